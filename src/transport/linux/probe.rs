//! The tail loss probe (RFC 8985, section 7). If the last packets are lost, no ACK tells of it. One
//! more packet brings an ACK that does, well before a time-out.

use std::ops::Range;

use crate::timestamp::Timestamp;
use crate::transport::ack::Ack;
use crate::transport::scoreboard::Scoreboard;

/// Linux adds this to the timer, for its clock's sake.
const TIMER_MARGIN: f64 = 0.002;

#[derive(Debug)]
pub(super) struct TailLossProbe<T> {
    deadline: T,
    /// The probe that is out: the number after it, and whether it is a retransmission.
    out: Option<(u64, bool)>,
    /// How long a receiver may hold back the ACK of a lone packet.
    ack_allowance: f64,
}

impl<T: Timestamp> TailLossProbe<T> {
    pub fn new(min_rto: f64) -> Self {
        Self { deadline: T::NEVER, out: None, ack_allowance: min_rto }
    }

    #[inline(always)]
    pub fn deadline(&self) -> T {
        self.deadline
    }

    pub fn postpone(&mut self, delay: T) {
        self.deadline = self.deadline + delay;
    }

    #[inline(always)]
    pub fn is_out(&self) -> bool {
        self.out.is_some()
    }

    /// Starts its timer (section 7.2). It takes the place of a time-out that would come sooner.
    #[inline(always)]
    pub fn arm(&mut self, now: T, srtt: f64, rto_deadline: T, scoreboard: &Scoreboard) {
        let margin = match scoreboard.snd_max - scoreboard.snd_una {
            0 => return self.disarm(),
            1 => self.ack_allowance,
            _ => TIMER_MARGIN,
        };

        let deadline = now + T::from_seconds(2.0 * srtt + margin);
        self.deadline = if deadline < rto_deadline { deadline } else { rto_deadline };
    }

    #[inline(always)]
    pub fn disarm(&mut self) {
        self.deadline = T::NEVER;
    }

    /// Loss recovery has taken over.
    pub fn cancel(&mut self) {
        (self.deadline, self.out) = (T::NEVER, None);
    }

    /// Its timer has fired. Returns the probe: a new packet, or else the last one again (section 7.3).
    pub fn fire(&mut self, scoreboard: &Scoreboard) -> Option<Range<u64>> {
        self.disarm();
        if self.is_out() {
            return None;
        }

        let is_retransmission = scoreboard.snd_max == scoreboard.end;
        let end = scoreboard.snd_max + u64::from(!is_retransmission);
        self.out = Some((end, is_retransmission));
        Some(end - 1..end)
    }

    /// Returns whether the `ack` shows that the probe has repaired a loss (section 7.4).
    pub fn on_ack(&mut self, ack: &Ack) -> bool {
        let Some((end, is_retransmission)) = self.out else { return false };
        let is_innocent = !is_retransmission || ack.is_dsack;

        let is_over = ack.cumulative > end || (ack.cumulative == end && is_innocent);
        self.out.take_if(|_| is_over).is_some() && !is_innocent
    }
}
