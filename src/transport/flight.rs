//! The packets that one connection has in the network, and what the network did to each.
//!
//! This is the truth, and not the sender's belief. Packets are numbered in the order in which they
//! were sent, so a retransmission has a number of its own.

use std::ops::Range;

use smallvec::SmallVec;

use super::ack::Segment;

/// What a port does to tell a sender of congestion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    Drop,
    Mark,
}

#[derive(Debug, Default)]
pub(super) struct Flight {
    /// Without losses there is one run at a time, which needs no allocation.
    runs: SmallVec<[Run; 1]>,
    /// The number of the first packet of the first run, and the number after the last.
    numbers: Range<u64>,
}

/// Packets with consecutive sequence numbers, which all fared alike.
#[derive(Debug, Clone, Copy)]
struct Run {
    sequence: u64,
    packets: u64,
    signal: Option<Signal>,
    has_cwr: bool,
    is_retransmission: bool,
}

impl Run {
    /// Whether a `signal` would change anything.
    fn can_take(&self, signal: Signal) -> bool {
        self.signal.is_none_or(|own| own == Signal::Mark && signal == Signal::Drop)
    }

    fn skip(&mut self, packets: u64) {
        (self.sequence, self.packets) = (self.sequence + packets, self.packets - packets);
        self.has_cwr = false;
    }
}

impl Flight {
    /// The numbers of the packets that it holds.
    #[inline(always)]
    pub fn numbers(&self) -> Range<u64> {
        self.numbers.clone()
    }

    pub fn has_drops(&self) -> bool {
        self.runs.iter().any(|run| run.signal == Some(Signal::Drop))
    }

    #[inline(always)]
    pub fn push(&mut self, sequences: Range<u64>, has_cwr: bool, is_retransmission: bool) {
        let (sequence, packets) = (sequences.start, sequences.end - sequences.start);
        self.numbers.end += packets;

        match self.runs.last_mut() {
            Some(last)
                if last.sequence + last.packets == sequence
                    && (last.signal, last.is_retransmission, has_cwr)
                        == (None, is_retransmission, false) =>
            {
                last.packets += packets;
            }
            _ => {
                self.runs.push(Run { sequence, packets, signal: None, has_cwr, is_retransmission })
            }
        }
    }

    /// The first packets before the number `end` that reach the receiver, as far as they are alike.
    /// The dropped ones ahead of them are forgotten.
    #[inline(always)]
    pub fn next_segment(&mut self, end: u64) -> Option<Segment> {
        while self.numbers.start < end {
            let Run { sequence, packets, signal, has_cwr, .. } = self.runs[0];
            let packets = packets.min(end - self.numbers.start);

            if signal != Some(Signal::Drop) {
                let is_marked = signal.is_some();
                return Some(Segment { packets: sequence..sequence + packets, is_marked, has_cwr });
            }
            self.pop(packets);
        }

        None
    }

    /// Forgets so many `packets` of the first run.
    #[inline(always)]
    pub fn pop(&mut self, packets: u64) {
        self.numbers.start += packets;

        if packets < self.runs[0].packets {
            self.runs[0].skip(packets);
        } else if self.runs.len() == 1 {
            self.runs.pop();
        } else {
            self.runs.remove(0);
        }
    }

    /// Drops or marks so many `packets`, from the one with this `number` on. Those that have had the
    /// signal already are passed over, and if the flight ends first, earlier ones make up the count.
    /// Returns how many it had no packets for.
    ///
    /// A packet that has been acknowledged cannot be lost any more, so the next ones stand in for it.
    /// Retransmissions do not, as losing one of those has far greater effects.
    pub fn apply(&mut self, signal: Signal, number: u64, mut packets: u64) -> u64 {
        let is_late = number < self.numbers.start;
        let is_eligible = |run: &Run| run.can_take(signal) && !(is_late && run.is_retransmission);
        let first = self.split_at(number);

        let mut index = first;
        while packets > 0 && index < self.runs.len() {
            if is_eligible(&self.runs[index]) {
                self.split(index, packets);
                self.runs[index].signal = Some(signal);
                packets -= self.runs[index].packets;
            }
            index += 1;
        }

        for index in (0..first).rev() {
            if packets > 0 && is_eligible(&self.runs[index]) {
                let kept = self.runs[index].packets.saturating_sub(packets);
                self.split(index, kept);

                let run = &mut self.runs[index + usize::from(kept > 0)];
                run.signal = Some(signal);
                packets -= run.packets;
            }
        }

        packets
    }

    /// Frees the memory that past losses took.
    pub fn shrink(&mut self) {
        if self.runs.len() <= 1 {
            self.runs.shrink_to_fit();
        }
    }

    /// Makes a run begin at the packet with this `number`, and returns its index.
    fn split_at(&mut self, number: u64) -> usize {
        let mut ahead = number.saturating_sub(self.numbers.start);

        for index in 0..self.runs.len() {
            if ahead < self.runs[index].packets {
                self.split(index, ahead);
                return index + usize::from(ahead > 0);
            }
            ahead -= self.runs[index].packets;
        }

        self.runs.len()
    }

    /// Ends the run at `index` after so many `packets`, if that is inside it.
    fn split(&mut self, index: usize, packets: u64) {
        let mut rest = self.runs[index];

        if (1..rest.packets).contains(&packets) {
            rest.skip(packets);
            self.runs[index].packets = packets;
            self.runs.insert(index + 1, rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Packets 10 to 13 are out, then a retransmission of 3, and then 14 to 18.
    fn flight() -> Flight {
        let mut flight = Flight::default();
        flight.push(10..14, false, false);
        flight.push(3..4, true, true);
        flight.push(14..19, false, false);
        flight
    }

    fn arrivals(mut flight: Flight) -> Vec<u64> {
        let mut arrived = Vec::new();
        while let Some(Segment { packets, .. }) = flight.next_segment(10) {
            flight.pop(packets.end - packets.start);
            arrived.extend(packets);
        }

        arrived
    }

    #[test]
    fn drops_fall_on_packets_in_the_order_of_sending() {
        let mut flight = flight();
        flight.apply(Signal::Drop, 3, 2);
        flight.apply(Signal::Drop, 4, 1);

        assert_eq!(arrivals(flight), [10, 11, 12, 15, 16, 17, 18]);
    }

    #[test]
    fn every_drop_takes_a_packet_while_there_are_any() {
        let mut flight = flight();
        assert_eq!(flight.apply(Signal::Drop, 8, 4), 0);
        assert_eq!(flight.apply(Signal::Drop, 1, 4), 0);
        assert_eq!(flight.apply(Signal::Drop, 0, 5), 3);

        assert_eq!(arrivals(flight), [0; 0]);
    }

    #[test]
    fn a_late_drop_spares_retransmissions() {
        let mut flight = flight();
        flight.pop(4);
        flight.apply(Signal::Drop, 2, 2);

        assert_eq!(arrivals(flight), [3, 16, 17, 18]);
    }
}
