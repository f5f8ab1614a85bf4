//! Constant and on-off sources, whose packets are not acknowledged.

use super::exposure::Exposure;
use super::next::Next;
use crate::engine::fluid::plane::Path;
use crate::network::UnresponsiveSender;
use crate::random::Random;

#[derive(Debug, Clone)]
pub(super) struct UdpSource {
    /// What will be left to send when the present period ends.
    unsent: f64,
    is_on: bool,
    has_begun: bool,
    pub sent: f64,
    pub exposure: Exposure,
}

impl UdpSource {
    pub fn new(packets: f64) -> Self {
        Self {
            unsent: packets,
            is_on: false,
            has_begun: false,
            sent: 0.0,
            exposure: Exposure::new(),
        }
    }

    /// Ends one period and begins the next.
    #[inline(never)]
    pub fn resume(
        &mut self,
        sender: &UnresponsiveSender,
        path: &Path,
        random: &mut Random,
    ) -> Next {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.exposure.begin(path);
        }
        if self.unsent <= 0.0 {
            return self.finish(sender, path);
        }

        self.is_on = !self.is_on;
        let period = sender
            .periods
            .map_or(f64::INFINITY, |(on, off)| if self.is_on { on } else { off }.draw(random));
        if !self.is_on {
            return Next::idle(path.now + period);
        }

        let needed = self.unsent / sender.rate;
        if period < needed * (1.0 - 1e-9) {
            self.unsent -= period * sender.rate;
        } else if needed.is_finite() {
            self.unsent = 0.0;
        }

        Next::Send { rate: sender.rate, until: path.now + period.min(needed) }
    }

    /// With no ACKs, a transfer ends when its last packet reaches the receiver, or would have.
    fn finish(&mut self, sender: &UnresponsiveSender, path: &Path) -> Next {
        if !std::mem::take(&mut self.is_on) {
            return Next::Done { time: path.now };
        }

        let last_packet_time = path.stream.packet_time.max(1.0 / sender.rate);
        let time = path.now + path.wait() + path.stream.one_way_time - last_packet_time;

        if time > path.now { Next::idle(time) } else { Next::Done { time } }
    }
}
