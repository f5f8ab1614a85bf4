//! The rate at which a port's link can send.

use super::varying::Varying;

pub(super) struct Capacity {
    /// At the mean rate, where that varies.
    pub packet_time: f64,
    pub varying: Option<Box<Varying>>,
}

impl Capacity {
    /// How long the link takes to send a `volume`, from `time` on.
    #[inline(always)]
    pub fn time_for(&self, time: f64, volume: f64) -> f64 {
        match &self.varying {
            Some(varying) => varying.wait(time, volume),
            None => volume * self.packet_time,
        }
    }

    /// How much longer than at the mean rate a packet of this `size` takes, if it has a volume `ahead`
    /// of it at `time`.
    pub fn slowness(&self, time: f64, ahead: f64, size: f64) -> f64 {
        let Some(varying) = &self.varying else { return 0.0 };
        let sending = varying.wait(time, ahead + size) - varying.wait(time, ahead);

        (sending - size * self.packet_time).max(0.0)
    }

    /// What it can send between two times.
    #[inline(always)]
    pub fn between(&self, from: f64, to: f64) -> f64 {
        match &self.varying {
            Some(varying) => varying.capacity(from, to),
            None => (to - from) / self.packet_time,
        }
    }
}
