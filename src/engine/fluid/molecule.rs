//! Molecules: the discrete things that travel with the fluid. Each sender has one for its present
//! round, and each drop or mark sends one back as a notice.

use super::port::Hit;
use super::source::{Blow, Cue, Path};
use super::stream::Stream;
use super::{Event, Simulation};

impl Simulation<'_> {
    /// Starts the flow or transfer of `group` that is due, and schedules the next.
    pub(super) fn start_member(&mut self, group: u32) {
        let traffic = &mut self.traffic[group as usize];
        let Some(arrival) = traffic.upcoming.take() else { return };
        let source =
            traffic.first_source + self.network.groups[group as usize].route_of(arrival.member);

        let time = arrival.time + self.layout.streams[source].lead;
        let (slot, cue) = self.sources[source].add(arrival, time, &mut self.context.recorder);
        self.context.calendar.schedule(time, Event::Sender { source: source as u32, slot, cue });

        self.schedule_arrival(group);
    }

    pub(super) fn schedule_arrival(&mut self, group: u32) {
        let traffic = &mut self.traffic[group as usize];
        traffic.upcoming = traffic.workload.next().filter(|arrival| arrival.time < self.clock.end);

        if let Some(arrival) = traffic.upcoming {
            self.context.calendar.schedule(arrival.time, Event::Start { group });
        }
    }

    /// Lets a sender act, and passes its stream's new rate to the first hop.
    pub(super) fn cue_sender(&mut self, index: u32, slot: u32, cue: Cue) {
        let (now, source) = (self.context.now, &self.sources[index as usize]);
        if !source.awaits(slot, cue, now) {
            return;
        }

        let stream_index = source.stream as usize;
        let entry = self.layout.streams[stream_index].entry();

        // Losses so far belong to the old rates.
        if let Some(entry) = entry {
            self.layout.ports[entry.port as usize].settle(&mut self.context);
            self.charge_hits();
        }

        let (stream, source) =
            (&self.layout.streams[stream_index], &mut self.sources[index as usize]);
        let path = Path { now, stream, wait: Stream::wait(&stream.hops, &self.layout.ports, now) };
        let periods = &mut self.traffic[stream.group].periods;
        let context = &mut self.context;

        if let Some((time, cue)) = source.act(slot, cue, &path, periods, &mut context.recorder) {
            context.calendar.schedule(time, Event::Sender { source: index, slot, cue });
        }

        match entry {
            Some(entry) => {
                let port = &mut self.layout.ports[entry.port as usize];
                port.set_input(entry.inlet, source.rate, context);
                port.rest(context);
            }
            None => {
                self.layout.sinks[stream_index].set_rate(now, source.rate, &mut context.recorder)
            }
        }
    }

    /// Charges the ports' drops and marks to senders, and sends the notices on their way.
    #[inline(always)]
    pub(super) fn charge_hits(&mut self) {
        for index in 0..self.context.hits.len() {
            self.charge(self.context.hits[index]);
        }

        self.context.hits.clear();
    }

    #[inline(never)]
    fn charge(&mut self, hit: Hit) {
        let (now, stream) = (self.context.now, &self.layout.streams[hit.stream as usize]);
        let (behind, ahead) = stream.hops.split_at(hit.hop as usize);

        let sent_time = hit.time - ahead[0].offset - Stream::wait(behind, &self.layout.ports, now);
        let rest_of_the_way = stream.base_round_trip - ahead[0].offset;
        let ack_time = hit.time + rest_of_the_way + Stream::wait(ahead, &self.layout.ports, now);

        let random = &mut self.traffic[stream.group].victims;
        let blow =
            |packets| Blow { sent_time, ack_time, lost: if hit.is_mark { 0.0 } else { packets } };

        let calendar = &mut self.context.calendar;
        self.sources[stream.source as usize].suffer(hit, random, blow, |slot, time| {
            let notice = Event::Sender { source: stream.source, slot, cue: Cue::Notice };
            calendar.schedule(time.max(now), notice);
        });
    }
}
