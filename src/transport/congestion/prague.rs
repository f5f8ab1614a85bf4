//! Prague, the scalable controller of L4S (draft-briscoe-iccrg-prague-congestion-control).
//!
//! It uses nothing but the public trait, so it also shows what a user's controller can do.

use super::public::{Controller, Needs, Window};
use super::sample::{AckSample, Round};

/// The gain of the moving average of the marked share.
const GAIN: f64 = 1.0 / 16.0;

/// After so many rounds, a flow with a shorter round trip acts as if it had this one. It then takes no more than
/// a flow that really has.
const ROUNDS_BEFORE_VIRTUAL_RTT: u32 = 500;
const VIRTUAL_RTT: f64 = 0.025;

#[derive(Debug, Clone)]
pub(super) struct Prague {
    /// The moving average of the share of marked packets. It stays at one until the first mark.
    alpha: f64,
    /// The packets since `alpha` was last updated, and the marked ones among them.
    packets: f64,
    marked: f64,
    /// When it is next updated, and when a mark may next cut the window.
    next_update: f64,
    next_cut: f64,
    /// The rounds outside slow start.
    rounds: u32,
    is_repairing: bool,
}

impl Prague {
    pub const NEW: Self = Self {
        alpha: 1.0,
        packets: 0.0,
        marked: 0.0,
        next_update: f64::INFINITY,
        next_cut: f64::NEG_INFINITY,
        rounds: 0,
        is_repairing: false,
    };

    fn update_alpha(&mut self, window: &Window, acks: &AckSample, period: f64) {
        if self.next_update.is_finite() {
            self.packets += acks.delivered;
            self.marked += acks.marked;
        }

        if window.time() >= self.next_update && self.packets > 0.0 {
            self.alpha += GAIN * (self.marked / self.packets - self.alpha);
            (self.packets, self.marked) = (0.0, 0.0);
            self.next_update = self.next_update.max(acks.time) + period;
        }
    }

    fn answer_marks(&mut self, window: &mut Window, acks: &AckSample, period: f64) {
        if acks.marked > 0.0 && window.time() >= self.next_cut {
            let first_mark = acks.time + acks.seconds / (acks.marked + 1.0);

            window.cut_to(window.cwnd * (1.0 - self.alpha / 2.0));
            self.next_cut = self.next_cut.max(first_mark) + period;
            self.next_update = self.next_update.min(self.next_cut);
        }
    }
}

impl Controller for Prague {
    fn needs(&self) -> Needs {
        Needs::default().l4s()
    }

    fn on_ack(&mut self, window: &mut Window, acks: &AckSample) {
        let Some(srtt) = window.srtt() else { return };
        let period =
            if self.rounds < ROUNDS_BEFORE_VIRTUAL_RTT { srtt } else { srtt.max(VIRTUAL_RTT) };

        self.update_alpha(window, acks, period);
        self.answer_marks(window, acks, period);

        // Marks come in most rounds, so every unmarked packet counts, even while a mark is being answered.
        if window.in_slow_start() {
            window.slow_start(acks.acked);
        } else if window.is_in_use(acks) && !self.is_repairing {
            window.additive_increase((srtt / period).powi(2), acks.delivered - acks.marked);
        }

        let gain = if window.cwnd < window.ssthresh / 2.0 { 2.0 } else { 1.0 };
        window.pacing_rate = Some(gain * window.cwnd / srtt);
    }

    fn on_round(&mut self, window: &mut Window, _: &Round) {
        self.rounds = self.rounds.saturating_add(u32::from(!window.in_slow_start()));
        self.is_repairing = false;
    }

    /// The stack tells of a mark once in a round trip, and not in a virtual one. So `on_ack` answers marks.
    fn on_mark(&mut self, _: &mut Window) {}

    fn on_loss(&mut self, window: &mut Window) {
        self.is_repairing = true;
        window.cut_to(window.cwnd / 2.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Hears so many `rounds` of 10 ms, in which a `share` of the packets is marked.
    fn run(prague: &mut Prague, window: &mut Window, rounds: u32, share: f64) {
        for _ in 0..rounds {
            let packets = window.cwnd;
            let acks = AckSample {
                marked: share * packets,
                prior_in_flight: packets,
                ..AckSample::of_new_data(packets, window.time() + 0.01 + 1e-12, 0.01)
            };

            window.measure(&acks);
            prague.on_round(window, &Round { packets, marked_share: share, ..Round::default() });
            prague.on_ack(window, &acks);
        }
    }

    /// A round adds a (1 - p), and takes away W p / 2.
    #[test]
    fn the_window_settles_in_inverse_proportion_to_the_marked_share() {
        let (mut prague, mut window) = (Prague::NEW, Window::new(100.0));
        run(&mut prague, &mut window, 490, 0.05);

        assert!((window.cwnd / (2.0 * 0.95 / 0.05) - 1.0).abs() < 0.03, "{window:?}");
    }

    #[test]
    fn an_old_flow_on_a_short_path_gains_rate_as_if_it_had_the_virtual_round_trip() {
        let (mut prague, mut window) = (Prague::NEW, Window::new(100.0));
        window.cut_to(100.0);
        run(&mut prague, &mut window, 500, 0.0);

        let before = window.pacing_rate.unwrap();
        run(&mut prague, &mut window, 100, 0.0);

        // In a second, that is forty rounds of one more packet in each 25 ms.
        assert!((window.pacing_rate.unwrap() - before - 40.0 / 0.025).abs() < 1.0);
    }
}
