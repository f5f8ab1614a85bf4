//! The classic stack's sender. It passes each event through loss detection and recovery, in order.

use std::hint::cold_path;
use std::ops::Range;

use super::ack::{Ack, AckTiming};
use super::ack_context::AckContext;
use super::config::TcpConfig;
use super::congestion::{AckSample, CongestionController, Controller, MarkUse};
use super::loss_detection::{Finding, Loss, LossDetector};
use super::recovery::{LossRecovery, Progress, Recovery, Response};
use super::scoreboard::News;
use super::sender_state::{Reaction, SenderState};
use super::sent_log::SentLog;
use crate::random::Random;
use crate::timestamp::{Timestamp, float};

#[derive(Debug)]
pub(super) struct Classic<T> {
    detector: LossDetector<T>,
    recovery: LossRecovery,
}

/// What it knows.
impl<T: Timestamp> Classic<T> {
    pub fn new(config: &TcpConfig) -> Self {
        let detector = LossDetector::new(config.loss_detection);

        Self { detector, recovery: LossRecovery::default() }
    }

    #[inline(always)]
    pub fn log_mut(&mut self) -> Option<&mut SentLog<T>> {
        self.detector.log_mut()
    }

    /// Whether it suspects a loss, or is repairing one.
    #[inline(always)]
    pub fn is_recovering(&self) -> bool {
        !self.recovery.is_open() || self.detector.has_duplicates()
    }

    /// Whether it suspects no loss, and keeps no log of packets.
    #[inline(always)]
    pub fn is_steady(&self) -> bool {
        self.recovery.is_open() && self.detector.is_at_rest()
    }

    #[inline(always)]
    pub fn in_flight(&self, state: &SenderState<T>) -> u64 {
        self.detector.log().map_or(state.scoreboard.flight_size(), |log| log.in_flight())
    }

    #[inline(always)]
    pub fn acks_alike(&self, are_of_new_data: bool) -> u64 {
        match are_of_new_data {
            true if self.recovery.needs_single_acks() => 1,
            false if self.recovery.is_open() => self.detector.duplicates_alike(),
            _ => u64::MAX,
        }
    }
}

/// Sending.
impl<T: Timestamp> Classic<T> {
    #[inline(always)]
    pub fn room(&self, state: &SenderState<T>, config: &TcpConfig) -> u64 {
        let room = match self.detector.log() {
            Some(log) => state.cwnd - log.in_flight() as i64,
            None => self.recovery.room(state.cwnd, config.max_window, &state.scoreboard),
        };

        room.max(0) as u64
    }

    #[inline(always)]
    pub fn next_to_send(&self, state: &SenderState<T>, config: &TcpConfig) -> Range<u64> {
        let scoreboard = &state.scoreboard;
        let Some(log) = self.detector.log() else {
            return self.recovery.next_to_send(state.cwnd, config.max_window, scoreboard);
        };

        let packets = log.next_lost(scoreboard).unwrap_or(scoreboard.snd_max..scoreboard.end);
        packets.start..packets.end.min(packets.start + self.room(state, config))
    }

    /// Returns whether the first of the `packets` carries CWR.
    #[inline(always)]
    pub fn on_sent(&mut self, state: &mut SenderState<T>, packets: Range<u64>, now: T) -> bool {
        let snd_max = state.scoreboard.snd_max;
        self.recovery.on_sent(&packets, &state.scoreboard);

        state.scoreboard.on_sent(&packets);
        state.timer.on_sent((packets.end > snd_max).then_some(snd_max), now);
        if self.detector.log().is_some() {
            cold_path();
            self.log_sent(state, packets, now);
        }

        state.take_cwr()
    }

    #[inline(never)]
    fn log_sent(&mut self, state: &SenderState<T>, packets: Range<u64>, now: T) {
        if let Some(log) = self.detector.log_mut() {
            log.on_sent(packets, now, &state.scoreboard);
        }
    }

    /// Sends all that the window allows, for a sender that `is_steady` and has nothing in flight.
    /// Returns the packets, and whether the first carries CWR.
    #[inline(always)]
    pub fn send_window(state: &mut SenderState<T>, now: T) -> (Range<u64>, bool) {
        let packets = state.scoreboard.next_within(state.cwnd as u64);
        if packets.is_empty() {
            return (packets, false);
        }

        state.scoreboard.on_sent(&packets);
        state.timer.on_sent(Some(packets.start), now);
        (packets, state.take_cwr())
    }
}

/// ACKs and time-outs.
impl<T: Timestamp> Classic<T> {
    /// Takes ordinary ACKs, which need neither loss detection nor recovery.
    #[inline(always)]
    pub fn on_ordinary_ack(
        state: &mut SenderState<T>,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
        random: &mut Random,
    ) {
        let context = AckContext { opens_window: true, ..AckContext::before(&state.scoreboard) };
        if state.counts_rounds() {
            cold_path();
            let sample = context.sample(ack, timing, None, config);
            state.count_round(sample, [context.snd_una, ack.cumulative], config);
        }
        state.scoreboard.advance(ack.cumulative);
        state.timer.on_new_data(timing, &state.scoreboard, config.rto);

        state.controller.on_acks(
            float(ack.count),
            #[inline(always)]
            || context.sample(ack, timing, None, config),
            config.max_window,
            random,
        );
        state.cwnd = state.controller.cwnd() as i64;
    }

    /// Takes any ACKs.
    #[inline(always)]
    pub fn on_ack(
        &mut self,
        state: &mut SenderState<T>,
        (ack, timing): (&Ack, &AckTiming<T>),
        config: &TcpConfig,
        random: &mut Random,
    ) -> Reaction {
        let Some((reaction, context)) = self.process(state, ack, timing, config) else {
            return Reaction::default();
        };

        let acks = if context.opens_window { float(ack.count) } else { 0.0 };
        state.controller.on_acks(
            acks,
            #[inline(always)]
            || context.sample(ack, timing, self.detector.log(), config),
            config.max_window,
            random,
        );
        state.cwnd = state.controller.cwnd() as i64;

        reaction
    }

    /// The same, but it leaves the controller's sample to the caller.
    #[inline(always)]
    pub fn sample_ack(
        &mut self,
        state: &mut SenderState<T>,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
    ) -> Option<(Reaction, AckSample)> {
        let (reaction, context) = self.process(state, ack, timing, config)?;

        Some((reaction, context.sample(ack, timing, self.detector.log(), config)))
    }

    /// The retransmission timer has fired (RFC 6298, section 5).
    pub fn on_rto(&mut self, state: &mut SenderState<T>, config: &TcpConfig) -> Reaction {
        let loss = self.detector.on_rto(&mut state.scoreboard);

        // A packet that times out again leaves `ssthresh` as it is (RFC 5681, section 3.1).
        if !(state.timer.is_backed_off() && state.cwnd <= 1) {
            state.tell(Controller::on_rto);
        }
        state.timer.on_expiry(config.rto);
        self.start_over(state, loss);

        Reaction { is_timeout: true, ..Reaction::default() }
    }

    /// Passes ACKs through every part but the controller's `on_ack`.
    #[inline(always)]
    fn process(
        &mut self,
        state: &mut SenderState<T>,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
    ) -> Option<(Reaction, AckContext)> {
        if ack.cumulative < state.scoreboard.snd_una {
            return None;
        }

        let (mut reaction, mut context) =
            (Reaction::default(), AckContext::before(&state.scoreboard));
        if state.counts_rounds() {
            cold_path();
            let sample = context.sample(ack, timing, None, config);
            state.count_round(sample, [context.snd_una, ack.cumulative], config);
        }
        let is_new_mark = ack.has_ece
            && config.needs.marks != MarkUse::Ignored
            && self.recovery.is_new_congestion(ack.cumulative);

        let news = state.scoreboard.on_ack(ack, config.recovery == Recovery::Sack);
        let finding = self.detector.on_ack(ack.count, news, timing, &state.scoreboard);

        let progress = match news {
            News::Advance(packets) => {
                let snd_una = state.scoreboard.snd_una;
                Some(self.recovery.on_advance(ack.count, packets, snd_una, config.recovery))
            }
            News::Duplicate | News::Nothing => {
                self.recovery.on_repeated_acks(ack.count);
                None
            }
        };

        match progress {
            // An ACK that echoes a mark does not open the window (RFC 3168, section 6.1.2).
            Some(Progress::Normal) => context.opens_window = !ack.has_ece,
            Some(Progress::Recovered) => state.tell(Controller::on_recovered),
            Some(Progress::NextHole { .. }) => {
                reaction.urgent = self.detector.first_hole(&state.scoreboard)
            }
            _ => {}
        }
        // The cut moves the recovery point, so it must wait until this ACK has ended any recovery.
        if is_new_mark {
            cold_path();
            self.on_mark(state);
            reaction.window_cuts += 1;
        }
        match self.detector.log() {
            Some(log) => state.timer.on_logged_acks(timing, log, &state.scoreboard, config.rto),
            None => state.timer.on_acks(progress, timing, &state.scoreboard, config.rto),
        }

        match finding {
            Finding::Disorder { duplicates } if config.limited_transmit => {
                let window =
                    (state.controller.cwnd() + f64::from(duplicates)).min(config.max_window);
                reaction.urgent =
                    self.recovery.limited_transmit(ack.count, window, &state.scoreboard);
            }
            Finding::Nothing | Finding::Disorder { .. } => {}
            Finding::Lost(loss) => {
                context.has_loss = true;
                reaction = self.on_loss(state, loss, (ack.count, timing), config, reaction);
            }
        }

        Some((reaction, context))
    }

    #[inline(never)]
    fn on_mark(&mut self, state: &mut SenderState<T>) {
        state.tell(Controller::on_mark);
        state.owes_cwr = true;
        self.recovery.on_mark(&state.scoreboard);
    }

    /// Handles a `loss` that the first of so many duplicate `acks` has shown, or that the log has found.
    #[inline(never)]
    fn on_loss(
        &mut self,
        state: &mut SenderState<T>,
        loss: Loss,
        (acks, timing): (u64, &AckTiming<T>),
        config: &TcpConfig,
        mut reaction: Reaction,
    ) -> Reaction {
        match self.recovery.on_loss(loss, config.recovery, &state.scoreboard) {
            Response::Continue => {}
            Response::GoBack => {
                state.tell(Controller::on_rto);
                self.start_over(state, loss);
                reaction.window_cuts += 1;
            }
            Response::FastRetransmit { cuts_window } => {
                if cuts_window {
                    state.tell(|controller| controller.on_loss(config.max_window));
                    state.owes_cwr = true;
                    reaction.window_cuts += 1;
                }
                if loss == Loss::FirstHole {
                    state.timer.cancel_timing();
                    self.recovery.on_repeated_acks(acks - 1);
                }

                state.timer.restart(timing.times[usize::from(loss == Loss::Tracked)]);
                reaction.urgent = self.detector.first_hole(&state.scoreboard);
                reaction.is_fast_retransmit = !reaction.urgent.is_empty();
            }
        }

        reaction
    }

    /// Starts over from the first hole, whose sending starts the timer.
    fn start_over(&mut self, state: &mut SenderState<T>, loss: Loss) {
        self.recovery.on_rto(loss, &mut state.scoreboard);
        state.owes_cwr = true;

        state.timer.stop();
        if loss == Loss::FirstHole {
            state.timer.cancel_timing();
        }
    }
}
