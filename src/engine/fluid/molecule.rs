//! Molecules: the discrete things that travel with the fluid. Each sender has one for its present
//! round, and each drop or mark sends one back as a notice.

use super::gauge::Gauge;
use super::path::Path;
use super::port::Hit;
use super::{Event, Simulation};

impl Simulation<'_> {
    /// Starts the flow or transfer of `group` that is due, and schedules the next.
    pub(super) fn start_member(&mut self, group: u32) {
        let traffic = &mut self.traffic[group as usize];
        let Some(arrival) = traffic.upcoming.take() else { return };
        let source =
            traffic.first_source + self.network.groups[group as usize].route_of(arrival.member);

        let time = arrival.time + self.layout.streams[source].lead;
        let slot = self.sources[source].add(arrival, time, &mut self.context.recorder);
        self.context.calendar.schedule(time, Event::Sender { source: source as u32, slot });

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
    pub(super) fn cue_sender(&mut self, index: u32, slot: u32) {
        let now = self.context.now;
        let stream_index = self.sources[index as usize].stream as usize;
        let entry = self.layout.streams[stream_index].entry();

        // Losses so far belong to the old rates.
        if let Some(entry) = entry {
            self.layout.ports[entry.port as usize].settle(&mut self.context);
            self.charge_hits();
        }

        let (stream, source) =
            (&self.layout.streams[stream_index], &mut self.sources[index as usize]);
        let ports = &self.layout.ports;
        let (entry_wait, gauge) = entry.map_or((0.0, Gauge::default()), |entry| {
            let buffer = &ports[entry.port as usize].buffer;
            (buffer.queue * buffer.packet_time, buffer.gauge)
        });

        let mut path = Path { now, stream, ports, entry_wait, gauge };
        let periods = &mut self.traffic[stream.group].periods;
        let context = &mut self.context;

        if let Some(time) = source.act(slot, &mut path, periods, &mut context.recorder) {
            context.calendar.schedule(time, Event::Sender { source: index, slot });
        }

        let gauge = path.gauge;
        if source.needless > 0.0 {
            self.layout.sinks[stream_index].needless += std::mem::take(&mut source.needless);
        }

        match entry {
            Some(entry) => {
                let port = &mut self.layout.ports[entry.port as usize];
                port.buffer.gauge = gauge;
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
    fn charge(&mut self, mut hit: Hit) {
        let stream = &self.layout.streams[hit.stream as usize];
        let source = &mut self.sources[stream.source as usize];

        if hit.hop == 0 {
            source.suffer_at_entry(hit.times, hit.is_mark, &mut self.traffic[stream.group].victims);
        } else {
            hit.numbers.first += stream.numbered_before(hit.hop as usize, &self.layout.ports);
            source.suffer_later(hit.numbers, hit.is_mark);
        }
    }
}
