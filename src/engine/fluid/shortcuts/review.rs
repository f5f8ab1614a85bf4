//! Decides when to look for idle ports and settled flows, and undoes either when traffic changes.
//!
//! Two things always hold. No source that is being simulated crosses a skipped set's port. And a source
//! changes its stream only while it is being simulated.

use super::bypass::Bypass;
use super::settling::Settling;
use super::skips::Skips;
use super::traffic::Traffic;
use crate::engine::fluid::parts::Parts;
use crate::engine::fluid::tolerances::{
    EVENTS_BEFORE_SHORTCUTS, EVENTS_PER_ITEM_REVIEWED, ITEMS_PER_REVIEW,
};
use crate::scenario::Fluid;

pub struct Shortcuts {
    settings: Fluid,
    /// The count of events from which the next review is due.
    next_review: u64,
    /// The same for a look at the bypassed ports' loads alone.
    next_check: u64,
    traffic: Traffic,
    bypass: Bypass,
    settling: Settling,
    skips: Skips,
}

impl Shortcuts {
    pub fn new(settings: Fluid, parts: &Parts) -> Self {
        // Routes that follow the queues need every queue as it really is.
        let is_on = (settings.bypass_idle || settings.skip_settled)
            && settings.publish_window > 0.0
            && parts.network.rerouting_period.is_none();

        Self {
            settings,
            next_review: if is_on { EVENTS_BEFORE_SHORTCUTS } else { u64::MAX },
            next_check: u64::MAX,
            traffic: Traffic::default(),
            bypass: Bypass::new(0),
            settling: Settling::default(),
            skips: Skips::default(),
        }
    }

    /// Reviews the run, or checks the bypassed ports, if that is due after so many `events`.
    #[inline]
    pub fn review(&mut self, events: u64, parts: &mut Parts) {
        if events < self.next_review.min(self.next_check) {
            return;
        }

        self.check_loads(parts);
        if events >= self.next_review {
            self.next_review =
                events + EVENTS_PER_ITEM_REVIEWED * (ITEMS_PER_REVIEW + self.traffic.size);
            self.extend(parts);
        }

        // A small network has thousands of rounds between two reviews, in which a flow could take up
        // the room that another has left, and overload a bypassed port.
        let is_small = self.traffic.size < ITEMS_PER_REVIEW;
        self.next_check = match is_small && self.bypass.is_in_use() {
            true => events + EVENTS_PER_ITEM_REVIEWED * self.traffic.size,
            false => u64::MAX,
        };
        parts.sources.log_signals(&parts.plane, &mut parts.context);
    }

    /// Measures the traffic, and simulates the bypassed ports again whose load has risen.
    #[inline(never)]
    fn check_loads(&mut self, parts: &mut Parts) {
        if self.traffic.ports.is_empty() {
            self.bypass = Bypass::new(parts.plane.ports.len());
        }
        self.traffic.update(parts, |source| self.skips.of_source(source).is_some());

        let loaded = self.bypass.check(&self.traffic, parts);
        self.restore(&loaded, parts);
    }

    /// Skips the sets that have settled, and bypasses the ports that have proved idle.
    #[inline(never)]
    fn extend(&mut self, parts: &mut Parts) {
        if self.settings.skip_settled {
            let is_skipped = |source| self.skips.of_source(source).is_some();
            let settled = self.settling.review(&self.traffic, is_skipped, parts);
            self.skips.begin(settled, parts);
        }
        if self.settings.bypass_idle {
            let mut is_skipped = vec![false; parts.plane.ports.len()];
            self.skips.ports().for_each(|port| is_skipped[port as usize] = true);

            let sources = self.bypass.extend(&self.traffic, &is_skipped, parts);
            self.lay_anew(&sources, parts);
        }
    }

    /// A transfer of a `source` is beginning or has ended, so all on its way must be simulated.
    #[inline]
    pub fn on_change(&mut self, source: u32, parts: &mut Parts) {
        if self.bypass.is_in_use() || self.skips.is_in_use() {
            self.on_reroute(source, Vec::new(), parts);
        }
    }

    /// The same for a `source` that has left some other `ports`.
    #[inline(never)]
    pub fn on_reroute(&mut self, source: u32, mut ports: Vec<u32>, parts: &mut Parts) {
        ports.extend(parts.stream_of(source).all_ports().map(|(port, _)| port));

        self.wake(source, parts);
        for &port in &ports {
            self.skips.of_port(port).into_iter().for_each(|key| self.resume(key, parts));
        }

        ports.retain(|&port| self.bypass.has(port));
        self.restore(&ports, parts);
    }

    /// Ends any skip that a `source` is in.
    pub fn wake(&mut self, source: u32, parts: &mut Parts) {
        self.skips.of_source(source).into_iter().for_each(|key| self.resume(key, parts));
    }

    /// The time has come that was set for the skip with this `key`, which may have ended before.
    pub fn on_resume(&mut self, key: u32, parts: &mut Parts) {
        if self.skips.is_due(key, parts.context.now) {
            self.resume(key, parts);
        }
    }

    /// Simulates everything again, and forgets what was measured.
    pub fn reset(&mut self, parts: &mut Parts) {
        let sources = self.settle_accounts(parts);
        self.lay_anew(&sources, parts);

        (self.traffic, self.settling) = (Traffic::default(), Settling::default());
    }

    /// Brings the figures of all that is not being simulated up to date, for the end of a run. Returns the
    /// sources that would need new streams to go on.
    pub fn settle_accounts(&mut self, parts: &mut Parts) -> Vec<u32> {
        self.skips.keys().into_iter().for_each(|key| self.resume(key, parts));

        self.bypass.restore(&self.bypass.all(), parts)
    }

    fn resume(&mut self, key: u32, parts: &mut Parts) {
        let (sources, seconds) = self.skips.end(key, parts);

        for source in sources {
            self.traffic.restart(source, parts);
            self.settling.on_resume(source, seconds);
        }
    }

    fn restore(&mut self, ports: &[u32], parts: &mut Parts) {
        let sources = self.bypass.restore(ports, parts);

        self.lay_anew(&sources, parts);
    }

    /// Gives each of some `sources` a stream that leaves out just the ports that are bypassed now.
    fn lay_anew(&mut self, sources: &[u32], parts: &mut Parts) {
        for &source in sources {
            self.wake(source, parts);
            self.settling.on_new_stream(source, parts);

            let Parts { layout, plane, sources, rerouter, context, .. } = parts;
            let (group, route) = sources.routes[sources.all[source as usize].route as usize];
            let (route, back) = rerouter.path_of(group, route, context.now);

            let is_bypassed = |port| self.bypass.has(port);
            let new = layout.add_stream(group, source, (&route, &back), None, &is_bypassed, plane);
            layout.connect(new, plane);
            sources.change_stream(source, new, plane, context);
        }
    }
}
