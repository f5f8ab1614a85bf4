//! What a host acts on: the clock, the network, and its group of flows.

use crate::application::Driver;
use crate::engine::packet::event::{Context, TimerEvent};
use crate::engine::packet::links::Links;
use crate::engine::packet::ticks::{Ticks, seconds, ticks};
use crate::network::{Group, Network};
use crate::outcome::{Countdown, GroupTotals, Recorder, Trip};
use crate::random::{self, Purpose, Random};

pub struct Environment<'a> {
    pub network: &'a Network,
    pub context: Context<'a>,
    pub links: Links<'a>,
    pub groups: Vec<GroupState<'a>>,
    pub has_jitter: bool,
}

/// What the members of a group share.
pub struct GroupState<'a> {
    pub application: Driver<'a>,
    /// Its first route's index in `Network::routes`.
    pub first_route: usize,
    pub stop: Ticks,
    pub periods: Random,
    pub jitter: Random,
    pub totals: GroupTotals,
    /// To the next sample of its delays, by `Trip`.
    countdowns: [Countdown; 2],
}

impl Environment<'_> {
    /// Passes on what a `group`'s application has reported, and plans its next transfer.
    pub fn hear_application(&mut self, group: usize) {
        self.context.recorder.add_reports(group, self.groups[group].application.take_reports());
        self.schedule_start(group);
    }

    /// Makes sure of an event for the next transfer of a `group`'s application.
    pub fn schedule_start(&mut self, group: usize) {
        if let Some((time, wake_up)) = self.groups[group].application.next_wake_up() {
            let event = TimerEvent::Start { group: group as u32, wake_up };
            self.context.timers.schedule(ticks(time).max(self.context.now), event);
        } else if let Some(time) = self.groups[group].application.take_end() {
            self.context.recorder.on_work_done(group, time);
            self.context.plan_finish();
        }
    }
}

impl<'a> GroupState<'a> {
    pub fn new(
        group: &Group,
        first_route: usize,
        application: Driver<'a>,
        seed: u64,
        origin: f64,
    ) -> Self {
        Self {
            application,
            first_route,
            stop: ticks(group.silent_from() - origin),
            periods: random::stream(seed, Purpose::Periods, &group.name),
            jitter: random::stream(seed, Purpose::Jitter, &group.name),
            totals: GroupTotals::default(),
            countdowns: Default::default(),
        }
    }

    /// A packet of the group with this `index` has made a `trip` between two `times`.
    #[inline(always)]
    pub fn sample_delay(
        &mut self,
        index: usize,
        trip: Trip,
        [sent, time]: [Ticks; 2],
        recorder: &mut Recorder,
    ) {
        let countdown = &mut self.countdowns[trip as usize];

        if countdown.pass(1.0) {
            recorder.sample_delay(index, trip, seconds(time), seconds(time - sent), countdown);
        }
    }

    /// The totals so far, from which they then start afresh.
    pub fn take_totals(&mut self) -> GroupTotals {
        self.countdowns = Default::default();
        self.totals.repeated.get_or_insert(0.0);
        std::mem::take(&mut self.totals)
    }
}
