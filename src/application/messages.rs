//! The transfers that one connection has under way. A job writes the next before the last is acknowledged.

use std::collections::VecDeque;

use super::interface::Arrival;

/// Positions count packets from the start of the connection.
#[derive(Debug, Default)]
pub(crate) struct Messages {
    /// Those that are not acknowledged, each with the position of its end.
    queue: VecDeque<(Arrival, f64)>,
    /// How many of them have reached the receiver.
    arrived: usize,
    pub written: f64,
}

impl Messages {
    pub fn push(&mut self, transfer: Arrival) {
        self.written += transfer.packets;
        self.queue.push_back((transfer, self.written));
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// The end of the first that has not reached the receiver.
    #[inline]
    pub fn next_end(&self) -> Option<f64> {
        self.queue.get(self.arrived).map(|&(_, end)| end)
    }

    /// Takes that one, if a receiver that has all up to a `position` has it whole.
    #[inline]
    pub fn take_arrived(&mut self, position: f64) -> Option<Arrival> {
        let &(transfer, _) = self.queue.get(self.arrived).filter(|(_, end)| *end <= position)?;

        self.arrived += 1;
        Some(transfer)
    }

    /// Takes the first, if it has arrived and ends by a `position` that is acknowledged.
    #[inline]
    pub fn take_acknowledged(&mut self, position: f64) -> Option<Arrival> {
        let (transfer, _) =
            self.queue.pop_front_if(|(_, end)| self.arrived > 0 && *end <= position)?;

        self.arrived -= 1;
        Some(transfer)
    }

    /// Gives up all that are left.
    pub fn take_unfinished(&mut self) -> impl Iterator<Item = Arrival> {
        self.arrived = 0;
        self.queue.drain(..).map(|(transfer, _)| transfer)
    }
}
