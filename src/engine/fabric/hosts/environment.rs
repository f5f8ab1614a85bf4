//! What a host acts on: the clock, the network, its card, and its group of flows.

use super::cards::Cards;
use crate::application::Driver;
use crate::engine::fabric::event::{Context, Event};
use crate::engine::fabric::plane::Plane;
use crate::network::Network;
use crate::outcome::GroupTotals;
use crate::random::Random;

pub struct Environment<'a> {
    pub network: &'a Network,
    /// The scenario's time at the engine's zero.
    pub origin: f64,
    pub context: Context<'a>,
    pub plane: Plane<'a>,
    pub cards: Cards,
    pub groups: Vec<GroupState<'a>>,
    /// The groups whose applications may have something new to start.
    pub stirred: Vec<usize>,
}

/// What the members of a group share.
pub struct GroupState<'a> {
    pub application: Driver<'a>,
    pub stop: f64,
    /// For on and off periods, and for controllers.
    pub random: Random,
    pub totals: GroupTotals,
}

impl Environment<'_> {
    /// Passes on what a `group`'s application has reported, and makes sure of an event for its next transfer.
    pub fn schedule_start(&mut self, group: usize) {
        let (application, context) = (&mut self.groups[group].application, &mut self.context);
        context.recorder.add_reports(group, application.take_reports());

        if let Some((time, wake_up)) = application.next_wake_up() {
            context
                .calendar
                .schedule(time.max(context.now), Event::Start { group: group as u32, wake_up });
        } else if let Some(time) = application.take_end() {
            context.recorder.on_work_done(group, time);
            self.schedule_finish();
        }
    }

    /// Ends the run with its finite work, if it is to and that time is known.
    pub fn schedule_finish(&mut self) {
        if let Some(time) = self.context.recorder.end_of_work() {
            self.context.calendar.schedule(time.max(self.context.now), Event::Finish);
        }
    }
}
