//! Splits a vector that reaches the end of a link among the next ports and the sinks.

use super::prefetch::prefetch;
use super::{Event, Simulation};

/// Prefetching pays from this many inlets on, for at most so many entries.
const LONG_VECTOR: usize = 16;
const PREFETCHED_ENTRIES: usize = 256;

/// One stream's entry in one port's input vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct InletId {
    pub port: u32,
    pub inlet: u32,
}

/// Where a stream goes from a port.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Onward {
    /// None for its sink.
    pub next: Option<InletId>,
    /// The time across folded ports on the way to `next`.
    pub delay: f64,
}

impl Simulation<'_> {
    /// Hands on the oldest vector on the link of `port`.
    #[inline(never)]
    pub(super) fn switch_vector(&mut self, port: u32) {
        if !self.layout.ports[port as usize].link.has_vector() {
            self.touch(port);
        }

        self.prefetch_targets(port);

        // Entries are in order of their next port, so each of those is settled once.
        let mut receiving: Option<u32> = None;

        for _ in 0..self.layout.ports[port as usize].link.take_vector() {
            let origin = &mut self.layout.ports[port as usize];
            let (index, rate) = origin.link.take_entry();
            let (onward, stream) = {
                let inlet = &mut origin.inputs.inlets[index];
                inlet.under_way -= 1;
                (inlet.onward, inlet.stream)
            };

            let Some(next) = onward.next else {
                self.deliver(stream, rate);
                continue;
            };

            let context = &mut self.context;
            if onward.delay > 0.0 {
                self.layout.ports[next.port as usize].inputs.inlets[next.inlet as usize]
                    .under_way += 1;
                let slot = self.delayed_rates.insert((next, rate)) as u32;
                context.calendar.schedule(context.now + onward.delay, Event::Rate { slot });
                continue;
            }

            let port = &mut self.layout.ports[next.port as usize];
            if receiving != Some(next.port) {
                port.settle(context);
                if let Some(previous) = receiving.replace(next.port) {
                    self.layout.ports[previous as usize].rest(context);
                }
            }
            self.layout.ports[next.port as usize].set_input(next.inlet, rate, context);
        }

        if let Some(last) = receiving {
            self.layout.ports[last as usize].rest(&mut self.context);
        }
    }

    /// A long vector's targets are scattered through memory.
    fn prefetch_targets(&self, port: u32) {
        let origin = &self.layout.ports[port as usize];
        if origin.inputs.inlets.len() < LONG_VECTOR {
            return;
        }

        for index in origin.link.next_vector().take(PREFETCHED_ENTRIES) {
            let inlet = &origin.inputs.inlets[index];
            match inlet.onward.next {
                Some(next) => self.layout.ports[next.port as usize].inputs.prefetch(next.inlet),
                None => prefetch(&self.layout.sinks, inlet.stream),
            }
        }
    }

    /// Changes the rate at which a stream reaches its sink.
    #[inline(always)]
    pub(super) fn deliver(&mut self, stream: u32, rate: f64) {
        let (context, sink) = (&mut self.context, &mut self.layout.sinks[stream as usize]);
        sink.set_rate(context.now, rate, &mut context.recorder);

        if !std::mem::replace(&mut sink.acks.is_attended, true) {
            context.calendar.schedule(context.now + sink.acks.period, Event::Acks { stream });
        }
    }

    /// Changes one entry of a port's input vector.
    pub(super) fn set_input(&mut self, id: InletId, rate: f64) {
        let port = &mut self.layout.ports[id.port as usize];

        port.settle(&mut self.context);
        port.set_input(id.inlet, rate, &mut self.context);
        port.rest(&mut self.context);
    }

    /// Brings a port up to the present.
    pub(super) fn touch(&mut self, port: u32) {
        let port = &mut self.layout.ports[port as usize];

        port.settle(&mut self.context);
        port.rest(&mut self.context);
    }
}
