//! An application that reacts to completions, for the engines' tests.

use super::driver::Driver;
use super::interface::{Application, Arrival};

/// Sends so many transfers of one size, each a `think` time after the last was complete.
pub(crate) struct RequestLoop {
    next: Option<Arrival>,
    left: u32,
    think: f64,
    keeps_connection: bool,
}

impl RequestLoop {
    pub fn driver(
        transfers: u32,
        packets: f64,
        think: f64,
        keeps_connection: bool,
    ) -> Driver<'static> {
        let next = Some(Arrival { time: 0.0, member: 0, route: 0, packets });

        Driver::new(Box::new(Self { next, left: transfers - 1, think, keeps_connection }), f64::MAX)
    }
}

impl Application for RequestLoop {
    fn next_start(&self) -> Option<f64> {
        self.next.map(|next| next.time)
    }

    fn start(&mut self) -> Option<Arrival> {
        self.next.take()
    }

    fn on_complete(&mut self, transfer: &Arrival, time: f64) -> Option<Arrival> {
        self.left = self.left.checked_sub(1)?;
        self.next = Some(Arrival { time: time + self.think, ..*transfer });

        self.next.take_if(|_| self.keeps_connection)
    }
}
