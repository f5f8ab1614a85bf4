//! The parts of a sender that both stacks have.

use std::ops::Range;

use super::config::TcpConfig;
use super::congestion::{AckSample, CongestionController, Controller, Pacing};
use super::round::RoundCounter;
use super::scoreboard::Scoreboard;
use super::timer::RetransmissionTimer;
use crate::timestamp::Timestamp;

#[derive(Debug)]
pub(super) struct SenderState<T> {
    pub controller: Controller,
    /// The controller's window, in whole packets.
    pub cwnd: i64,
    pub scoreboard: Scoreboard,
    pub timer: RetransmissionTimer<T>,
    /// Whether the next packet is to carry CWR (RFC 3168, section 6.1.2).
    pub owes_cwr: bool,
    /// A pacing rate that was set from outside, or zero. As a `f32` it takes up no room of its own.
    pub set_rate: f32,
    /// Kept only while the controller wants to hear of rounds.
    rounds: Option<Box<RoundCounter>>,
}

/// What some ACKs, or a timer, led to.
#[derive(Debug, Default)]
pub(crate) struct Reaction {
    /// Packets that must leave at once, whatever the window and the pacer say. It may be empty.
    pub urgent: Range<u64>,
    pub window_cuts: u8,
    /// Whether the urgent packet begins a recovery.
    pub is_fast_retransmit: bool,
    /// Whether the retransmission timer has fired.
    pub is_timeout: bool,
}

impl<T: Timestamp> SenderState<T> {
    pub fn new(config: &TcpConfig, packets: u64) -> Self {
        Self {
            controller: config.controller.clone(),
            cwnd: config.controller.cwnd() as i64,
            scoreboard: Scoreboard::new(packets),
            timer: RetransmissionTimer::new(config.rto),
            owes_cwr: false,
            set_rate: 0.0,
            rounds: config.controller.wants_rounds().then(Box::default),
        }
    }

    /// Passes an event to the controller, and takes up its new window.
    #[inline(always)]
    pub fn tell(&mut self, event: impl FnOnce(&mut Controller)) {
        event(&mut self.controller);
        self.cwnd = self.controller.cwnd() as i64;
    }

    /// The rate that was set, or else the controller's own.
    #[inline(always)]
    pub fn pacing(&self) -> Option<Pacing> {
        if self.set_rate > 0.0 {
            Some(Pacing::steady(self.set_rate.into()))
        } else {
            self.controller.pacing()
        }
    }

    /// Whether the next packet is to carry CWR. That is then no longer owed.
    #[inline(always)]
    pub fn take_cwr(&mut self) -> bool {
        std::mem::take(&mut self.owes_cwr)
    }

    #[inline(always)]
    pub fn counts_rounds(&self) -> bool {
        self.rounds.is_some()
    }

    /// Counts a `sample` whose ACKs took the cumulative ACK from the first of `acked` to the second.
    #[inline(never)]
    pub fn count_round(&mut self, sample: AckSample, acked: [u64; 2], config: &TcpConfig) {
        let (rounds, snd_max) = (self.rounds.as_mut(), self.scoreboard.snd_max);

        if let Some(round) = rounds.and_then(|rounds| rounds.on_ack(&sample, acked, snd_max)) {
            self.tell(|controller| controller.on_round(&round, config.max_window));
            self.rounds.take_if(|_| !self.controller.wants_rounds());
        }
    }
}
