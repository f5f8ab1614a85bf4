//! The round-trip estimate and the retransmission timer of RFC 6298, whose sections are cited.
//!
//! ```text
//!              a packet is sent               an ACK of new data, with more outstanding
//!     Off ─────────────────────► Running ◄──────────────────────────────────────────────┐
//!      ▲                          │  │  └───────────────────────────────────────────────┘
//!      ├── all is acknowledged ───┘  │
//!      └── it fires: RTO doubles ────┘
//! ```

use std::num::NonZeroU64;

use super::ack::AckTiming;
use super::recovery::Progress;
use super::scoreboard::Scoreboard;
use super::sent_log::SentLog;
use crate::timestamp::Timestamp;

/// RFC 6298, section 2.5.
const MAX_RTO: f64 = 60.0;

/// In seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RtoSettings {
    /// The time-out before any round trip has been measured (section 2.1).
    pub first: f64,
    pub least: f64,
    /// The least by which it exceeds the smoothed round trip: section 2's G.
    pub margin: f64,
}

#[derive(Debug)]
pub(super) struct RetransmissionTimer<T> {
    /// In seconds, and zero until the first sample.
    srtt: f32,
    rttvar: f32,
    backoffs: u8,
    /// The time-outs so far, for the plots. It wraps around.
    pub timeouts: u8,
    rto: T,
    deadline: T,
    /// One packet at a time is timed (section 3). This is the number after it, and when it left.
    timed: Option<(NonZeroU64, T)>,
}

impl<T: Timestamp> RetransmissionTimer<T> {
    pub fn new(settings: RtoSettings) -> Self {
        let rto = T::from_seconds(settings.first);

        Self {
            srtt: 0.0,
            rttvar: 0.0,
            backoffs: 0,
            timeouts: 0,
            rto,
            deadline: T::NEVER,
            timed: None,
        }
    }

    /// When it fires. That is `NEVER` while it is off.
    #[inline(always)]
    pub fn deadline(&self) -> T {
        self.deadline
    }

    pub fn rto(&self) -> T {
        self.rto
    }

    /// Whether it has fired since the last sample.
    pub fn is_backed_off(&self) -> bool {
        self.backoffs > 0
    }

    /// The smoothed round trip in seconds, once there is a sample.
    pub fn srtt(&self) -> Option<f64> {
        (self.srtt > 0.0).then_some(self.srtt.into())
    }

    /// A packet has left. It is timed if it is `new`, and no other is (section 5.1).
    #[inline(always)]
    pub fn on_sent(&mut self, new: Option<u64>, now: T) {
        if let Some(sequence) = new {
            self.timed.get_or_insert((NonZeroU64::MIN.saturating_add(sequence), now));
        }
        if self.deadline == T::NEVER {
            self.restart(now);
        }
    }

    /// Takes ACKs that the `scoreboard` has seen, and that made this `progress` (sections 3 and 5).
    #[inline(always)]
    pub fn on_acks(
        &mut self,
        progress: Option<Progress>,
        timing: &AckTiming<T>,
        scoreboard: &Scoreboard,
        settings: RtoSettings,
    ) {
        match progress {
            Some(Progress::Normal | Progress::Recovered) => {
                self.on_new_data(timing, scoreboard, settings)
            }
            Some(Progress::Partial) => self.restart(timing.times[1]),
            Some(Progress::NextHole { is_first }) => {
                self.cancel_timing();
                if is_first {
                    self.restart(timing.times[1]);
                }
            }
            None => {}
        }
    }

    /// The same for ACKs of new data outside of a recovery.
    #[inline(always)]
    pub fn on_new_data(
        &mut self,
        timing: &AckTiming<T>,
        scoreboard: &Scoreboard,
        settings: RtoSettings,
    ) {
        // An engine that sends ahead of time may have noted too late a departure.
        if let Some(sent) = self.take_timed(|sequence, _| sequence < scoreboard.snd_una) {
            let rtt = (timing.times[0] - sent).seconds();
            self.on_rtt_sample(if rtt > timing.rtts[0] { rtt } else { timing.rtts[0] }, settings);
        }

        self.run_on_if(scoreboard.has_outstanding(), timing.times[1]);
    }

    /// The same for a sender with a `log` of packets. That tells a retransmission from its original,
    /// so any ACK can give a sample. Unlike in section 5.3, a duplicate ACK restarts the timer too.
    #[inline(always)]
    pub fn on_logged_acks(
        &mut self,
        timing: &AckTiming<T>,
        log: &SentLog<T>,
        scoreboard: &Scoreboard,
        settings: RtoSettings,
    ) {
        if self.take_timed(|_, sent| sent <= timing.echo).is_some() {
            self.on_rtt_sample(timing.rtts[0], settings);
        }

        self.run_on_if(scoreboard.has_outstanding() || log.in_flight() > 0, timing.times[1]);
    }

    /// Sections 5.2 and 5.3.
    #[inline(always)]
    fn run_on_if(&mut self, is_waiting: bool, now: T) {
        if is_waiting { self.restart(now) } else { self.stop() }
    }

    /// Ends the timing if `is_answered` says so of the packet's number and the time that it left.
    /// Returns that time.
    #[inline(always)]
    fn take_timed(&mut self, is_answered: impl FnOnce(u64, T) -> bool) -> Option<T> {
        let (_, sent) = self.timed.take_if(|(end, sent)| is_answered(end.get() - 1, *sent))?;

        Some(sent)
    }

    /// Karn's rule: an ACK that may be a retransmission's gives no sample (section 3).
    pub fn cancel_timing(&mut self) {
        self.timed = None;
    }

    /// Sections 2.2 and 2.3. A fresh sample also ends any backing off.
    #[inline(always)]
    pub fn on_rtt_sample(&mut self, rtt: f64, settings: RtoSettings) {
        let rtt = rtt as f32;

        if self.srtt == 0.0 {
            self.srtt = rtt;
            self.rttvar = rtt / 2.0;
        } else {
            self.rttvar += ((self.srtt - rtt).abs() - self.rttvar) / 4.0;
            self.srtt += (rtt - self.srtt) / 8.0;
        }

        // A steady round trip would otherwise decay into subnormal floats, which are slow.
        self.rttvar = if self.rttvar > 1e-12 { self.rttvar } else { 1e-12 };
        self.backoffs = 0;
        self.rto = T::from_seconds(self.base_rto(settings));
    }

    /// Takes the estimate and the time-out of a stack that works them out by itself.
    #[inline(always)]
    pub fn set(&mut self, srtt: f64, rto: f64) {
        (self.srtt, self.rto) = (srtt as f32, T::from_seconds(rto));
    }

    #[inline(always)]
    pub fn restart(&mut self, now: T) {
        self.deadline = now + self.rto;
    }

    #[inline(always)]
    pub fn stop(&mut self) {
        self.deadline = T::NEVER;
    }

    pub fn postpone(&mut self, delay: T) {
        self.deadline = self.deadline + delay;
    }

    /// An engine has skipped this much `time`.
    pub fn on_skip(&mut self, time: T) {
        self.postpone(time);
        self.timed.iter_mut().for_each(|(_, sent)| *sent = *sent + time);
    }

    /// It has fired (section 5.5). Sending the retransmission starts it again.
    pub fn on_expiry(&mut self, settings: RtoSettings) {
        let base = if self.srtt > 0.0 { self.base_rto(settings) } else { settings.first };
        self.backoffs = self.backoffs.saturating_add(1);

        let factor = (1_u64 << self.backoffs.min(63)) as f64;
        self.rto = T::from_seconds((base * factor).min(MAX_RTO.max(base)));
        self.stop();
    }

    #[inline(always)]
    fn base_rto(&self, settings: RtoSettings) -> f64 {
        let (variation, margin) = (4.0 * self.rttvar, settings.margin as f32);
        let rto = f64::from(self.srtt + if variation > margin { variation } else { margin });

        if rto > settings.least { rto } else { settings.least }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SETTINGS: RtoSettings = RtoSettings { first: 1.0, least: 0.2, margin: 0.0 };

    fn rto_after(samples: &[f64], settings: RtoSettings) -> f64 {
        let mut timer = RetransmissionTimer::<f64>::new(settings);
        samples.iter().for_each(|&rtt| timer.on_rtt_sample(rtt, settings));
        timer.rto
    }

    #[test]
    fn the_rto_follows_rfc_6298() {
        assert_eq!(rto_after(&[], SETTINGS), 1.0);
        assert_eq!(rto_after(&[0.5], SETTINGS), 1.5);
        assert_eq!(rto_after(&[0.5, 1.0], SETTINGS), 0.5625 + 4.0 * 0.3125);
        assert_eq!(
            rto_after(&[0.5, 1.0], RtoSettings { first: 1.0, least: 3.0, margin: 0.0 }),
            3.0
        );
        assert_eq!(
            rto_after(&[0.5, 1.0], RtoSettings { first: 1.0, least: 2.0, margin: 2.0 }),
            2.5625
        );
    }

    #[test]
    fn it_doubles_up_to_a_minute_until_a_fresh_sample() {
        let mut timer = RetransmissionTimer::<f64>::new(SETTINGS);
        timer.on_expiry(SETTINGS);
        assert_eq!(timer.rto, 2.0);

        (0..300).for_each(|_| timer.on_expiry(SETTINGS));
        assert_eq!(timer.rto, 60.0);

        timer.on_rtt_sample(0.5, SETTINGS);
        assert_eq!(timer.rto, 1.5);
    }

    #[test]
    fn the_first_packet_starts_it_and_is_timed() {
        let mut timer = RetransmissionTimer::<f64>::new(SETTINGS);
        timer.on_sent(Some(0), 5.0);
        timer.on_sent(Some(1), 5.5);

        assert_eq!(timer.deadline(), 6.0);
        assert_eq!(timer.take_timed(|sequence, _| sequence == 1), None);
        assert_eq!(timer.take_timed(|sequence, _| sequence == 0), Some(5.0));
    }
}
