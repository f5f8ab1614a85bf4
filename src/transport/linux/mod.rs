//! The Linux stack's sender. Its states are the kernel's.
//!
//! ```text
//!                  a mark                       RACK finds a loss
//!     Open ─────────────────────► Cwr ─────────────────────────────► Recovery
//!      ▲ │                         │                                  ▲   │
//!      │ └─────────────────────────┼─────── RACK finds a loss ────────┘   │
//!      ├───────────────────────────┴──────────────────────────────────────┤
//!      │     all that was out at the cut is acknowledged, or it is undone │
//!      └──────────────────────────── Loss ◄───── a time-out, in any state ┘
//! ```
//!
//! In `Cwr` and `Recovery` the controller's window is the goal, `ssthresh`, and PRR leads to it.

mod offload;
mod probe;
mod prr;
mod rack;
mod rtt;
mod undo;
mod usage;

use std::hint::cold_path;
use std::ops::Range;

use super::ack::{Ack, AckTiming};
use super::config::TcpConfig;
use super::congestion::{AckSample, CongestionController, Controller, Idle, MarkUse};
use super::loss_detection::DUP_THRESH;
use super::sender_state::{Reaction, SenderState};
use super::sent_log::SentLog;
use crate::random::Random;
use crate::timestamp::{Timestamp, float};
use offload::Offload;
pub(crate) use offload::usual_burst;
use probe::TailLossProbe;
use prr::{Prr, Step};
use rack::{Arrivals, Rack};
use rtt::RttEstimator;
use undo::Undo;
use usage::WindowUsage;

/// A connection's first packets are not paced, as under the `fq` queueing discipline.
const UNPACED_PACKETS: u64 = 10;

#[derive(Debug)]
pub(super) struct Linux<T> {
    phase: Phase,
    /// The phase ends once all before this is acknowledged: the kernel's `high_seq`.
    recovery_point: u64,
    /// Where the cumulative ACK stood at the last time-out.
    timed_out_at: Option<u64>,
    rack: Rack<T>,
    /// None in `Open` and `Loss`, and for a controller that bounds its own window in recovery.
    prr: Option<Prr>,
    rtt: RttEstimator,
    probe: TailLossProbe<T>,
    undo: Undo,
    usage: WindowUsage,
    offload: Offload<T>,
    last_sent: T,
    /// What its own link lets it have in flight, where an engine works that out for it.
    host_limit: u64,
    /// Kept only for a controller that needs the delivery rate.
    log: Option<Box<SentLog<T>>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    Cwr,
    Recovery,
    Loss(Frto),
}

/// The steps by which F-RTO tests a time-out (RFC 5682, section 3).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Frto {
    AwaitingFirstAck,
    /// New packets go ahead of retransmissions, until an ACK tells of a hole.
    Testing,
    Over,
}

/// What it knows.
impl<T: Timestamp> Linux<T> {
    pub fn new(config: &TcpConfig) -> Self {
        Self {
            phase: Phase::Open,
            recovery_point: 0,
            timed_out_at: None,
            rack: Rack::new(),
            prr: None,
            rtt: RttEstimator::default(),
            probe: TailLossProbe::new(config.rto.least),
            undo: Undo::default(),
            usage: WindowUsage::default(),
            offload: Offload::default(),
            last_sent: T::default(),
            host_limit: u64::MAX,
            log: config.needs.delivery_rate.then(Box::default),
        }
    }

    #[inline(always)]
    pub fn log_mut(&mut self) -> Option<&mut SentLog<T>> {
        self.log.as_deref_mut()
    }

    #[inline(always)]
    pub fn is_steady(&self) -> bool {
        self.is_at_rest() && self.log.is_none()
    }

    /// Whether ACKs in order would tell it nothing but that their packets have arrived.
    #[inline(always)]
    pub fn expects_plain_acks(&self) -> bool {
        self.is_steady() && !self.probe.is_out()
    }

    #[inline(always)]
    pub fn is_reducing(&self) -> bool {
        self.prr.is_some()
    }

    #[inline(always)]
    pub fn is_unpaced(&self, state: &SenderState<T>) -> bool {
        state.scoreboard.snd_max < UNPACED_PACKETS && state.cwnd <= UNPACED_PACKETS as i64
    }

    #[inline(always)]
    pub fn in_flight(&self) -> u64 {
        self.rack.in_flight()
    }

    /// How long it has sent nothing.
    pub fn silence(&self, now: T) -> T {
        if now > self.last_sent { now - self.last_sent } else { T::default() }
    }

    #[inline(always)]
    pub fn deadline(&self, state: &SenderState<T>) -> T {
        let earlier = |a: T, b: T| if a < b { a } else { b };

        earlier(earlier(self.rack.deadline(), self.probe.deadline()), state.timer.deadline())
    }

    #[inline(always)]
    pub fn reordering_deadline(&self) -> T {
        self.rack.deadline()
    }

    /// ACKs that are passed on together must not run past a change of phase.
    #[inline(always)]
    pub fn acks_alike(&self, state: &SenderState<T>, are_of_new_data: bool) -> u64 {
        let until_change = match (self.phase, are_of_new_data) {
            (Phase::Cwr, true) => self.recovery_point.saturating_sub(state.scoreboard.snd_una + 1),
            (Phase::Open | Phase::Cwr, false) => {
                u64::from(DUP_THRESH - 1).saturating_sub(self.rack.sacked())
            }
            _ => 0,
        };

        if until_change > 0 { until_change } else { u64::MAX }
    }

    #[inline(always)]
    fn is_at_rest(&self) -> bool {
        self.phase == Phase::Open && self.rack.is_at_rest()
    }

    #[inline(always)]
    fn is_recovering(&self) -> bool {
        matches!(self.phase, Phase::Recovery | Phase::Loss(_))
    }
}

/// What it sends, and in which bursts.
impl<T: Timestamp> Linux<T> {
    pub fn on_handshake(&mut self, state: &mut SenderState<T>, rtt: f64, config: &TcpConfig) {
        self.rtt.on_samples(1, [rtt; 2]);
        self.set_rto(state, config);
    }

    /// After a silence the window halves for each time-out's worth of it (RFC 2861, section 3.1).
    pub fn on_write(&mut self, state: &mut SenderState<T>, now: T, config: &TcpConfig) {
        if state.scoreboard.has_outstanding() {
            return;
        }

        let (seconds, cwnd) = (self.silence(now).seconds(), state.controller.cwnd());
        let halvings = (seconds / state.timer.rto().seconds()).floor();
        let restart_cwnd = (cwnd / halvings.exp2()).floor().max(config.controller.cwnd()).min(cwnd);

        let idle = Idle { end: now.seconds(), seconds, restart_cwnd };
        state.tell(|controller| controller.on_idle(idle));
    }

    #[inline(always)]
    pub fn room(&self, state: &SenderState<T>) -> u64 {
        let cwnd = self.prr.as_ref().map_or(state.cwnd, |prr| prr.cwnd);

        (cwnd - self.in_flight() as i64).max(0) as u64
    }

    #[inline(always)]
    pub fn next_to_send(&self, state: &SenderState<T>) -> Range<u64> {
        let new = state.scoreboard.snd_max..state.scoreboard.end;
        let packets = match self.phase {
            Phase::Loss(Frto::Testing) if !new.is_empty() => new,
            _ => self.rack.next_lost(&state.scoreboard).unwrap_or(new),
        };

        let room = self.room(state).min(self.host_limit.saturating_sub(self.in_flight()));
        packets.start..packets.end.min(packets.start + room)
    }

    pub fn limit_flight(&mut self, packets: u64) {
        self.host_limit = packets;
    }

    pub fn on_skip(&mut self, time: T) {
        self.rack.postpone(time);
        self.probe.postpone(time);
        self.undo.on_skip(time.seconds());
        self.last_sent = self.last_sent + time;
    }

    #[inline(always)]
    pub fn longest_burst(&self, rate: f64, config: &TcpConfig) -> u64 {
        offload::longest_burst(rate, self.rtt.min_rtt, config)
    }

    pub fn own_queue_limit(&self, rate: f64, config: &TcpConfig) -> f64 {
        offload::own_queue_limit(rate, self.longest_burst(rate, config))
    }

    /// The part of some `packets` that leaves `now` as a burst, of the `longest` size at most.
    pub fn limit_burst(
        &mut self,
        state: &SenderState<T>,
        packets: Range<u64>,
        longest: u64,
        now: T,
        config: &TcpConfig,
    ) -> Range<u64> {
        let (scoreboard, cwnd) = (&state.scoreboard, state.cwnd as u64);
        let end = packets.end.min(packets.start + longest.min(cwnd / 2).max(1));
        if packets.start < scoreboard.snd_max {
            return packets.start..end;
        }

        self.offload.keep_only(scoreboard.snd_una..scoreboard.snd_max);
        let is_short = packets.end - packets.start < longest && packets.end < scoreboard.end;

        if is_short
            && !self.is_recovering()
            && self.offload.should_wait(&packets, cwnd, self.rtt.srtt, now)
            && !offload::ends_buffer(&packets, config.packet_bytes)
        {
            self.usage.note(true, scoreboard);
            return 0..0;
        }

        self.offload.on_burst(end, now);
        packets.start..end
    }

    /// Returns whether the first of the `packets` carries CWR.
    #[inline(always)]
    pub fn on_sent(&mut self, state: &mut SenderState<T>, packets: Range<u64>, now: T) -> bool {
        let (count, is_new) =
            (packets.end - packets.start, packets.start >= state.scoreboard.snd_max);

        // The timer runs from when the first hole was last sent.
        if packets.start == state.scoreboard.snd_una {
            state.timer.restart(now);
        }
        self.rack.on_sent(&packets, &state.scoreboard);
        state.scoreboard.on_sent(&packets);
        self.last_sent = now;

        if let Some(prr) = &mut self.prr {
            prr.on_sent(count);
        }
        if let Some(log) = &mut self.log {
            cold_path();
            log.on_sent(packets, now, &state.scoreboard);
        }
        self.usage.note(self.room(state) == 0, &state.scoreboard);

        if !is_new {
            self.undo.on_retransmitted(count);
            return false;
        }
        self.arm_probe(state, now);
        state.take_cwr()
    }

    #[inline(always)]
    fn arm_probe(&mut self, state: &SenderState<T>, now: T) {
        if self.is_recovering() || self.rack.sacked() > 0 || self.probe.is_out() {
            return self.probe.disarm();
        }

        self.probe.arm(now, self.rtt.srtt, state.timer.deadline(), &state.scoreboard);
    }
}

/// What it makes of ACKs.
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
    fn set_rto(&self, state: &mut SenderState<T>, config: &TcpConfig) {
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
            + self.rack.detect_losses(
                now,
                is_recovering,
                (&self.rtt, &self.offload),
                &state.scoreboard,
            );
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
            self.enter_cwr(state, config);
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
    fn reduce(&mut self, state: &SenderState<T>, [acks, delivered]: [u64; 2], is_safe: bool) {
        let [acks, delivered, in_flight] = [acks, delivered, self.in_flight()].map(|n| n as i64);

        if let Some(prr) = &mut self.prr {
            prr.on_step(Step { acks, delivered, in_flight, is_safe }, state.cwnd);
        }
    }
}

/// How it enters and leaves its phases, by ACKs and by timers.
impl<T: Timestamp> Linux<T> {
    /// The first of its timers has fired.
    pub fn on_timer(&mut self, state: &mut SenderState<T>, now: T, config: &TcpConfig) -> Reaction {
        let deadline = self.deadline(state);

        if deadline == self.rack.deadline() {
            return self.on_reordering_timer(state, deadline, config);
        }
        if deadline == self.probe.deadline()
            && let Some(urgent) = self.probe.fire(&state.scoreboard)
        {
            state.timer.restart(now);
            return Reaction { urgent, ..Reaction::default() };
        }

        self.enter_loss(state, now, config);
        Reaction { is_timeout: true, ..Reaction::default() }
    }

    fn on_reordering_timer(
        &mut self,
        state: &mut SenderState<T>,
        now: T,
        config: &TcpConfig,
    ) -> Reaction {
        let lost = self.rack.detect_losses(
            now,
            self.is_recovering(),
            (&self.rtt, &self.offload),
            &state.scoreboard,
        );
        let mut reaction = Reaction::default();

        if lost > 0 && self.phase != Phase::Recovery {
            reaction.window_cuts = self.enter_recovery(state, config);
            self.reduce(state, [1, 1], false);
        }
        reaction
    }

    /// An L4S controller's cuts are small, and its window goes on growing. PRR would only get in its way.
    fn enter_cwr(&mut self, state: &mut SenderState<T>, config: &TcpConfig) {
        self.begin(Phase::Cwr, state);
        self.prr = (!config.needs.l4s).then(|| Prr::new(state.cwnd));
        self.undo.forget();

        state.tell(Controller::on_mark);
    }

    /// Returns how often it has cut the window. A mark may have done that already.
    fn enter_recovery(&mut self, state: &mut SenderState<T>, config: &TcpConfig) -> u8 {
        if self.phase == Phase::Cwr {
            self.phase = Phase::Recovery;
            self.probe.cancel();

            let cwnd = self.prr.as_ref().map_or(state.cwnd, |prr| prr.cwnd);
            state.tell(|controller| controller.on_loss_after_mark(cwnd as u64));
            return 0;
        }

        self.begin(Phase::Recovery, state);
        self.prr = (!config.needs.own_recovery).then(|| Prr::new(state.cwnd));
        self.undo.remember(&state.controller);

        state.tell(|controller| controller.on_loss(config.max_window));
        1
    }

    /// A time-out keeps `ssthresh` if that has been cut for this data already.
    fn enter_loss(&mut self, state: &mut SenderState<T>, now: T, config: &TcpConfig) {
        let snd_una = Some(state.scoreboard.snd_una);
        let is_repeated = std::mem::replace(&mut self.timed_out_at, snd_una) == snd_una;

        if is_repeated || matches!(self.phase, Phase::Cwr | Phase::Recovery) {
            state.tell(Controller::on_rto_after_cut);
        } else {
            self.undo.remember(&state.controller);
            state.tell(Controller::on_rto);
        }

        let is_tested = is_repeated || !self.is_recovering();
        self.begin(Phase::Loss(if is_tested { Frto::AwaitingFirstAck } else { Frto::Over }), state);
        self.prr = None;
        self.rack.lose_all(&state.scoreboard);
        if let Some(log) = &mut self.log {
            log.lose_all(&state.scoreboard);
        }

        self.rtt.back_off();
        self.set_rto(state, config);
        state.timer.restart(now);
    }

    fn begin(&mut self, phase: Phase, state: &mut SenderState<T>) {
        (self.phase, self.recovery_point) = (phase, state.scoreboard.snd_max);
        self.probe.cancel();
        state.owes_cwr = true;
    }

    /// Goes back to `Open`, or on to the next step of F-RTO, if this `ack` allows.
    fn leave_phase(
        &mut self,
        state: &mut SenderState<T>,
        ack: &Ack,
        arrivals: Arrivals,
        has_advanced: bool,
    ) {
        let (snd_una, was_recovering) = (state.scoreboard.snd_una, self.is_recovering());
        let is_late = match self.phase {
            Phase::Loss(_) => has_advanced && ack.sack.is_empty() && !ack.answers_retransmission,
            _ => has_advanced && arrivals.is_reordered,
        };

        let is_over = if let Some(before) = self.undo.on_ack(ack, is_late && was_recovering) {
            state.tell(|controller| controller.undo(before));
            self.rack.take_back_losses(&state.scoreboard);
            true
        } else {
            // The packet that carries CWR must have arrived too, or its echo would cut again.
            snd_una >= self.recovery_point + u64::from(self.phase == Phase::Cwr)
        };

        match self.phase {
            Phase::Open => {}
            _ if is_over => {
                (self.phase, self.prr) = (Phase::Open, None);
                if was_recovering {
                    self.rack.on_recovered();
                }
            }
            Phase::Loss(Frto::AwaitingFirstAck) if has_advanced => {
                self.phase = Phase::Loss(Frto::Testing)
            }
            Phase::Loss(Frto::Testing) if !ack.sack.is_empty() => {
                self.phase = Phase::Loss(Frto::Over)
            }
            _ => {}
        }
    }
}
