//! Constant and on-off sources, whose packets are not acknowledged.
//!
//! ```text
//!     Off ◄── a period ends ──► On ── all is sent ──► Off, until the last packet arrives ──► Done
//! ```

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
    /// A rate in place of the scenario's, for an endless source.
    pub set_rate: Option<f64>,
    pub sent: f64,
    pub exposure: Exposure,
}

impl UdpSource {
    pub fn new(packets: f64) -> Self {
        Self {
            unsent: packets,
            is_on: false,
            has_begun: false,
            set_rate: None,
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

        let rate = sender.rate / sender.size;
        let needed = self.unsent / rate;
        if period < needed * (1.0 - 1e-9) {
            self.unsent -= period * rate;
        } else if needed.is_finite() {
            self.unsent = 0.0;
        }

        Next::Send {
            rate: self.set_rate.unwrap_or(sender.rate),
            until: path.now + period.min(needed),
        }
    }

    /// With no ACKs, a transfer ends when its last packet reaches the receiver, or would have.
    fn finish(&mut self, sender: &UnresponsiveSender, path: &Path) -> Next {
        if !std::mem::take(&mut self.is_on) {
            return Next::Done { time: path.now };
        }

        let time = match path.stream.is_varying {
            true => arrival_over_varying_links(sender, path),
            false => {
                let last_packet_time = path.stream.packet_time.max(sender.size / sender.rate);
                path.now + path.wait() + path.stream.one_way_time - last_packet_time
            }
        };

        if time > path.now { Next::idle(time) } else { Next::Done { time } }
    }
}

/// When the last packet arrives, if its fluid has just left. Each link's rate is that of the time at
/// which the packet gets there.
fn arrival_over_varying_links(sender: &UnresponsiveSender, path: &Path) -> f64 {
    let (now, gap) = (path.now, sender.size / sender.rate);

    // These are the waits and the slowest link's packet time, for what leaves at `start`.
    let follow = |start: f64| {
        path.stream.hops.iter().fold((0.0, path.stream.packet_time), |(waited, slowest), hop| {
            let (port, time) = (&path.ports[hop.at.port as usize], start + hop.offset + waited);
            let wait = port.wait_at(time, now, |_| Some(hop.at.inlet));

            (waited + wait, slowest.max(port.packet_time(time, now, hop.at.inlet)))
        })
    };

    // A source that is slower than its links sent that packet a whole gap ago.
    match follow(now) {
        (_, slowest) if gap > slowest => now - gap + follow(now - gap).0 + path.stream.one_way_time,
        (waited, slowest) => now + waited + path.stream.one_way_time - slowest,
    }
}
