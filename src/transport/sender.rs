//! The sending end of a connection. It passes each event through its parts, in order.

use std::hint::cold_path;
use std::ops::Range;

use super::ack::{Ack, AckTiming};
use super::ack_context::AckContext;
use super::config::TcpConfig;
use super::congestion::{AckSample, CongestionController, Controller, MarkUse, Pacing};
use super::loss_detection::{Finding, Loss, LossDetector};
use super::pacer::{Pacer, window_rate};
use super::recovery::{LossRecovery, Progress, Recovery, Response};
use super::round::RoundCounter;
use super::scoreboard::{News, Scoreboard};
use super::timer::RetransmissionTimer;
use crate::random::Random;
use crate::timestamp::{Departure, Timestamp, float};

#[derive(Debug)]
pub(crate) struct Sender<T> {
    controller: Controller,
    /// The controller's window, in whole packets.
    cwnd: i64,
    scoreboard: Scoreboard,
    detector: LossDetector<T>,
    recovery: LossRecovery,
    timer: RetransmissionTimer<T>,
    pacer: Pacer<T>,
    /// Kept only while the controller wants to hear of rounds.
    rounds: Option<Box<RoundCounter>>,
}

/// What some ACKs led to.
#[derive(Debug, Default)]
pub(crate) struct Reaction {
    /// Packets that must leave at once, whatever the window and the pacer say. It may be empty.
    pub urgent: Range<u64>,
    pub window_cuts: u8,
    /// Whether the urgent packet begins a recovery.
    pub is_fast_retransmit: bool,
}

/// What it knows.
impl<T: Timestamp> Sender<T> {
    /// A sender with so many `packets` to send. `u64::MAX` is endless.
    pub fn new(config: &TcpConfig, packets: u64) -> Self {
        Self {
            controller: config.controller.clone(),
            cwnd: config.controller.cwnd() as i64,
            scoreboard: Scoreboard::new(packets),
            detector: LossDetector::new(config.loss_detection),
            recovery: LossRecovery::default(),
            timer: RetransmissionTimer::new(config.rto_floor),
            pacer: Pacer::default(),
            rounds: config.controller.wants_rounds().then(Box::default),
        }
    }

    #[inline(always)]
    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    /// How many packets the application has written.
    pub fn written(&self) -> u64 {
        self.scoreboard.end
    }

    /// How many different packets it has sent.
    #[inline(always)]
    pub fn sent(&self) -> u64 {
        self.scoreboard.snd_max
    }

    /// How many packets it has yet to send for the first time.
    #[inline(always)]
    pub fn unsent(&self) -> u64 {
        self.scoreboard.end - self.scoreboard.snd_max
    }

    /// Whether all that was written has been acknowledged.
    #[inline(always)]
    pub fn is_idle(&self) -> bool {
        self.scoreboard.snd_una >= self.scoreboard.end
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

    /// The packets that it takes to be in the network, outside of loss recovery.
    #[inline(always)]
    pub fn in_flight(&self) -> u64 {
        self.detector.log().map_or(self.scoreboard.flight_size(), |log| log.in_flight())
    }

    /// The present retransmission time-out.
    pub fn rto(&self) -> T {
        self.timer.rto()
    }

    /// When the retransmission timer fires, and `on_rto` is due.
    #[inline(always)]
    pub fn rto_deadline(&self) -> T {
        self.timer.deadline()
    }

    /// How many ACKs may be passed on together, if they are of new data and if they are not.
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
impl<T: Timestamp> Sender<T> {
    /// The application writes so many more `packets`.
    pub fn write(&mut self, packets: u64) {
        if self.unsent() == 0
            && let Some(log) = self.detector.log_mut()
        {
            log.delivery_rate.on_app_limited(log.in_flight());
        }

        self.extend(packets);
    }

    /// Adds so many `packets` to what was last written.
    pub fn extend(&mut self, packets: u64) {
        self.scoreboard.end = self.scoreboard.end.saturating_add(packets);
    }

    /// The application takes back what has not been sent.
    pub fn discard_unsent(&mut self) {
        self.scoreboard.end = self.scoreboard.snd_max;
    }

    /// How many packets the window has room for, whether or not there are any to send.
    #[inline(always)]
    pub fn room(&self, config: &TcpConfig) -> u64 {
        let room = match self.detector.log() {
            Some(log) => self.cwnd - log.in_flight() as i64,
            None => self.recovery.room(self.cwnd, config.max_window, &self.scoreboard),
        };

        room.max(0) as u64
    }

    /// The packets that the window allows next, retransmissions first. It may be empty.
    #[inline(always)]
    pub fn next_to_send(&self, config: &TcpConfig) -> Range<u64> {
        let Some(log) = self.detector.log() else {
            return self.recovery.next_to_send(self.cwnd, config.max_window, &self.scoreboard);
        };

        let new = self.scoreboard.snd_max..self.scoreboard.end;
        let packets = log.next_lost(&self.scoreboard).unwrap_or(new);
        packets.start..packets.end.min(packets.start + self.room(config))
    }

    /// Sends all that the window allows, for a sender that `is_steady` and has nothing in flight.
    /// Returns the packets, and whether the first carries CWR.
    #[inline(always)]
    pub fn send_window(&mut self, now: T) -> (Range<u64>, bool) {
        debug_assert!(self.is_steady() && !self.scoreboard.has_outstanding());
        let packets = self.scoreboard.next_within(self.cwnd as u64);
        if packets.is_empty() {
            return (packets, false);
        }

        self.scoreboard.on_sent(&packets);
        self.timer.on_sent(Some(packets.start), now);
        (packets, self.recovery.take_cwr())
    }

    /// Notes that `packets` have left. Returns whether the first carries CWR.
    #[inline(always)]
    pub fn on_sent(&mut self, packets: Range<u64>, now: T) -> bool {
        let first_new = (packets.end > self.scoreboard.snd_max).then_some(self.scoreboard.snd_max);
        let has_cwr = self.recovery.on_sent(&packets, &self.scoreboard);

        self.scoreboard.on_sent(&packets);
        self.timer.on_sent(first_new, now);
        if self.detector.log().is_some() {
            cold_path();
            self.log_sent(packets, now);
        }

        has_cwr
    }

    #[inline(never)]
    fn log_sent(&mut self, packets: Range<u64>, now: T) {
        if let Some(log) = self.detector.log_mut() {
            log.on_sent(packets, now, &self.scoreboard);
        }
    }

    /// Corrects the times of the packets from the one with this `number` on, in the order of sending,
    /// for an engine that works them out afterwards.
    #[inline(always)]
    pub fn retime(&mut self, number: u64, departure: impl FnOnce() -> Departure<T>) {
        if let Some(log) = self.detector.log_mut() {
            cold_path();
            log.retime(number, departure());
        }
    }

    /// Moves the retransmission timer on, for a retransmission that an engine sends late.
    pub fn postpone_rto(&mut self, delay: T) {
        self.timer.postpone(delay);
    }

    /// Frees the memory that past losses took.
    pub fn shrink(&mut self) {
        self.scoreboard.shrink();
    }
}

/// Pacing, for a sender whose settings ask for it.
impl<T: Timestamp> Sender<T> {
    /// The controller's own rate, or else one that follows its window.
    #[inline(always)]
    pub fn pacing(&self) -> Pacing {
        self.controller.pacing().unwrap_or_else(|| {
            let (cwnd, srtt) = (self.controller.cwnd(), self.timer.srtt());
            Pacing::steady(window_rate(cwnd, srtt, self.controller.in_slow_start()))
        })
    }

    /// The pacer lets nothing leave before this.
    #[inline(always)]
    pub fn release_time(&self) -> T {
        self.pacer.release_time()
    }

    /// How many packets the pacer lets out at this `rate` from `now` to `until`.
    pub fn pacing_allowance(&self, now: T, until: T, rate: f64) -> u64 {
        self.pacer.allowance(now, until, rate)
    }

    /// Charges the pacer for `packets` that left at this `rate`, and were ready at the time `ready`.
    pub fn on_paced(&mut self, packets: u64, ready: T, rate: f64) {
        self.pacer.on_sent(packets, ready, rate);
    }

    /// Tells the controller the time, for an engine that does not act at each ACK.
    pub fn on_tick(&mut self, now: T, config: &TcpConfig, random: &mut Random) {
        let in_flight = float(self.in_flight());
        let mut sample = AckSample {
            time: now.seconds(),
            prior_in_flight: in_flight,
            in_flight,
            ..AckSample::default()
        };

        if let Some(log) = self.detector.log_mut() {
            log.delivery_rate.on_tick();
            sample.total_delivered = log.delivery_rate.delivered();
        }
        self.update_window(&sample, config, random);
    }
}

/// ACKs and time-outs.
impl<T: Timestamp> Sender<T> {
    /// Takes one ACK, or as many as `acks_alike` allows.
    #[inline(always)]
    pub fn on_ack(
        &mut self,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
        random: &mut Random,
    ) -> Reaction {
        if self.is_ordinary(ack) {
            self.on_ordinary_ack(ack, timing, config, random);
            return Reaction::default();
        }
        cold_path();
        self.on_other_ack(ack.clone(), *timing, config, random)
    }

    /// Nearly all ACKs are of new data, with no SACK block and no ECE, at a sender that `is_steady`.
    #[inline(always)]
    pub fn is_ordinary(&self, ack: &Ack) -> bool {
        let is_plain =
            ack.cumulative > self.scoreboard.snd_una && ack.sack.is_empty() && !ack.has_ece;

        is_plain && self.is_steady()
    }

    /// Takes ordinary ACKs, which need neither loss detection nor recovery.
    #[inline(always)]
    pub fn on_ordinary_ack(
        &mut self,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
        random: &mut Random,
    ) {
        let context = AckContext { opens_window: true, ..AckContext::before(&self.scoreboard) };
        if self.rounds.is_some() {
            cold_path();
            self.count_round(context.sample(ack, timing, None, config), ack.cumulative, config);
        }
        self.scoreboard.advance(ack.cumulative);
        self.timer.on_new_data(timing, &self.scoreboard, config.rto_floor);

        self.controller.on_acks(
            float(ack.count),
            #[inline(always)]
            || context.sample(ack, timing, None, config),
            config.max_window,
            random,
        );
        self.cwnd = self.controller.cwnd() as i64;
    }

    /// Takes any ACKs, without trying the short way first.
    #[inline(always)]
    pub fn on_any_ack(
        &mut self,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
        random: &mut Random,
    ) -> Reaction {
        let Some((reaction, context)) = self.process(ack, timing, config) else {
            return Reaction::default();
        };

        let (controller, log) = (&mut self.controller, self.detector.log());
        let acks = if context.opens_window { float(ack.count) } else { 0.0 };
        controller.on_acks(
            acks,
            #[inline(always)]
            || context.sample(ack, timing, log, config),
            config.max_window,
            random,
        );
        self.cwnd = controller.cwnd() as i64;

        reaction
    }

    /// The first half of `on_ack`, which leaves the controller's sample to the caller. An ACK that was
    /// overtaken by a later one gives none.
    #[inline(always)]
    pub fn sample_ack(
        &mut self,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
    ) -> Option<(Reaction, AckSample)> {
        let (reaction, context) = self.process(ack, timing, config)?;

        Some((reaction, context.sample(ack, timing, self.detector.log(), config)))
    }

    #[inline(never)]
    fn on_other_ack(
        &mut self,
        ack: Ack,
        timing: AckTiming<T>,
        config: &TcpConfig,
        random: &mut Random,
    ) -> Reaction {
        self.on_any_ack(&ack, &timing, config, random)
    }

    /// Passes ACKs through every part but the controller's `on_ack`.
    #[inline(always)]
    fn process(
        &mut self,
        ack: &Ack,
        timing: &AckTiming<T>,
        config: &TcpConfig,
    ) -> Option<(Reaction, AckContext)> {
        if ack.cumulative < self.scoreboard.snd_una {
            return None;
        }

        let (mut reaction, mut context) =
            (Reaction::default(), AckContext::before(&self.scoreboard));
        if self.rounds.is_some() {
            cold_path();
            self.count_round(context.sample(ack, timing, None, config), ack.cumulative, config);
        }
        let is_new_mark = ack.has_ece
            && config.needs.marks != MarkUse::Ignored
            && self.recovery.is_new_congestion(ack.cumulative);

        let news = self.scoreboard.on_ack(ack, config.recovery == Recovery::Sack);
        let finding = self.detector.on_ack(ack.count, news, timing, &self.scoreboard);

        let progress = match news {
            News::Advance(packets) => {
                let snd_una = self.scoreboard.snd_una;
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
            Some(Progress::Recovered) => self.tell(Controller::on_recovered),
            Some(Progress::NextHole { .. }) => {
                reaction.urgent = self.detector.first_hole(&self.scoreboard)
            }
            _ => {}
        }
        // The cut moves the recovery point, so it must wait until this ACK has ended any recovery.
        if is_new_mark {
            cold_path();
            self.on_mark();
            reaction.window_cuts += 1;
        }
        match self.detector.log() {
            Some(log) => self.timer.on_logged_acks(timing, log, &self.scoreboard, config.rto_floor),
            None => self.timer.on_acks(progress, timing, &self.scoreboard, config.rto_floor),
        }

        match finding {
            Finding::Disorder { duplicates } if config.limited_transmit => {
                let window =
                    (self.controller.cwnd() + f64::from(duplicates)).min(config.max_window);
                reaction.urgent =
                    self.recovery.limited_transmit(ack.count, window, &self.scoreboard);
            }
            Finding::Nothing | Finding::Disorder { .. } => {}
            Finding::Lost(loss) => {
                context.has_loss = true;
                reaction = self.on_loss(loss, ack.count, timing, config, reaction);
            }
        }

        Some((reaction, context))
    }

    /// The second half of `on_ack`. The `sample` may be several that were merged.
    #[inline(always)]
    pub fn update_window(&mut self, sample: &AckSample, config: &TcpConfig, random: &mut Random) {
        self.tell(|controller| controller.on_ack(sample, config.max_window, random));
    }

    /// The retransmission timer has fired (RFC 6298, section 5).
    pub fn on_rto(&mut self, config: &TcpConfig) {
        let loss = self.detector.on_rto(&mut self.scoreboard);

        // A packet that times out again leaves `ssthresh` as it is (RFC 5681, section 3.1).
        if !(self.timer.is_backed_off() && self.cwnd <= 1) {
            self.tell(Controller::on_rto);
        }
        self.timer.on_expiry(config.rto_floor);
        self.start_over(loss);
    }

    #[inline(never)]
    fn count_round(&mut self, sample: AckSample, cumulative: u64, config: &TcpConfig) {
        let Scoreboard { snd_una, snd_max, .. } = self.scoreboard;
        let rounds = self.rounds.as_mut();

        if let Some(round) =
            rounds.and_then(|rounds| rounds.on_ack(&sample, [snd_una, cumulative], snd_max))
        {
            self.tell(|controller| controller.on_round(&round, config.max_window));
            self.rounds.take_if(|_| !self.controller.wants_rounds());
        }
    }

    #[inline(never)]
    fn on_mark(&mut self) {
        self.tell(Controller::on_mark);
        self.recovery.on_mark(&self.scoreboard);
    }

    /// Handles a `loss` that the first of so many duplicate `acks` has shown, or that the log has found.
    #[inline(never)]
    fn on_loss(
        &mut self,
        loss: Loss,
        acks: u64,
        timing: &AckTiming<T>,
        config: &TcpConfig,
        mut reaction: Reaction,
    ) -> Reaction {
        match self.recovery.on_loss(loss, config.recovery, &self.scoreboard) {
            Response::Continue => {}
            Response::GoBack => {
                self.tell(Controller::on_rto);
                self.start_over(loss);
                reaction.window_cuts += 1;
            }
            Response::FastRetransmit { cuts_window } => {
                if cuts_window {
                    self.tell(|controller| controller.on_loss(config.max_window));
                    reaction.window_cuts += 1;
                }
                if loss == Loss::FirstHole {
                    self.timer.cancel_timing();
                    self.recovery.on_repeated_acks(acks - 1);
                }

                self.timer.restart(timing.times[usize::from(loss == Loss::Tracked)]);
                reaction.urgent = self.detector.first_hole(&self.scoreboard);
                reaction.is_fast_retransmit = !reaction.urgent.is_empty();
            }
        }

        reaction
    }

    /// Starts over from the first hole, whose sending starts the timer.
    fn start_over(&mut self, loss: Loss) {
        self.recovery.on_rto(loss, &mut self.scoreboard);

        self.timer.stop();
        if loss == Loss::FirstHole {
            self.timer.cancel_timing();
        }
    }

    /// Passes an event to the controller, and takes up its new window.
    #[inline(always)]
    fn tell(&mut self, event: impl FnOnce(&mut Controller)) {
        event(&mut self.controller);
        self.cwnd = self.controller.cwnd() as i64;
    }
}
