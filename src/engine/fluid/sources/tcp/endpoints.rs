//! The part of a fluid connection that does not depend on how it sends.
//!
//! The rules of TCP are all in `transport`. This tells them what the network did to a train.

use std::hint::cold_path;
use std::ops::Range;

use super::train::Train;
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::plane::Path;
use crate::engine::fluid::signals::{Positions, TrainSignals};
use crate::engine::fluid::sources::shared::Shared;
use crate::engine::fluid::tolerances::MOST_BURSTS;
use crate::random::Random;
use crate::timestamp::{Departure, float};
use crate::transport::congestion::CongestionController;
use crate::transport::{
    AckTiming, Batch, Connection, LossDetection, Reaction, Sender, Sent, Signal, TcpConfig,
};

/// What a connection can reach while it acts.
pub struct Surroundings<'a> {
    pub path: Path<'a>,
    pub config: &'a TcpConfig,
    pub shared: &'a mut Shared,
    pub random: &'a mut Random,
}

impl Surroundings<'_> {
    /// A copy for a rare call. The original can then stay in registers.
    #[inline(always)]
    pub fn reborrow(&mut self) -> Surroundings<'_> {
        Surroundings { shared: self.shared, random: self.random, ..*self }
    }
}

#[derive(Debug)]
pub(super) struct Endpoints {
    pub connection: Connection,
    /// The source's numbers of the latest packets whose ACKs have all been heard.
    acked: Range<f64>,
    /// How many packets it had sent when its window was last cut.
    sent_at_cut: u64,
    /// The packets that `take_new_packets` leaves out, less those that were skipped.
    uncounted: i64,
}

impl Endpoints {
    pub fn new(config: &TcpConfig, packets: f64) -> Self {
        Self {
            connection: Connection::new(config, packets as u64),
            acked: 0.0..0.0,
            sent_at_cut: 0,
            uncounted: 0,
        }
    }

    #[inline(always)]
    pub fn sender(&self) -> &Sender<f64> {
        &self.connection.sender
    }

    /// Whether its window doubles in each round. One that has reached its cap does not.
    #[inline(always)]
    pub fn is_doubling(&self, config: &TcpConfig) -> bool {
        let controller = self.sender().controller();

        controller.in_slow_start() && controller.cwnd() < config.max_window
    }

    /// The new data that it has sent since this was last called.
    pub fn take_new_packets(&mut self) -> f64 {
        let packets = self.new_packets().max(0);
        self.uncounted += packets;

        packets as f64
    }

    pub fn new_packets(&self) -> i64 {
        self.sender().sent() as i64 - self.uncounted
    }

    /// So many `seconds` were skipped, in which so many `packets` got through.
    pub fn on_skip(&mut self, seconds: f64, packets: u64) {
        self.connection.sender.on_skip(seconds, packets);
        self.uncounted -= packets as i64;
    }

    /// Sends the `urgent` packets, and all that the window allows.
    #[inline(always)]
    pub fn send(&mut self, urgent: Range<u64>, now: f64, config: &TcpConfig) -> Sent {
        self.connection.send(urgent, u64::MAX, now, config)
    }

    /// How many more packets the window would have let out, had there been any.
    #[inline(always)]
    pub fn unused_room(&self, config: &TcpConfig) -> u64 {
        if self.sender().unsent() == 0 { self.sender().room(config) } else { 0 }
    }

    /// A `train` of the last packets that were sent leaves now. Its size and its length are set.
    #[inline(always)]
    pub fn depart(&mut self, train: &mut Train, around: &mut Surroundings) {
        let (Train { first, packets, seconds, .. }, Path { now, entry_wait, .. }) =
            (*train, around.path);
        if around.config.loss_detection == LossDetection::PacketThreshold {
            cold_path();
            self.connection
                .sender
                .retime(first, Departure { first: now, spacing: seconds / packets });
        }

        (train.start, train.waits[0]) = (now, entry_wait);
        around.shared.log.open(&mut train.bookmark, packets);
    }

    /// The number of the next packet that it sends.
    #[inline(always)]
    pub fn next_number(&self) -> u64 {
        self.connection.in_network().end
    }

    /// The tail of a `train` has left, or its sender stops.
    #[inline(always)]
    pub fn end_train(train: &mut Train, around: &mut Surroundings) {
        let (Train { start, packets, seconds, .. }, path) = (*train, around.path);

        train.waits[1] = path.entry_wait;
        around.shared.log.close(
            &mut train.bookmark,
            [start, path.now],
            || packets / seconds,
            around.random,
        );
    }

    /// Finds out which packets of a `train` were dropped or marked. This is the only way in which a
    /// connection learns of either.
    #[inline(always)]
    pub fn read_signals(&mut self, train: &mut Train, around: &mut Surroundings) {
        let may_have_step_marks = around.config.ecn && around.path.stream.has_step_marking;

        if may_have_step_marks || !around.shared.log.skip(&mut train.bookmark) {
            cold_path();
            self.read_log(train, &mut around.reborrow());
        }
    }

    #[inline(never)]
    fn read_log(&mut self, train: &mut Train, around: &mut Surroundings) {
        let (path, log) = (&around.path, &mut around.shared.log);
        if log.has_unread() {
            let late = log.read_late(self.acked.clone(), path.now, || path.round_trip());
            if !late.is_empty() {
                self.apply_late(late, train.first, around.config);
            }
        }

        let has_step_marks =
            around.config.ecn && path.stream.has_step_marking && !train.bookmark.is_read();
        let mut signals = log.read(&mut train.bookmark, train.packets);
        if has_step_marks {
            signals.marks.add(path.step_marks(
                [train.start, train.end()],
                train.waits,
                train.packets,
            ));
        }

        if !signals.is_empty() {
            // Which packet of a pair is lost matters only at the end of a transfer.
            if self.sender().unsent() == 0 && around.shared.are_few() {
                signals.drops.align_to_pairs(train.packets);
            }
            self.apply(signals, train.first, train.packets, around);
        }
        train.dropped += signals.drops.count() as f32;
    }

    /// Passes the next packets before the number `end` to the receiver, but no more than `most`.
    #[inline(always)]
    pub fn receive(&mut self, most: u64, end: u64, around: &mut Surroundings) -> Option<Batch> {
        let batch = self.connection.receive_up_to(most, end, around.config)?;
        if !batch.is_new {
            around.shared.spurious += float(batch.numbers.end - batch.numbers.start);
        }

        Some(batch)
    }

    /// All the ACKs of a `train` have been heard.
    #[inline(always)]
    pub fn on_train_acked(&mut self, train: &Train) {
        let number = train.bookmark.number;

        self.acked = number..number + train.packets;
    }

    /// Counts a sender's `reaction` to ACKs, and returns the packets that must leave at once.
    #[inline(always)]
    pub fn note(&mut self, reaction: Reaction, shared: &mut Shared) -> Range<u64> {
        if reaction.window_cuts > 0 {
            shared.activity.window_cuts += u64::from(reaction.window_cuts);
            self.sent_at_cut = self.connection.in_network().end;
        }

        reaction.urgent
    }

    /// The receiver's timer lets its held ACK go, which arrives with this `timing`.
    #[inline(never)]
    pub fn on_ack_timer(
        &mut self,
        timing: AckTiming<f64>,
        around: &mut Surroundings,
    ) -> Range<u64> {
        let ack = self.connection.on_ack_timer();
        let reaction = self.connection.sender.on_ack(&ack, &timing, around.config, around.random);

        self.note(reaction, around.shared)
    }

    /// The first of the sender's timers fires at `time`. Returns the packets that must leave at once.
    pub fn on_timer(&mut self, time: f64, around: &mut Surroundings) -> Range<u64> {
        let reaction = self.connection.on_timer(time, around.config);
        if reaction.is_timeout {
            self.sent_at_cut = self.connection.in_network().end;
            around.shared.activity.timeouts += 1;
        }

        self.note(reaction, around.shared)
    }

    /// Lets the sender's own link hold it back. Packets have had at least this `standing_wait` there
    /// for a round.
    ///
    /// The sender may fill its share of the path, and keep a few packets waiting. While there is no
    /// standing queue, its share may be the whole link.
    #[inline(never)]
    pub fn hold_back(&mut self, standing_wait: f64, around: &mut Surroundings) {
        self.send_again(std::mem::take(&mut around.shared.refused).into());

        let (path, sender) = (&around.path, &mut self.connection.sender);
        let round_trip = path.round_trip();

        // The sender's own limit grows with its window, so on a short path only the buffer bounds it.
        let room = f64::from(path.stream.own_room) / f64::from(around.shared.members);
        let limit = at_most(sender.own_queue_limit(around.config), at_least(room, 2.0));
        let own_rate = float(sender.in_flight()) / round_trip;

        let is_held = own_rate * at_most(standing_wait, path.entry_wait) > limit / 2.0;
        let rate = if is_held { own_rate } else { path.stream.line_rate };
        sender.limit_flight((rate * (round_trip - path.entry_wait) + limit).ceil() as u64);
    }

    /// Lets the rest of a `train` reach the receiver, when its ACKs would come too late to matter.
    pub fn deliver_unacked(&mut self, train: &mut Train, around: &mut Surroundings) {
        self.read_signals(train, around);
        while self.receive(u64::MAX, train.after(), around).is_some() {}
        self.on_train_acked(train);
    }

    #[inline(always)]
    fn apply(
        &mut self,
        TrainSignals { drops, marks }: TrainSignals,
        first: u64,
        packets: f64,
        around: &mut Surroundings,
    ) {
        if let Some(position) = drops.single(packets).filter(|_| marks.count() == 0) {
            let left_over = self.connection.apply(Signal::Drop, first + position, 1);
            return self.send_again(left_over);
        }

        // With a classic log of packets, only the first loss and the last decide how long a recovery lasts.
        let most = match around.config.loss_detection {
            LossDetection::PacketThreshold if !around.config.is_linux() => 2,
            _ => MOST_BURSTS.get() as u64,
        };

        for burst in drops.bursts(packets, most) {
            let left_over =
                self.connection.apply(Signal::Drop, first + burst.start, burst.end - burst.start);
            self.send_again(left_over);
        }

        // The echo of a mark lasts until CWR, so only the first and the last can decide anything.
        for burst in marks.bursts(packets, 2) {
            self.apply_marks(first + burst.start..first + burst.end, around);
        }
    }

    /// An AQM drops a packet that it cannot mark, as a retransmission is (RFC 3168, section 6.1.5).
    /// Its fluid has gone on, so the sink must not count that.
    #[inline(never)]
    fn apply_marks(&mut self, mut numbers: Range<u64>, around: &mut Surroundings) {
        if !(around.path.stream.has_step_marking || around.config.needs.l4s)
            && self.connection.has_retransmission(numbers.start)
        {
            self.connection.apply(Signal::Drop, numbers.start, 1);
            around.shared.spurious += 1.0;
            numbers.start += 1;
        }

        self.connection.apply(Signal::Mark, numbers.start, numbers.end - numbers.start);
    }

    /// Applies signals for packets that have been acknowledged already. That happens because a sender
    /// hears all of a train's ACKs at once, when its tail may not have reached the later hops.
    ///
    /// The packets from the number `next` on stand in for them. If the window has been cut since,
    /// that would cut it twice, so the drops only cost their packets.
    #[inline(never)]
    fn apply_late(
        &mut self,
        TrainSignals { drops, marks }: TrainSignals,
        next: u64,
        config: &TcpConfig,
    ) {
        let is_answered =
            self.sent_at_cut >= next && config.loss_detection == LossDetection::DuplicateAcks;
        let mut apply = |signal, positions: Positions| match is_answered {
            true => positions.count(),
            false => self.connection.apply(signal, next.saturating_sub(1), positions.count()),
        };

        apply(Signal::Mark, marks);
        let left_over = apply(Signal::Drop, drops);
        self.send_again(left_over);
    }

    /// Makes up for dropped `packets` that the sender will never know of.
    fn send_again(&mut self, packets: u64) {
        if packets > 0 {
            self.connection.sender.extend(packets);
            self.uncounted += packets as i64;
        }
    }
}
