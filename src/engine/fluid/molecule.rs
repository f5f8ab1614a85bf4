//! Molecules: the discrete things that travel with the fluid. Each sender has one for its present
//! train, which comes back as the first ACK with news of any drops and marks.

use super::path::Path;
use super::signals::{Place, PortSignal};
use super::source::Cue;
use super::{Event, Simulation};
use crate::application::WakeUp;

/// Half of all events end a train. Telling the processor so at once makes them much quicker.
#[derive(Debug, Clone, Copy)]
pub(super) enum Occasion {
    EndOfTrain,
    Any,
}

impl Simulation<'_> {
    /// Starts the flow or transfer of `group` that is due, and schedules the next.
    #[inline(never)]
    pub(super) fn start_member(&mut self, group: u32, wake_up: WakeUp) {
        let traffic = &mut self.traffic[group as usize];
        let Some(arrival) = traffic.application.on_wake_up(wake_up) else { return };
        let route = traffic.first_route + arrival.route as usize;

        let index = self.source_for(route);
        let source = &mut self.sources[index as usize];
        let time = arrival.time + self.layout.streams[source.stream as usize].lead;

        let slot = source.add(arrival, time, &mut self.context.recorder);
        self.context
            .calendar
            .schedule(time.max(self.context.now), Event::Sender { source: index, slot });

        self.traffic[group as usize].schedule_start(&mut self.context);
    }

    /// Lets a sender act, and passes its stream's new rate to the first hop.
    #[inline(always)]
    pub(super) fn cue_sender(&mut self, index: u32, slot: u32, occasion: Occasion) {
        let stream = self.sources[index as usize].stream;
        let Some(entry) = self.layout.streams[stream as usize].entry else {
            return self.cue_unhindered_sender(index, slot);
        };

        // Losses so far belong to the old rates.
        self.layout.ports[entry.port as usize].settle(&mut self.context);
        self.charge_hits();

        let rate = self.let_act(index, slot, Some(entry.port), occasion);
        let port = &mut self.layout.ports[entry.port as usize];
        port.set_input(entry.inlet, rate, &mut self.context);
        port.rest(&mut self.context);
    }

    /// No port on its way can queue.
    #[inline(never)]
    fn cue_unhindered_sender(&mut self, index: u32, slot: u32) {
        let rate = self.let_act(index, slot, None, Occasion::Any);

        self.deliver(self.sources[index as usize].stream, rate);
    }

    /// Returns the source's new rate.
    #[inline(always)]
    fn let_act(&mut self, index: u32, slot: u32, entry: Option<u32>, occasion: Occasion) -> f64 {
        let (source, context) = (&mut self.sources[index as usize], &mut self.context);
        let (stream, ports) = (&self.layout.streams[source.stream as usize], &self.layout.ports);

        let (entry_wait, gauge) = match entry.map(|port| &ports[port as usize]) {
            Some(port) if port.is_even => (port.buffer.wait(), Some(&port.buffer.gauge)),
            Some(port) => (port.wait_then(context.now, context.now, stream), None),
            None => (0.0, None),
        };
        let path = Path { now: context.now, stream, ports, entry_wait, gauge };
        let group = &mut self.traffic[stream.group];
        let cue = match occasion {
            Occasion::EndOfTrain => {
                source.end_train(slot, &path, &mut group.random, &mut context.recorder)
            }
            Occasion::Any => source.act(slot, &path, group, context),
        };

        let calendar = &mut context.calendar;
        match cue {
            Cue::Act(time) => calendar.schedule(time, Event::Sender { source: index, slot }),
            Cue::EndTrain(time) => calendar.schedule(time, Event::Tail { source: index, slot }),
            Cue::Look(time) => calendar.schedule(time, Event::Look { source: index, slot }),
            Cue::Never => self.pool.take_back(source, stream, context),
        }

        if source.shared.spurious > 0.0 {
            self.layout.sinks[source.stream as usize].spurious +=
                std::mem::take(&mut source.shared.spurious);
        }
        source.output.rate
    }

    /// Lets a sender see what its train met at the later hops.
    #[inline(never)]
    pub(super) fn let_look(&mut self, index: u32, slot: u32) {
        let (source, now) = (&mut self.sources[index as usize], self.context.now);
        let (stream, ports) = (&self.layout.streams[source.stream as usize], &self.layout.ports);

        // The first hop has no more part in it.
        let path = Path { now, stream, ports, entry_wait: 0.0, gauge: None };
        let time = source.look(slot, &path, &mut self.traffic[stream.group].random);

        self.context.calendar.schedule(time, Event::Sender { source: index, slot });
    }

    /// Charges the ports' drops and marks to senders.
    #[inline(always)]
    pub(super) fn charge_hits(&mut self) {
        if !self.context.hits.is_empty() {
            self.charge_each_hit();
        }
    }

    #[inline(never)]
    fn charge_each_hit(&mut self) {
        for index in 0..self.context.hits.len() {
            self.charge(self.context.hits[index]);
        }

        self.context.hits.clear();
    }

    fn charge(&mut self, mut hit: PortSignal) {
        let stream = &self.layout.streams[hit.stream as usize];
        let source = &mut self.sources[stream.source as usize];

        // Its senders take all that they send for lost already.
        if stream.is_cut {
            return;
        }

        if hit.place == Place::Number {
            hit.packets.first += stream.numbered_before(hit.hop as usize, &self.layout.ports);
        }
        source.log(hit, self.context.now);
    }
}
