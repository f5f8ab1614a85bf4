//! Sources and streams that exist only while they are in use.
//!
//! A port's every vector costs as much as it has inlets, and transfers among many hosts have far
//! more routes than are ever in use at once. A queue for each flow has to tell flows apart, so each
//! that crosses one gets a source to itself.

use super::port::Context;
use super::source::Source;
use super::stream::Stream;
use super::{Event, Simulation};
use crate::network::{Group, Network, Route};

/// With no more routes than this, it is cheaper to keep idle streams than to make them again.
const FEW_ROUTES: usize = 256;

pub(super) struct Pool {
    /// For each of `Network::routes`, the source that its next member joins.
    open: Vec<Option<u32>>,
    /// Sources that no stream refers to any more.
    free: Vec<u32>,
}

/// Whether the source of a `route` comes and goes with its members.
pub(super) fn is_transient(network: &Network, group: &Group, route: &Route, routes: usize) -> bool {
    (routes > FEW_ROUTES && !group.is_endless()) || network.has_own_queue(group, route)
}

impl Pool {
    pub fn new(routes: usize) -> Self {
        Self { open: vec![None; routes], free: Vec::new() }
    }

    /// Closes a transient source whose last member has ended.
    #[inline(never)]
    pub fn take_back(&mut self, source: &Source, stream: &Stream, context: &mut Context) {
        if source.is_closed() {
            self.open[source.route as usize] = None;
            await_draining(source.stream, stream, 0, context);
        }
    }
}

/// Plans to see whether a silent stream has emptied. Each try waits twice as long as the last.
pub(super) fn await_draining(index: u32, stream: &Stream, tries: u32, context: &mut Context) {
    let time = context.now + stream.base_round_trip * f64::from(tries + 1).exp2();

    context.calendar.schedule(time, Event::Retire { stream: index, tries });
}

impl Simulation<'_> {
    /// Makes the sources that last for the whole run.
    pub(super) fn add_lasting_sources(&mut self) {
        for index in 0..self.routes.len() {
            let (group, route) = self.routes[index];
            if !is_transient(self.network, &self.network.groups[group], route, self.routes.len()) {
                self.add_source(index, false);
            }
        }

        self.layout.sort_inlets();
        (0..self.layout.streams.len()).for_each(|stream| self.layout.connect(stream));
        (0..self.sources.len() as u32).for_each(|source| self.reroute(source));
    }

    /// The source for one more member on the route with this `index`.
    #[inline(always)]
    pub(super) fn source_for(&mut self, index: usize) -> u32 {
        self.pool.open[index].unwrap_or_else(|| self.add_transient_source(index))
    }

    #[inline(never)]
    fn add_transient_source(&mut self, route: usize) -> u32 {
        let source = self.add_source(route, true);

        self.layout.connect(self.sources[source as usize].stream as usize);
        self.reroute(source);
        source
    }

    fn add_source(&mut self, index: usize, is_transient: bool) -> u32 {
        let (group, route) = self.routes[index];
        let slot = self.pool.free.pop().unwrap_or(self.sources.len() as u32);
        let stream = self.layout.add_stream(
            group,
            slot,
            route,
            &route.ack_ports().collect::<Vec<_>>(),
            None,
        );

        let stream = (stream, &self.layout.streams[stream as usize]);
        let (origin, recorder) = (self.clock.origin, &mut self.context.recorder);
        let route = (index as u32, route);
        let source = Source::new(self.network, route, stream, is_transient, origin, recorder);

        self.pool.open[index] = (!source.is_for_one_flow).then_some(slot);
        match self.sources.get_mut(slot as usize) {
            Some(old) => *old = source,
            None => self.sources.push(source),
        }
        slot
    }

    /// Frees a stream if it has emptied, and its source if that was its last.
    #[inline(never)]
    pub(super) fn retire(&mut self, index: u32, tries: u32) {
        let stream = &self.layout.streams[index as usize];
        if !self.layout.is_drained(index, self.context.now) {
            return await_draining(index, stream, tries + 1, &mut self.context);
        }

        let source = stream.source;
        self.add_to_totals(index, self.context.now);
        self.layout.remove_stream(index);

        let own = &mut self.sources[source as usize];
        own.streams -= 1;
        if own.streams == 0 {
            own.hand_over(self.context.now, &mut self.totals.groups[own.group]);
            self.pool.free.push(source);
        }
    }
}
