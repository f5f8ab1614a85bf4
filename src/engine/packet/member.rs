//! Starts flows and transfers, and keeps the accounts that all kinds share.

use std::collections::BTreeSet;

use ordered_float::OrderedFloat;

use super::paths::Way;
use super::ticks::{Ticks, seconds, ticks};
use super::{Chore, Simulation};
use crate::application::{Arrival, Arrivals};
use crate::engine::clock::Clock;
use crate::network::{Network, NodeId, Sender};
use crate::outcome::{Ending, GroupTotals, Recorder};
use crate::random::{self, Purpose, Random};

/// What the members of a group share.
pub(super) struct Traffic<'a> {
    workload: Arrivals<'a>,
    upcoming: Option<Arrival>,
    /// Its first route's index in `Network::routes`.
    first_route: usize,
    pub stop: Ticks,
    pub periods: Random,
    pub jitter: Random,
    pub totals: GroupTotals,
}

impl<'a> Traffic<'a> {
    /// The totals so far, from which they then start afresh.
    pub fn take_totals(&mut self) -> GroupTotals {
        self.totals.repeated.get_or_insert(0.0);
        std::mem::take(&mut self.totals)
    }

    pub fn of_each_group(network: &'a Network, Clock { origin, end, .. }: Clock) -> Vec<Self> {
        let seed = network.scenario().seed;

        let traffic =
            network.groups.iter().zip(network.first_routes()).map(|(group, first_route)| Self {
                workload: Arrivals::new(group, seed, origin, end),
                upcoming: None,
                first_route,
                stop: ticks(group.silent_from() - origin),
                periods: random::stream(seed, Purpose::Periods, &group.name),
                jitter: random::stream(seed, Purpose::Jitter, &group.name),
                totals: GroupTotals::default(),
            });

        traffic.collect()
    }
}

/// An endless flow, or one transfer.
pub(super) struct Member {
    pub group: usize,
    pub arrival: Arrival,
    pub from: NodeId,
    pub to: NodeId,
    pub way: Way,
    /// Its slot is kept until all of its packets have left the network.
    pub in_network: u32,
    pub is_finished: bool,
    pub is_recorded: bool,
    /// The time up to which it has been accounted for.
    pub since: Ticks,
    /// New packets since the warm-up.
    pub delivered: f64,
}

impl Member {
    /// Counts a data packet that leaves at `now`.
    #[inline(always)]
    pub fn count_sent(&mut self, now: Ticks, traffic: &mut Traffic, recorder: &mut Recorder) {
        self.in_network += 1;
        traffic.totals.sent += 1.0;

        if recorder.has_series() {
            recorder.host_sent(self.from, seconds(now), 1.0);
            if self.is_recorded
                && let Some(tracks) = recorder.member(self.group, self.arrival.member)
            {
                tracks.rate.count(seconds(now), 1.0);
            }
        }
    }

    /// Counts a data packet that reaches the receiver at `time`.
    #[inline(always)]
    pub fn count_received(
        &mut self,
        time: Ticks,
        is_new: bool,
        traffic: &mut Traffic,
        recorder: &mut Recorder,
    ) {
        let new_packets = f64::from(is_new);
        traffic.totals.delivered += new_packets;
        self.delivered += new_packets;
        if !is_new {
            *traffic.totals.repeated.get_or_insert(0.0) += 1.0;
        }

        if recorder.has_series() {
            recorder.host_received(self.to, seconds(time), 1.0);
            if let Some(tracks) = recorder.group(self.group) {
                tracks.goodput.count(seconds(time), new_packets);
            }
        }
    }

    pub fn finish(&mut self, time: Ticks, is_complete: bool, recorder: &mut Recorder) {
        if !std::mem::replace(&mut self.is_finished, true) {
            recorder.member_ended(Ending {
                group: self.group,
                arrival: self.arrival,
                completion_time: is_complete.then(|| seconds(time - ticks(self.arrival.time))),
                time: seconds(time),
                delivered: self.delivered,
                was_recorded: self.is_recorded,
            });
        }
    }

    pub fn is_gone(&self) -> bool {
        self.is_finished && self.in_network == 0
    }
}

impl Simulation<'_> {
    pub(super) fn schedule_arrival(&mut self, group: usize) {
        let traffic = &mut self.groups[group];
        traffic.upcoming = traffic.workload.next();

        if let Some(arrival) = traffic.upcoming {
            self.chores.schedule(ticks(arrival.time), Chore::Start { group: group as u32 });
        }
    }

    pub(super) fn start_member(&mut self, index: usize) {
        let (group, traffic) = (&self.network.groups[index], &mut self.groups[index]);
        let Some(arrival) = traffic.upcoming.take() else { return };
        let route = &group.routes[arrival.route as usize];
        let time = self.clock.origin + arrival.time;

        let member = Member {
            group: index,
            arrival,
            from: route.from,
            to: route.to,
            way: self.paths.way(traffic.first_route + arrival.route as usize, route, time),
            in_network: 0,
            is_finished: false,
            is_recorded: self.recorder.claim_member(index, arrival.member),
            since: self.now,
            delivered: 0.0,
        };

        match &group.sender {
            Sender::Tcp(sender) => self.open_connection(member, sender, route),
            Sender::Unresponsive(sender) => self.start_talker(member, sender),
        }

        self.schedule_arrival(index);
    }

    /// Plans to move the members at each time at which any route changes.
    pub(super) fn schedule_detours(&mut self) {
        let detours = self.network.routes().flat_map(|(_, route)| &route.detours);
        let times: BTreeSet<_> = detours.map(|detour| OrderedFloat(detour.start)).collect();

        for OrderedFloat(time) in times {
            self.chores.schedule(ticks(time - self.clock.origin), Chore::TakeDetours { time });
        }
    }

    /// Packets that are under way keep to their paths.
    pub(super) fn take_detours(&mut self, time: f64) {
        for member in super::members(&mut self.connections, &mut self.talkers) {
            let (group, own) = (member.group, member.arrival.route as usize);
            let route = &self.network.groups[group].routes[own];

            member.way = self.paths.way(self.groups[group].first_route + own, route, time);
        }
    }
}
