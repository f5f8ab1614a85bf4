//! Both ends of a connection and the packets between them, for an engine that moves no packets.
//!
//! The engine says which packets the network dropped or marked, and when ACKs come. This works out
//! what those ACKs say, in as few batches as leave the sender's behaviour the same.

use std::hint::cold_path;
use std::ops::Range;

use super::ack::{Ack, AckTiming, Segment};
use super::config::TcpConfig;
use super::flight::{Flight, Signal};
use super::receiver::Receiver;
use super::sender::Sender;
use super::sender_state::Reaction;
use crate::random::Random;

#[derive(Debug)]
pub(crate) struct Connection {
    pub sender: Sender<f64>,
    receiver: Receiver,
    flight: Flight,
    /// Whether nothing has happened since an ordinary round, so that the next is one too.
    was_ordinary: bool,
}

/// Consecutive packets that reached the receiver, and its answer.
#[derive(Debug)]
pub(crate) struct Batch {
    /// Their numbers, among all that the connection has sent.
    pub numbers: Range<u64>,
    /// Its `count` is zero if the only ACK is held back.
    pub ack: Ack,
    /// False if the receiver had the packets already.
    pub is_new: bool,
    ends_unanswered: bool,
}

impl Batch {
    /// The numbers whose times its ACKs have. Linux's do not wait for a packet whose ACK is held back.
    #[inline(always)]
    pub fn answered(&self) -> Range<u64> {
        self.numbers.start..self.numbers.end - u64::from(self.ends_unanswered)
    }
}

/// What a sender has just sent.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sent {
    pub packets: u64,
    pub has_retransmissions: bool,
}

impl Connection {
    /// A connection with so many `packets` to send. `u64::MAX` is endless.
    pub fn new(config: &TcpConfig, packets: u64) -> Self {
        Self {
            sender: Sender::new(config, packets),
            receiver: Receiver::new(config),
            flight: Flight::default(),
            was_ordinary: false,
        }
    }

    /// The numbers of the packets that are sent, and have yet to be passed to the receiver.
    #[inline(always)]
    pub fn in_network(&self) -> Range<u64> {
        self.flight.numbers()
    }

    /// Whether those packets are all that the receiver lacks, and none of them is dropped.
    #[inline(always)]
    pub fn is_about_to_complete(&self) -> bool {
        let Range { start, end } = self.in_network();

        self.sender.unsent() == 0
            && !self.flight.has_drops()
            && self.receiver.received() + (end - start) >= self.sender.written()
    }

    /// The cumulative ACK once the packets before the number `end` have arrived, if all that is in the network
    /// is new and will arrive.
    pub fn in_order_by(&self, end: u64) -> Option<u64> {
        let (first, numbers) = (self.flight.first_run().start, self.in_network());
        let is_all_new = first + (numbers.end - numbers.start) == self.sender.sent();

        (is_all_new && self.receiver.is_in_order(first) && !self.has_drops())
            .then(|| first + end - numbers.start)
    }

    /// Whether the first of those packets is dropped.
    #[inline(always)]
    pub fn is_next_dropped(&self) -> bool {
        self.flight.is_first_dropped()
    }

    /// Whether any of them is.
    pub fn has_drops(&self) -> bool {
        self.flight.has_drops()
    }

    /// Whether the one with this `number` is a retransmission that has not been dropped.
    pub fn has_retransmission(&self, number: u64) -> bool {
        self.flight.has_retransmission(number)
    }

    #[inline(always)]
    pub fn is_holding_ack(&self) -> bool {
        self.receiver.is_holding_ack()
    }

    /// Sends the `urgent` packets, and then what the window allows, up to `most` in all.
    #[inline(always)]
    pub fn send(&mut self, urgent: Range<u64>, most: u64, now: f64, config: &TcpConfig) -> Sent {
        self.was_ordinary = false;

        let mut sent = Sent::default();
        let mut is_urgent = !urgent.is_empty();
        let mut next = if is_urgent { urgent } else { self.next_to_send(most, config) };

        while !next.is_empty() {
            let is_retransmission = next.start < self.sender.sent();
            sent.packets += next.end - next.start;
            sent.has_retransmissions |= is_retransmission;

            let has_cwr = self.sender.on_sent(next.clone(), now);
            self.flight.push(next, has_cwr && config.ecn, is_retransmission);

            // New data is sent last, and all at once.
            if !is_retransmission && !std::mem::take(&mut is_urgent) {
                break;
            }
            next = self.next_to_send(most.saturating_sub(sent.packets), config);
        }

        sent
    }

    /// Takes a whole round at once, if nothing in it is out of the ordinary: all that is in the network
    /// arrives in order, its ACKs come with this `timing`, and they release the next window. Returns
    /// the packets of that window. `receive`, `Sender::on_ack` and `send` would have the same effect.
    #[inline(always)]
    pub fn try_ordinary_round(
        &mut self,
        timing: &AckTiming<f64>,
        config: &TcpConfig,
        random: &mut Random,
    ) -> Option<u64> {
        if !self.was_ordinary {
            cold_path();
            if !self.is_ordinary(config) {
                return None;
            }
        }
        debug_assert!(self.is_ordinary(config));

        let packets = self.flight.first_run();
        let ack = self.receiver.acknowledge_each(Segment { packets, ..Segment::default() }, config);
        self.sender.on_ordinary_ack(&ack, timing, config, random);

        let (packets, has_cwr) = self.sender.send_window(timing.times[1]);
        let count = packets.end - packets.start;
        self.flight.replace_plain_run(packets, has_cwr && config.ecn);
        self.was_ordinary = !has_cwr;
        Some(count)
    }

    /// The same for the Linux stack, whose receiver may hold the last ACK back. So the `timing` is
    /// asked for, with the numbers of the packets that are answered.
    #[inline(always)]
    pub fn try_linux_round(
        &mut self,
        timing: impl FnOnce(Range<u64>) -> AckTiming<f64>,
        config: &TcpConfig,
        random: &mut Random,
    ) -> Option<u64> {
        let (packets, Range { start, end }) = (self.flight.first_run(), self.in_network());
        if end - start < 2 || !self.sender.expects_plain_acks() || !self.arrives_in_order() {
            return None;
        }

        let segment = Segment { is_last: self.sender.unsent() == 0, packets, ..Segment::default() };
        let ack = self.receiver.on_segment_in_order(segment, config);
        let timing = timing(start..end - u64::from(self.receiver.is_holding_ack()));

        let (packets, has_cwr) = self.sender.on_plain_round((&ack, &timing), config, random);
        let count = packets.end - packets.start;
        self.flight.replace_plain_run(packets, has_cwr && config.ecn);
        Some(count)
    }

    #[inline(always)]
    fn is_ordinary(&self, config: &TcpConfig) -> bool {
        self.sender.takes_short_path() && config.delayed_ack.is_none() && self.arrives_in_order()
    }

    /// Whether all that is in the network is new, and none of it will bring a SACK block or ECE.
    #[inline(always)]
    fn arrives_in_order(&self) -> bool {
        let packets = self.flight.first_run();

        self.flight.is_plain_run()
            && self.receiver.is_in_order(packets.start)
            && !self.receiver.is_echoing()
            && packets.end == self.sender.sent()
    }

    /// Drops or marks so many `packets` in the network, from the one with this `number` on. Returns
    /// how many it had no packets for.
    pub fn apply(&mut self, signal: Signal, number: u64, packets: u64) -> u64 {
        self.was_ordinary = false;
        self.flight.apply(signal, number, packets)
    }

    /// Passes the next packets before the number `end` to the receiver.
    #[inline(always)]
    pub fn receive(&mut self, end: u64, config: &TcpConfig) -> Option<Batch> {
        self.receive_up_to(u64::MAX, end, config)
    }

    /// The same for so many `packets` at most.
    #[inline(always)]
    pub fn receive_up_to(&mut self, packets: u64, end: u64, config: &TcpConfig) -> Option<Batch> {
        self.was_ordinary = false;

        let segment = self.flight.next_segment(end)?;
        let first = segment.packets.start;

        // After a gap, the first ACK also stands for any that was held, and so is unlike the rest.
        let most = match self.receiver.expects(first) {
            false if self.receiver.is_holding_ack() => 1,
            is_in_order => self.sender.acks_alike(is_in_order),
        };
        let count = (self.receiver.alike_until(&segment.packets) - first).min(most).min(packets);

        let number = self.in_network().start;
        self.flight.pop(count);
        let (packets, is_last) = (first..first + count, first + count == self.sender.written());
        let reception = self.receiver.on_segment(Segment { packets, is_last, ..segment }, config);

        Some(Batch {
            numbers: number..number + count,
            ack: reception.ack,
            is_new: reception.is_new,
            ends_unanswered: config.is_linux() && self.receiver.is_holding_ack(),
        })
    }

    /// The ACK that the receiver held back, now that its timer has fired.
    pub fn on_ack_timer(&mut self) -> Ack {
        self.receiver.on_ack_timer()
    }

    /// The sender's `deadline` has come, at the time `now`.
    pub fn on_timer(&mut self, now: f64, config: &TcpConfig) -> Reaction {
        let reaction = self.sender.on_timer(now, config);
        self.was_ordinary = false;

        if reaction.is_timeout {
            self.receiver.expect_slow_start(config);
        }
        reaction
    }

    /// The application writes so many more `packets`, at the time `now`. All before them have arrived.
    pub fn write(&mut self, packets: u64, now: f64, config: &TcpConfig) {
        if self.sender.has_been_silent(now) {
            self.receiver.expect_slow_start(config);
        }

        self.sender.write(packets, now, config);
    }

    /// Frees the memory that past losses took.
    pub fn shrink(&mut self) {
        self.sender.shrink();
        self.receiver.shrink();
        self.flight.shrink();
    }

    #[inline(always)]
    fn next_to_send(&self, most: u64, config: &TcpConfig) -> Range<u64> {
        let Range { start, end } = self.sender.next_to_send(config);

        start..end.min(start.saturating_add(most))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::transport::congestion::testing::random;
    use crate::transport::congestion::{
        CongestionControl, CongestionController, Controller, Start,
    };
    use crate::transport::{LossDetection, Recovery, Stack};
    use crate::units::Amount;

    const RECOVERIES: [Recovery; 4] =
        [Recovery::Tahoe, Recovery::Reno, Recovery::NewReno, Recovery::Sack];

    /// A connection on a path whose round trip is a second, and whose timer is never early.
    struct Rounds {
        connection: Connection,
        config: TcpConfig,
        now: f64,
        timeouts: u32,
    }

    impl Rounds {
        fn new(config: TcpConfig, packets: u64) -> Self {
            let mut connection = Connection::new(&config, packets);
            connection.send(0..0, u64::MAX, 0.0, &config);

            Self { connection, config, now: 0.0, timeouts: 0 }
        }

        /// Reno in congestion avoidance, with 20 packets out.
        fn of_reno(recovery: Recovery, packets: u64) -> Self {
            let mut controller = Controller::for_tests(CongestionControl::Reno, 40.0);
            controller.on_loss(f64::INFINITY);

            Self::new(TcpConfig { recovery, ..TcpConfig::new(controller, 0.2) }, packets)
        }

        /// Drops the packets at these `positions` of what is out, and hears the rest, at most so many
        /// `at_once`. Returns how many packets that releases.
        fn run(&mut self, positions: &[u64], at_once: u64) -> u64 {
            let (Range { start, end }, random) = (self.connection.in_network(), &mut random());
            let (connection, config) = (&mut self.connection, &self.config);
            positions
                .iter()
                .for_each(|position| _ = connection.apply(Signal::Drop, start + position, 1));

            let timing = AckTiming::single(self.now, self.now + 1.0);
            self.now += 1.0;
            while connection.in_network().start < end {
                let limit = end.min(connection.in_network().start.saturating_add(at_once));
                if let Some(Batch { ack, .. }) =
                    connection.receive(limit, config).filter(|batch| batch.ack.count > 0)
                {
                    let urgent = connection.sender.on_ack(&ack, &timing, config, random).urgent;
                    connection.send(urgent, u64::MAX, self.now, config);
                }
            }

            connection.in_network().end - end
        }

        /// The sizes of the next trains, when each loses the packets at its given positions.
        fn trains(mut self, losses: &[&[u64]]) -> Vec<u64> {
            losses.iter().map(|positions| self.run(positions, u64::MAX)).collect()
        }

        /// Runs to the end with a twelfth of the packets lost. Returns the size of each train.
        fn finish(&mut self, at_once: u64) -> Vec<u64> {
            let (mut sizes, mut losses) = (Vec::new(), random());

            while !self.connection.sender.is_idle() {
                if self.connection.in_network().is_empty() {
                    let urgent = self.connection.on_timer(self.now, &self.config).urgent;
                    self.connection.send(urgent, u64::MAX, self.now, &self.config);
                    self.timeouts += 1;
                }

                let Range { start, end } = self.connection.in_network();
                let positions: Vec<u64> =
                    (0..end - start).filter(|_| losses.random_ratio(1, 12)).collect();
                sizes.push(self.run(&positions, at_once));
                assert!(sizes.len() < 10_000, "it makes no progress");
            }

            sizes
        }
    }

    #[test]
    fn a_mark_on_the_ack_that_ends_a_recovery_does_not_prolong_it() {
        let mut rounds = Rounds::of_reno(Recovery::NewReno, 1000);
        rounds.config.ecn = true;
        rounds.run(&[2, 9], u64::MAX);
        rounds.run(&[], u64::MAX);
        assert!(rounds.connection.sender.can_time_out_amid_acks());

        // The last hole is filled in this round, by an ACK that also covers newer data. A marked
        // duplicate makes the receiver echo.
        rounds.connection.receiver.on_segment(
            Segment { packets: 0..1, is_marked: true, ..Segment::default() },
            &rounds.config,
        );
        rounds.run(&[], u64::MAX);
        assert!(!rounds.connection.sender.can_time_out_amid_acks());
    }

    #[test]
    fn one_loss_halves_the_flight_within_a_round_trip_of_its_notice() {
        assert_eq!(Rounds::of_reno(Recovery::Sack, 1000).trains(&[&[5], &[]]), [10, 10]);

        // Fifteen new packets, two by limited transmit and the retransmission are out by then.
        assert_eq!(Rounds::of_reno(Recovery::Sack, 1000).trains(&[&[15], &[]]), [18, 10]);
        assert_eq!(Rounds::of_reno(Recovery::Tahoe, 1000).trains(&[&[15], &[], &[]]), [18, 2, 4]);
    }

    #[test]
    fn three_losses_take_each_recovery_its_own_time() {
        let losses: &[&[u64]] = &[&[0, 1, 2], &[], &[], &[]];

        assert_eq!(Rounds::of_reno(Recovery::Sack, 1000).trains(losses)[..2], [8, 10]);
        assert_eq!(Rounds::of_reno(Recovery::NewReno, 1000).trains(losses)[..3], [8, 9, 10]);
        assert_eq!(Rounds::of_reno(Recovery::Reno, 1000).trains(losses)[2], 0);
    }

    #[test]
    fn a_loss_among_the_last_three_packets_waits_for_the_timer() {
        assert_eq!(Rounds::of_reno(Recovery::Sack, 20).trains(&[&[16]]), [1]);
        assert_eq!(Rounds::of_reno(Recovery::Sack, 20).trains(&[&[17]]), [0]);
    }

    /// A fixed window leaves no rounding of its growth to tell the two apart.
    #[test]
    fn batches_of_acks_do_what_single_ones_do() {
        let controller =
            Controller::for_tests(CongestionControl::FixedWindow(Amount::Packets(24.0)), 1.0);
        let kinds = RECOVERIES.map(|recovery| (recovery, LossDetection::DuplicateAcks));

        for (recovery, loss_detection) in
            kinds.into_iter().chain([(Recovery::Sack, LossDetection::PacketThreshold)])
        {
            let config =
                TcpConfig { recovery, loss_detection, ..TcpConfig::new(controller.clone(), 0.2) };
            let [batched, single] = [u64::MAX, 1].map(|at_once| {
                let mut rounds = Rounds::new(config.clone(), 2000);
                rounds.finish(at_once).len() as f64
            });

            assert!(
                (batched / single - 1.0).abs() < 0.1,
                "{recovery:?}: {batched} and {single} rounds"
            );
        }
    }

    #[test]
    fn every_packet_arrives_whatever_is_lost() {
        for recovery in RECOVERIES {
            for delayed_ack in [None, Some(0.04)] {
                let mut rounds = Rounds::of_reno(recovery, 500);
                rounds.config.delayed_ack = delayed_ack;
                rounds.finish(u64::MAX);

                assert_eq!(rounds.connection.receiver.received(), 500);
                assert!(rounds.timeouts > 0);
            }
        }
    }

    #[test]
    fn an_ordinary_round_takes_the_short_way_to_the_same_end() {
        let [mut short, mut long] = [(); 2].map(|()| Rounds::of_reno(Recovery::Sack, 300));

        while !long.connection.sender.is_idle() {
            let timing = AckTiming::single(long.now, long.now + 1.0);
            let released =
                short.connection.try_ordinary_round(&timing, &short.config, &mut random());

            assert_eq!(released, Some(long.run(&[], u64::MAX)));
            assert_eq!(
                format!("{:?}", short.connection.sender),
                format!("{:?}", long.connection.sender)
            );
        }
    }

    #[test]
    fn so_does_a_plain_round_of_linux() {
        for choice in [CongestionControl::Reno, CongestionControl::Cubic] {
            let start = Start { stack: Stack::Linux, ..Start::with(10.0) };
            let config = TcpConfig::linux(Controller::new(choice, start).unwrap(), 0.2);
            let [mut short, mut long] = [(); 2]
                .map(|()| Rounds::new(TcpConfig { max_window: 64.0, ..config.clone() }, 2000));
            let mut short_rounds = 0;

            for _ in 0..25 {
                let timing = AckTiming::single(long.now, long.now + 1.0);
                let released =
                    short.connection.try_linux_round(|_| timing, &short.config, &mut random());

                short_rounds += u32::from(released.is_some());
                short.now = long.now;
                let released = released.unwrap_or_else(|| short.run(&[], u64::MAX));

                assert_eq!(released, long.run(&[], u64::MAX));
                assert_eq!(
                    format!("{:?}", short.connection.sender),
                    format!("{:?}", long.connection.sender)
                );
            }

            assert!(short_rounds >= 20, "{short_rounds}");
        }
    }
}
