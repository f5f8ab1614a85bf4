//! What a Linux sender makes of ACKs.

use std::hint::cold_path;
use std::ops::Range;

use super::prr::Step;
use super::state::{Linux, Phase};
use crate::random::Random;
use crate::timestamp::{Timestamp, float};
use crate::transport::ack::{Ack, AckTiming};
use crate::transport::config::TcpConfig;
use crate::transport::congestion::{AckSample, CongestionController, Controller, MarkUse};
use crate::transport::sender_state::{Reaction, SenderState};

impl<T: Timestamp> Linux<T> {
    #[inline(never)]
    pub fn on_ack(
        &mut self,
        state: &mut SenderState<T>,
        (ack, timing): (&Ack, &AckTiming<T>),
        config: &TcpConfig,
        random: &mut Random,
    ) -> Reaction {
        let Some((reaction, sample)) = self.sample_ack(state, ack, timing, config) else {
            return Reaction::default();
        };

        state.tell(|controller| controller.on_ack(&sample, config.max_window, random));
        reaction
    }

    /// Takes ACKs in order at a sender that `expects_plain_acks`, and sends all that they allow.
    /// Returns those packets, and whether the first carries CWR.
    #[inline(always)]
    pub fn on_plain_round(
        &mut self,
        state: &mut SenderState<T>,
        (ack, timing): (&Ack, &AckTiming<T>),
        config: &TcpConfig,
        random: &mut Random,
    ) -> (Range<u64>, bool) {
        let (snd_una, prior_in_flight) = (state.scoreboard.snd_una, float(self.in_flight()));
        let mut sample = AckSample::timed(timing, 0.0, prior_in_flight);

        self.on_plain_ack(state, (ack, timing), config);
        self.on_advance(state, (ack, timing), ack.cumulative - snd_una, &mut sample);
        self.complete_sample(state, [snd_una, ack.cumulative - snd_una], &mut sample, config);
        state.tell(|controller| controller.on_ack(&sample, config.max_window, random));

        let packets = self.next_to_send(state);
        let has_cwr = !packets.is_empty() && self.on_sent(state, packets.clone(), timing.times[1]);
        (packets, has_cwr)
    }

    /// Passes ACKs through every part but the controller's `on_ack`.
    #[inline(always)]
    pub fn sample_ack(
        &mut self,
        state: &mut SenderState<T>,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
    ) -> Option<(Reaction, AckSample)> {
        let snd_una = state.scoreboard.snd_una;
        let advance = ack.cumulative.checked_sub(snd_una)?;
        let mut sample = AckSample::timed(timing, float(ack.marked), float(self.in_flight()));

        let is_plain = advance > 0 && ack.sack.is_empty() && !ack.has_ece && !ack.is_dsack;
        let (reaction, delivered) = if is_plain && self.is_at_rest() && !self.probe.is_out() {
            self.on_plain_ack(state, (ack, timing), config);
            (Reaction::default(), advance)
        } else {
            cold_path();
            self.on_dubious_ack(state, (ack, timing), &mut sample, config)
        };

        if advance > 0 {
            self.on_advance(state, (ack, timing), delivered, &mut sample);
        }
        self.complete_sample(state, [snd_una, delivered], &mut sample, config);

        if let Some(log) = &mut self.log {
            cold_path();
            let delivery = log.measure(timing, &state.scoreboard);
            sample = sample.with_rate(&delivery, log.delivery_rate.delivered());
        }
        Some((reaction, sample))
    }

    #[inline(always)]
    fn on_plain_ack(
        &mut self,
        state: &mut SenderState<T>,
        (ack, timing): (&Ack, &AckTiming<T>),
        config: &TcpConfig,
    ) {
        self.rack.on_plain_ack(ack.cumulative - state.scoreboard.snd_una);
        state.scoreboard.advance(ack.cumulative);
        self.take_samples(state, ack.count, timing, config);
    }

    /// The cumulative ACK has moved on. That restarts the timers, and may open the window.
    #[inline(always)]
    fn on_advance(
        &mut self,
        state: &mut SenderState<T>,
        (ack, timing): (&Ack, &AckTiming<T>),
        delivered: u64,
        sample: &mut AckSample,
    ) {
        match state.scoreboard.has_outstanding() {
            true => state.timer.restart(timing.times[1]),
            false => state.timer.stop(),
        }
        self.arm_probe(state, timing.times[1]);

        if self.prr.is_none() {
            let in_slow_start = || state.controller.in_slow_start();
            sample.acked = float(self.usage.creditable(delivered, state.cwnd, in_slow_start));
            sample.acks = if sample.acked > 0.0 { float(ack.count) } else { 0.0 };
        }
    }

    /// Notes ACKs that found the cumulative ACK at `snd_una`, and have `delivered` so many packets.
    #[inline(always)]
    fn complete_sample(
        &self,
        state: &mut SenderState<T>,
        [snd_una, delivered]: [u64; 2],
        sample: &mut AckSample,
        config: &TcpConfig,
    ) {
        (sample.delivered, sample.in_flight) = (float(delivered), float(self.in_flight()));

        if state.counts_rounds() {
            cold_path();
            state.count_round(*sample, [snd_una, state.scoreboard.snd_una], config);
        }
    }

    #[inline(always)]
    fn take_samples(
        &mut self,
        state: &mut SenderState<T>,
        acks: u64,
        timing: &AckTiming<T>,
        config: &TcpConfig,
    ) {
        self.rtt.on_samples(acks, timing.rtts);
        self.rtt.on_progress(state.scoreboard.snd_una, state.scoreboard.snd_max);
        self.set_rto(state, config);
    }

    #[inline(always)]
    pub(super) fn set_rto(&self, state: &mut SenderState<T>, config: &TcpConfig) {
        state.timer.set(self.rtt.srtt, self.rtt.rto(config.rto.least));
    }

    /// Takes ACKs that may change the phase. Also returns the packets that they deliver.
    #[inline(never)]
    fn on_dubious_ack(
        &mut self,
        state: &mut SenderState<T>,
        (ack, timing): (&Ack, &AckTiming<T>),
        sample: &mut AckSample,
        config: &TcpConfig,
    ) -> (Reaction, u64) {
        let has_advanced = ack.cumulative > state.scoreboard.snd_una;
        let arrivals = self.rack.on_ack(ack, &mut state.scoreboard);
        let mut reaction = Reaction::default();
        if arrivals.delivered > 0 {
            self.take_samples(state, ack.count, timing, config);
        }

        if self.probe.on_ack(ack) && self.phase == Phase::Open {
            state.tell(|controller| controller.on_loss(config.max_window));
            state.tell(Controller::on_recovered);
            reaction.window_cuts += 1;
        }
        let was_recovering = self.is_recovering();
        self.leave_phase(state, ack, arrivals, has_advanced);

        let (now, is_recovering) = (timing.times[1], self.is_recovering());
        let lost = arrivals.lost_again
            + self.rack.detect_losses(now, is_recovering, &self.rtt, &state.scoreboard);
        sample.lost = float(lost);

        let is_marked = ack.has_ece && config.needs.marks != MarkUse::Ignored;
        let is_new_loss = match self.phase {
            Phase::Open | Phase::Cwr => self.rack.has_lost(&state.scoreboard),
            Phase::Recovery => false,
            Phase::Loss(_) => arrivals.lost_again > 0,
        };

        // A controller with its own recovery does not notice one that ends and begins at the same ACK.
        let is_seamless = was_recovering && is_new_loss && config.needs.own_recovery;
        if was_recovering && !is_recovering && !is_seamless {
            state.tell(Controller::on_recovered);
        }

        if is_seamless {
            self.begin(Phase::Recovery, state);
        } else if is_new_loss {
            reaction.window_cuts += self.enter_recovery(state, config);
        } else if is_marked && self.phase == Phase::Open {
            self.enter_cwr(state);
            reaction.window_cuts += 1;
        }

        if is_marked {
            self.undo.forget();
        }
        if self.rack.sacked() > 0 {
            self.probe.disarm();
        }
        if arrivals.delivered > 0 {
            self.reduce(state, [ack.count, arrivals.delivered], has_advanced && lost == 0);
        }
        (reaction, arrivals.delivered)
    }

    /// Lets PRR answer so many ACKs, which have `delivered` so many packets.
    pub(super) fn reduce(
        &mut self,
        state: &SenderState<T>,
        [acks, delivered]: [u64; 2],
        is_safe: bool,
    ) {
        let [acks, delivered, in_flight] = [acks, delivered, self.in_flight()].map(|n| n as i64);

        if let Some(prr) = &mut self.prr {
            prr.on_step(Step { acks, delivered, in_flight, is_safe }, state.cwnd);
        }
    }
}
