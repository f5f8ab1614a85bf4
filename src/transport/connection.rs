//! Both ends of a connection and the packets between them, for an engine that moves no packets.
//!
//! The engine says which packets the network dropped or marked, and when ACKs come. This works out
//! what those ACKs say, in as few batches as leave the sender's behaviour the same.

use std::ops::Range;

use super::ack::{Ack, Segment};
use super::config::TcpConfig;
use super::flight::{Flight, Signal};
use super::receiver::Receiver;
use super::sender::Sender;

#[derive(Debug)]
pub(crate) struct Connection {
    pub sender: Sender<f64>,
    receiver: Receiver,
    flight: Flight,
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
            receiver: Receiver::default(),
            flight: Flight::default(),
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

    #[inline(always)]
    pub fn is_holding_ack(&self) -> bool {
        self.receiver.is_holding_ack()
    }

    /// Sends the `urgent` packets, and then what the window allows, up to `most` in all.
    #[inline(always)]
    pub fn send(&mut self, urgent: Range<u64>, most: u64, now: f64, config: &TcpConfig) -> Sent {
        let mut sent = Sent::default();
        let mut next = if urgent.is_empty() { self.next_to_send(most, config) } else { urgent };

        while !next.is_empty() {
            let is_retransmission = next.start < self.sender.sent();
            sent.packets += next.end - next.start;
            sent.has_retransmissions |= is_retransmission;

            let has_cwr = self.sender.on_sent(next.clone(), now);
            self.flight.push(next, has_cwr && config.ecn, is_retransmission);
            next = self.next_to_send(most.saturating_sub(sent.packets), config);
        }

        sent
    }

    /// Drops or marks so many `packets` in the network, from the one with this `number` on. Returns
    /// how many it had no packets for.
    pub fn apply(&mut self, signal: Signal, number: u64, packets: u64) -> u64 {
        self.flight.apply(signal, number, packets)
    }

    /// Passes the next packets before the number `end` to the receiver.
    #[inline(always)]
    pub fn receive(&mut self, end: u64, config: &TcpConfig) -> Option<Batch> {
        let segment = self.flight.next_segment(end)?;
        let first = segment.packets.start;

        // After a gap, the first ACK also stands for any that was held, and so is unlike the rest.
        let most = match self.receiver.expects(first) {
            false if self.receiver.is_holding_ack() => 1,
            is_in_order => self.sender.acks_alike(is_in_order),
        };
        let count = (self.receiver.alike_until(&segment.packets) - first).min(most);

        let number = self.in_network().start;
        self.flight.pop(count);
        let reception =
            self.receiver.on_segment(Segment { packets: first..first + count, ..segment }, config);

        Some(Batch {
            numbers: number..number + count,
            ack: reception.ack,
            is_new: reception.is_new,
        })
    }

    /// The ACK that the receiver held back, now that its timer has fired.
    pub fn on_ack_timer(&mut self) -> Ack {
        self.receiver.on_ack_timer()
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
