//! FAST TCP in the form of Joshi, Galliani, Menninger and Reed (2015): every 100 ms,
//! W ← W · minRTT / avgRTT + α. At equilibrium a flow keeps α packets queued.
//!
//! The report jumps to each new window, which releases α packets at once and overflows a buffer
//! that could hold them. Here the window rises to it by one packet for each ACK.

use super::Feedback;

const PERIOD: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Fast {
    pub(super) window: f64,
    target: f32,
    /// Zero until the first ACK.
    next_update: f64,
    alpha: f32,
    least_round_trip: f32,
    /// The mean of the samples since the last update, and their number.
    mean_round_trip: f32,
    samples: f32,
}

impl Fast {
    pub(super) fn new(initial_window: f64, alpha: f64) -> Self {
        Self {
            window: initial_window,
            target: initial_window as f32,
            next_update: 0.0,
            alpha: alpha as f32,
            least_round_trip: f32::INFINITY,
            mean_round_trip: 0.0,
            samples: 0.0,
        }
    }

    pub(super) fn hear(&mut self, feedback: Feedback, cap: f64) {
        match feedback {
            Feedback::Acknowledged { packets, round_trip, least_round_trip, time } => {
                self.least_round_trip = self.least_round_trip.min(least_round_trip as f32);
                self.sample(packets as f32, round_trip as f32);
                if time >= self.next_update {
                    self.update(time, round_trip);
                }
                self.window = f64::from(self.target).min(self.window + packets).clamp(1.0, cap);
            }
            Feedback::Congestion { window } => self.fall_to(window / 2.0),
            Feedback::Restart { .. } => self.fall_to(1.0),
        }
    }

    fn fall_to(&mut self, window: f64) {
        self.window = window.max(1.0);
        self.target = self.window as f32;
    }

    fn sample(&mut self, packets: f32, round_trip: f32) {
        if packets > 0.0 {
            self.samples += packets;
            self.mean_round_trip += (round_trip - self.mean_round_trip) * packets / self.samples;
        }
    }

    /// Makes the updates that are due. Those missed in a silence longer than a round trip lapse.
    fn update(&mut self, time: f64, round_trip: f64) {
        let first_due = if self.next_update > 0.0 { self.next_update } else { time };
        let due = ((time - first_due) / PERIOD).floor() + 1.0;
        self.next_update = first_due + due * PERIOD;

        let ratio = (self.least_round_trip / self.mean_round_trip).min(1.0);
        self.target = self.window as f32;
        for _ in 0..due.min((round_trip / PERIOD).ceil()) as u32 {
            self.target = self.target * ratio + self.alpha;
        }

        self.samples = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn updates_once_a_period_from_the_mean_round_trip() {
        let mut fast = Fast::new(100.0, 20.0);
        let mut window_after = |time, round_trip| {
            fast.hear(
                Feedback::Acknowledged {
                    packets: 1.0,
                    round_trip,
                    least_round_trip: round_trip,
                    time,
                },
                f64::INFINITY,
            );
            fast.window
        };

        assert_eq!(window_after(1.0, 0.0625), 101.0);
        assert_eq!(window_after(1.05, 0.1875), 102.0);
        assert_eq!(window_after(1.11, 0.0625), 102.0 / 2.0 + 20.0);
    }
}
