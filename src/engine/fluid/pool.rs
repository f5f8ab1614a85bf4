//! A queue for each flow has to tell flows apart, so each that crosses one gets a source and a
//! stream to itself. They are used again when it ends.

use std::collections::HashMap;

use super::Simulation;
use super::source::Source;

#[derive(Default)]
pub(super) struct Pool {
    /// The sources without a member, for each route that has been used.
    vacant: HashMap<u32, Vec<u32>>,
}

impl Simulation<'_> {
    /// A source for one more flow on a route, which has this `index` among all and `own` index
    /// among its group's.
    pub(super) fn vacant_source(&mut self, index: usize, own: usize) -> usize {
        let vacant = self.pool.vacant.entry(index as u32).or_insert_with(|| vec![index as u32]);
        if let Some(source) = vacant.pop() {
            return source as usize;
        }

        let (group, source) = (self.sources[index].group, self.sources.len());
        let route = &self.network.groups[group].routes[own];
        let stream = self.layout.add_stream(
            group,
            source as u32,
            route,
            &route.ack_ports().collect::<Vec<_>>(),
        );
        self.layout.connect(stream as usize);

        let stream = (stream, &self.layout.streams[stream as usize]);
        let mut added =
            Source::new(self.network, route, stream, self.clock.origin, &mut self.context.recorder);
        added.route = index as u32;

        self.sources.push(added);
        self.reroute(source);
        source
    }
}

impl Pool {
    /// Takes a source back, if it is one of the pool's and its flow has ended.
    #[inline(never)]
    pub fn take_back(&mut self, index: u32, source: &Source) {
        if source.is_for_one_flow && source.is_vacant() {
            self.vacant.entry(source.route).or_default().push(index);
        }
    }
}
