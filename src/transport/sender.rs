//! The sending end of a connection, as an engine sees it. It passes each event to its stack's rules.

use std::hint::cold_path;
use std::ops::Range;

use super::ack::{Ack, AckTiming};
use super::classic::Classic;
use super::config::TcpConfig;
use super::congestion::{AckSample, CongestionController, Controller, Pacing};
use super::linux::Linux;
use super::pacer::{Pacer, window_rate};
use super::sender_state::{Reaction, SenderState};
use super::sent_log::SentLog;
use super::stack::Stack;
use crate::random::Random;
use crate::timestamp::{Departure, Timestamp, float};

#[derive(Debug)]
pub(crate) struct Sender<T> {
    state: SenderState<T>,
    rules: Rules<T>,
    pacer: Pacer<T>,
}

#[derive(Debug)]
enum Rules<T> {
    Classic(Classic<T>),
    /// It is boxed, so that it does not make a classic sender as large.
    Linux(Box<Linux<T>>),
}

/// What it knows.
impl<T: Timestamp> Sender<T> {
    /// A sender with so many `packets` to send. `u64::MAX` is endless.
    pub fn new(config: &TcpConfig, packets: u64) -> Self {
        let rules = match config.stack {
            Stack::Classic => Rules::Classic(Classic::new(config)),
            Stack::Linux => Rules::Linux(Box::new(Linux::new(config))),
        };

        Self { state: SenderState::new(config, packets), rules, pacer: Pacer::default() }
    }

    #[inline(always)]
    pub fn controller(&self) -> &Controller {
        &self.state.controller
    }

    /// How many packets the application has written.
    #[inline(always)]
    pub fn written(&self) -> u64 {
        self.state.scoreboard.end
    }

    /// How many different packets it has sent.
    #[inline(always)]
    pub fn sent(&self) -> u64 {
        self.state.scoreboard.snd_max
    }

    /// How many packets it has yet to send for the first time.
    #[inline(always)]
    pub fn unsent(&self) -> u64 {
        self.written() - self.sent()
    }

    /// Whether all that was written has been acknowledged.
    #[inline(always)]
    pub fn is_idle(&self) -> bool {
        self.state.scoreboard.snd_una >= self.written()
    }

    /// Whether it suspects a loss or is repairing one, and ACKs of other packets cannot stop its
    /// timer. Under RACK they can, since they make it send the packet again.
    #[inline(always)]
    pub fn can_time_out_amid_acks(&self) -> bool {
        matches!(&self.rules, Rules::Classic(classic) if classic.is_recovering())
    }

    /// Whether it suspects no loss, and keeps no log of packets.
    #[inline(always)]
    pub fn is_steady(&self) -> bool {
        match &self.rules {
            Rules::Classic(classic) => classic.is_steady(),
            Rules::Linux(linux) => linux.is_steady(),
        }
    }

    /// Whether it is bringing its flight down by sending less for each ACK, and not by a pause.
    #[inline(always)]
    pub fn is_reducing_in_proportion(&self) -> bool {
        matches!(&self.rules, Rules::Linux(linux) if linux.is_reducing())
    }

    /// The packets that it takes to be in the network. A classic sender without a log of packets
    /// knows this only outside of loss recovery.
    #[inline(always)]
    pub fn in_flight(&self) -> u64 {
        match &self.rules {
            Rules::Classic(classic) => classic.in_flight(&self.state),
            Rules::Linux(linux) => linux.in_flight(),
        }
    }

    /// Whether it is a Linux sender that has sent nothing for longer than a time-out, up to `now`.
    pub fn has_been_silent(&self, now: T) -> bool {
        matches!(&self.rules, Rules::Linux(linux) if linux.silence(now) > self.rto())
    }

    /// How many it has had. The count wraps around.
    pub fn timeouts(&self) -> u8 {
        self.state.timer.timeouts
    }

    /// The present retransmission time-out.
    pub fn rto(&self) -> T {
        self.state.timer.rto()
    }

    /// When the retransmission timer fires.
    #[inline(always)]
    pub fn rto_deadline(&self) -> T {
        self.state.timer.deadline()
    }

    /// When the first of its timers fires, and `on_timer` is due.
    #[inline(always)]
    pub fn deadline(&self) -> T {
        match &self.rules {
            Rules::Classic(_) => self.rto_deadline(),
            Rules::Linux(linux) => linux.deadline(&self.state),
        }
    }

    /// When it stops waiting for an overtaken packet, and takes it for lost.
    #[inline(always)]
    pub fn reordering_deadline(&self) -> T {
        match &self.rules {
            Rules::Classic(_) => T::NEVER,
            Rules::Linux(linux) => linux.reordering_deadline(),
        }
    }

    /// How many packets' ACKs may be passed on together, if they are of new data and if they are not.
    #[inline(always)]
    pub fn acks_alike(&self, are_of_new_data: bool) -> u64 {
        match &self.rules {
            Rules::Classic(classic) => classic.acks_alike(are_of_new_data),
            Rules::Linux(linux) => linux.acks_alike(&self.state, are_of_new_data),
        }
    }

    #[inline(always)]
    fn log_mut(&mut self) -> Option<&mut SentLog<T>> {
        match &mut self.rules {
            Rules::Classic(classic) => classic.log_mut(),
            Rules::Linux(linux) => linux.log_mut(),
        }
    }
}

/// Sending.
impl<T: Timestamp> Sender<T> {
    /// The handshake has ended `now`, and took this `rtt` in seconds.
    pub fn on_handshake(&mut self, rtt: f64, now: T, config: &TcpConfig) {
        match &mut self.rules {
            Rules::Classic(_) => self.state.timer.on_rtt_sample(rtt, config.rto),
            Rules::Linux(linux) => linux.on_handshake(&mut self.state, rtt, config),
        }

        self.state.tell(|controller| controller.on_handshake(now.seconds(), rtt));
    }

    /// The application writes so many more `packets`, at the time `now`.
    pub fn write(&mut self, packets: u64, now: T, config: &TcpConfig) {
        let (is_app_limited, in_flight) = (self.unsent() == 0, self.in_flight());
        if let Some(log) = self.log_mut().filter(|_| is_app_limited) {
            log.delivery_rate.on_app_limited(in_flight);
        }
        if let Rules::Linux(linux) = &mut self.rules {
            linux.on_write(&mut self.state, now, config);
        }

        self.extend(packets);
    }

    /// Adds so many `packets` to what was last written.
    pub fn extend(&mut self, packets: u64) {
        self.state.scoreboard.end = self.written().saturating_add(packets);
    }

    /// The application takes back what has not been sent.
    pub fn discard_unsent(&mut self) {
        self.state.scoreboard.end = self.sent();
    }

    /// How many packets the window has room for, whether or not there are any to send.
    #[inline(always)]
    pub fn room(&self, config: &TcpConfig) -> u64 {
        match &self.rules {
            Rules::Classic(classic) => classic.room(&self.state, config),
            Rules::Linux(linux) => linux.room(&self.state),
        }
    }

    /// The packets that the window allows next, retransmissions first. It may be empty.
    #[inline(always)]
    pub fn next_to_send(&self, config: &TcpConfig) -> Range<u64> {
        match &self.rules {
            Rules::Classic(classic) => classic.next_to_send(&self.state, config),
            Rules::Linux(linux) => linux.next_to_send(&self.state),
        }
    }

    /// The first of those that leave back to back, for an engine that follows single packets. It is
    /// empty while the sender waits for room for a longer burst.
    #[inline(always)]
    pub fn next_burst(&mut self, now: T, config: &TcpConfig) -> Range<u64> {
        let packets = self.next_to_send(config);
        let longest = self.longest_burst(config);

        match &mut self.rules {
            Rules::Linux(linux) if !packets.is_empty() => {
                linux.limit_burst(&self.state, packets, longest, now, config)
            }
            _ => packets.start..packets.end.min(packets.start + 1),
        }
    }

    /// The most packets that it hands to its link at once.
    #[inline(always)]
    pub fn longest_burst(&self, config: &TcpConfig) -> u64 {
        match &self.rules {
            Rules::Classic(_) => 1,
            Rules::Linux(linux) => linux.longest_burst(self.intended_rate(config), config),
        }
    }

    /// It sends nothing while more than so many of its packets wait at its own link.
    pub fn own_queue_limit(&self, config: &TcpConfig) -> f64 {
        match &self.rules {
            Rules::Classic(_) => f64::INFINITY,
            Rules::Linux(linux) => linux.own_queue_limit(self.intended_rate(config), config),
        }
    }

    /// Keeps to that limit by having at most so many `packets` in flight, for an engine that cannot
    /// hold single packets back.
    pub fn limit_flight(&mut self, packets: u64) {
        if let Rules::Linux(linux) = &mut self.rules {
            linux.limit_flight(packets);
        }
    }

    /// Sends all that the window allows, for a sender that `takes_short_path` and has nothing in
    /// flight. Returns the packets, and whether the first carries CWR.
    #[inline(always)]
    pub fn send_window(&mut self, now: T) -> (Range<u64>, bool) {
        debug_assert!(self.takes_short_path() && !self.state.scoreboard.has_outstanding());

        Classic::send_window(&mut self.state, now)
    }

    /// Notes that `packets` have left. Returns whether the first carries CWR.
    #[inline(always)]
    pub fn on_sent(&mut self, packets: Range<u64>, now: T) -> bool {
        match &mut self.rules {
            Rules::Classic(classic) => classic.on_sent(&mut self.state, packets, now),
            Rules::Linux(linux) => linux.on_sent(&mut self.state, packets, now),
        }
    }

    /// Corrects the times of the packets from the one with this `number` on, in the order of sending,
    /// for an engine that works them out afterwards.
    #[inline(always)]
    pub fn retime(&mut self, number: u64, departure: Departure<T>) {
        if let Some(log) = self.log_mut() {
            log.retime(number, departure);
        }
    }

    /// Moves the retransmission timer on, for a retransmission that an engine sends late.
    pub fn postpone_rto(&mut self, delay: T) {
        self.state.timer.postpone(delay);
    }

    /// An engine has skipped this much `time`, in which so many `packets` got through. The sender goes
    /// on from where it stood, with that much less to send. It must be unpaced, and keep no log.
    pub fn on_skip(&mut self, time: T, packets: u64) {
        debug_assert!(packets < self.unsent() && self.log_mut().is_none());

        self.state.scoreboard.end -= packets;
        self.state.timer.on_skip(time);
        self.state.controller.on_skip(time.seconds());
        if let Rules::Linux(linux) = &mut self.rules {
            linux.on_skip(time);
        }
    }

    /// Replaces its controller's window.
    pub fn set_cwnd(&mut self, cwnd: f64) {
        self.state.tell(|controller| controller.set_cwnd(cwnd));
    }

    /// From now on it paces at this `rate`, whatever its controller says.
    pub fn set_rate(&mut self, rate: f64) {
        self.state.set_rate = rate as f32;
    }

    /// Frees the memory that past losses took.
    pub fn shrink(&mut self) {
        self.state.scoreboard.shrink();
    }
}

/// Pacing, for a sender whose settings ask for it.
impl<T: Timestamp> Sender<T> {
    /// The controller's own rate or else one that follows its window, within the sender's cap.
    #[inline(always)]
    pub fn pacing(&self, config: &TcpConfig) -> Pacing {
        let pacing = self.state.pacing().unwrap_or_else(|| {
            Pacing::steady(if config.paces_window { self.window_rate() } else { f64::INFINITY })
        });
        let is_exempt = matches!(&self.rules, Rules::Linux(linux) if linux.is_unpaced(&self.state));

        let rate = if is_exempt { f64::INFINITY } else { pacing.rate.min(config.max_rate) };
        Pacing { rate, ..pacing }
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

        if let Some(log) = self.log_mut() {
            log.delivery_rate.on_tick();
            sample.total_delivered = log.delivery_rate.delivered();
        }
        self.update_window(&sample, config, random);
    }

    /// The rate that it would pace at. Linux sizes its bursts by this even if it does not pace.
    fn intended_rate(&self, config: &TcpConfig) -> f64 {
        let own = self.state.pacing().map(|pacing| pacing.rate);

        own.unwrap_or_else(|| self.window_rate()).min(config.max_rate)
    }

    fn window_rate(&self) -> f64 {
        let SenderState { controller, timer, .. } = &self.state;

        window_rate(controller.cwnd(), timer.srtt(), controller.in_slow_start())
    }
}

/// ACKs and timers.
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

    /// Whether it is a classic sender that `is_steady`.
    #[inline(always)]
    pub fn takes_short_path(&self) -> bool {
        matches!(&self.rules, Rules::Classic(classic) if classic.is_steady())
    }

    /// Nearly all ACKs at such a sender are of new data, with no SACK block and no ECE.
    #[inline(always)]
    pub fn is_ordinary(&self, ack: &Ack) -> bool {
        let is_plain =
            ack.cumulative > self.state.scoreboard.snd_una && ack.sack.is_empty() && !ack.has_ece;

        is_plain && self.takes_short_path()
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
        Classic::on_ordinary_ack(&mut self.state, ack, timing, config, random);
    }

    /// Whether it is a Linux sender for which `on_plain_round` will do.
    #[inline(always)]
    pub fn expects_plain_acks(&self) -> bool {
        matches!(&self.rules, Rules::Linux(linux) if linux.expects_plain_acks())
    }

    /// Takes ACKs in order and without ECE at such a sender, and sends all that they allow. Returns
    /// those packets, and whether the first carries CWR.
    #[inline(always)]
    pub fn on_plain_round(
        &mut self,
        acks: (&Ack, &AckTiming<T>),
        config: &TcpConfig,
        random: &mut Random,
    ) -> (Range<u64>, bool) {
        let Rules::Linux(linux) = &mut self.rules else { unreachable!("it is a Linux sender") };

        linux.on_plain_round(&mut self.state, acks, config, random)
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
        match &mut self.rules {
            Rules::Classic(own) => own.on_ack(&mut self.state, (ack, timing), config, random),
            Rules::Linux(own) => own.on_ack(&mut self.state, (ack, timing), config, random),
        }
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
        match &mut self.rules {
            Rules::Classic(classic) => classic.sample_ack(&mut self.state, ack, timing, config),
            Rules::Linux(linux) => linux.sample_ack(&mut self.state, ack, timing, config),
        }
    }

    /// The second half of `on_ack`. The `sample` may be several that were merged.
    #[inline(always)]
    pub fn update_window(&mut self, sample: &AckSample, config: &TcpConfig, random: &mut Random) {
        self.state.tell(|controller| controller.on_ack(sample, config.max_window, random));
    }

    /// Its `deadline` has come, at the time `now`.
    pub fn on_timer(&mut self, now: T, config: &TcpConfig) -> Reaction {
        let reaction = match &mut self.rules {
            Rules::Classic(classic) => classic.on_rto(&mut self.state, config),
            Rules::Linux(linux) => linux.on_timer(&mut self.state, now, config),
        };

        self.state.timer.timeouts = self.timeouts().wrapping_add(reaction.is_timeout.into());
        reaction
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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::congestion::testing::random;
    use crate::transport::congestion::{CongestionControl, Start};

    #[test]
    fn of_a_classic_senders_packets_only_the_fast_retransmission_carries_cwr() {
        let controller = Controller::new(CongestionControl::Reno, Start::with(20.0)).unwrap();
        let config = TcpConfig::new(controller, 0.2);
        let mut sender = Sender::new(&config, 100);
        assert!(!sender.on_sent(0..20, 0.0));

        for end in 2..5 {
            let ack = Ack { count: 1, sack: 1..end, ..Ack::default() };
            sender.on_ack(&ack, &AckTiming::single(0.0, 0.1), &config, &mut random());
        }

        assert!(sender.on_sent(0..1, 0.1));
        assert!(!sender.on_sent(20..21, 0.1));
    }
}
