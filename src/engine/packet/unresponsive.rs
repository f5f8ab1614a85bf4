//! Constant and on-off senders.

use rand::RngExt;

use crate::network::UnresponsiveSender;
use crate::random::Random;
use crate::workload::draw;

/// The pace of one sender, in seconds.
#[derive(Debug)]
pub(super) struct Pacer {
    pub unsent: f64,
    /// What is left of the present on-period.
    on_time: f64,
}

impl Pacer {
    pub fn new(sender: &UnresponsiveSender, packets: f64, periods: &mut Random) -> Self {
        let on_time = sender.periods.map_or(f64::INFINITY, |(on, _)| draw(on, periods));

        Self { unsent: packets, on_time }
    }

    /// The time to the next packet. Off-periods only interrupt a gap, so the mean rate is exact.
    pub fn gap(
        &mut self,
        sender: &UnresponsiveSender,
        periods: &mut Random,
        jitter: Option<&mut Random>,
    ) -> f64 {
        let Some((on, off)) = sender.periods else {
            return jitter.map_or(1.0, |random| 0.5 + random.random::<f64>()) / sender.rate;
        };

        let mut gap = 1.0 / sender.rate;
        self.on_time -= gap;

        while self.on_time <= 0.0 {
            gap += draw(off, periods);
            self.on_time += draw(on, periods);
        }

        gap
    }
}
