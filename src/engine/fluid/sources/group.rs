//! What all the sources of one group of flows share.

use crate::application::Driver;
use crate::engine::fluid::event::{Context, Event};
use crate::network::Network;
use crate::outcome::Countdown;
use crate::random::Random;

pub struct GroupState<'a> {
    pub network: &'a Network,
    pub index: u32,
    pub application: Driver<'a>,
    /// Its first route's index in `Network::routes`.
    pub first_route: usize,
    /// For on and off periods, its controllers, and the sharing out of drops.
    pub random: Random,
    /// To the next sample of its TCP packets' delays.
    pub until_sample: Countdown,
}

impl GroupState<'_> {
    /// Makes sure of an event for its application's next transfer.
    pub fn schedule_start(&mut self, context: &mut Context) {
        if let Some((time, wake_up)) = self.application.next_wake_up() {
            context
                .calendar
                .schedule(time.max(context.now), Event::Start { group: self.index, wake_up });
        } else if let Some(time) = self.application.take_end() {
            context.recorder.on_work_done(self.index as usize, time);
            context.schedule_finish();
        }
    }
}
