//! The packets that one connection has in the network, and what the network did to each.
//!
//! This is the truth, and not the sender's belief. Packets are numbered in the order in which they
//! were sent, so a retransmission has a number of its own.

use std::collections::VecDeque;
use std::ops::Range;

use super::ack::Segment;

/// What a port does to tell a sender of congestion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    Drop,
    Mark,
}

type Runs = VecDeque<Run>;

#[derive(Debug, Default)]
pub(super) struct Flight {
    /// The first run, which has no packets if the flight has none. Without losses there is no other.
    first: Run,
    later: Option<Box<Runs>>,
    /// The number of the first packet of the first run, and the number after the last.
    numbers: Range<u64>,
}

/// Packets with consecutive sequence numbers, which all fared alike.
#[derive(Debug, Clone, Copy, Default)]
struct Run {
    sequence: u64,
    packets: u64,
    signal: Option<Signal>,
    has_cwr: bool,
    is_retransmission: bool,
}

impl Run {
    /// Whether a `signal` would change anything. No retransmission is ECN-capable (RFC 3168,
    /// section 6.1.5).
    fn can_take(&self, signal: Signal) -> bool {
        match signal {
            Signal::Drop => self.signal != Some(Signal::Drop),
            Signal::Mark => self.signal.is_none() && !self.is_retransmission,
        }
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

    #[inline(always)]
    pub fn is_first_dropped(&self) -> bool {
        self.first.signal == Some(Signal::Drop) && self.first.packets > 0
    }

    /// Whether it holds a packet with this `number` that is a retransmission, and is not dropped.
    pub fn has_retransmission(&self, number: u64) -> bool {
        let later = self.later.iter().flat_map(|runs| runs.iter());
        let mut end = self.numbers.start;

        let run = [&self.first].into_iter().chain(later).find(|run| {
            end += run.packets;
            number < end
        });
        number >= self.numbers.start
            && run.is_some_and(|run| run.is_retransmission && run.signal.is_none())
    }

    pub fn has_drops(&self) -> bool {
        let later = self.later.iter().flat_map(|runs| runs.iter());

        later.chain([&self.first]).any(|run| run.signal == Some(Signal::Drop) && run.packets > 0)
    }

    #[inline(always)]
    pub fn push(&mut self, sequences: Range<u64>, has_cwr: bool, is_retransmission: bool) {
        let (sequence, packets) = (sequences.start, sequences.end - sequences.start);
        let run = Run { sequence, packets, signal: None, has_cwr, is_retransmission };
        self.numbers.end += packets;

        if self.first.packets == 0 {
            self.first = run;
            return;
        }

        let last = self.later.as_mut().and_then(|runs| runs.back_mut()).unwrap_or(&mut self.first);
        let is_alike =
            last.signal.is_none() && last.is_retransmission == is_retransmission && !has_cwr;
        match is_alike && last.sequence + last.packets == sequence {
            true => last.packets += packets,
            false => self.later.get_or_insert_default().push_back(run),
        }
    }

    /// The first packets before the number `end` that reach the receiver, as far as they are alike.
    /// The dropped ones ahead of them are forgotten.
    #[inline(always)]
    pub fn next_segment(&mut self, end: u64) -> Option<Segment> {
        while self.numbers.start < end {
            let Run { sequence, packets, signal, has_cwr, is_retransmission } = self.first;
            let packets = packets.min(end - self.numbers.start);

            if signal != Some(Signal::Drop) {
                let (packets, is_marked) = (sequence..sequence + packets, signal.is_some());
                let is_last = false;
                return Some(Segment { packets, is_marked, has_cwr, is_retransmission, is_last });
            }
            self.pop(packets);
        }

        None
    }

    /// The sequence numbers of its first run.
    #[inline(always)]
    pub fn first_run(&self) -> Range<u64> {
        self.first.sequence..self.first.sequence + self.first.packets
    }

    /// Whether that is all, and none of it is dropped or marked or carries CWR.
    #[inline(always)]
    pub fn is_plain_run(&self) -> bool {
        let Run { packets, signal, has_cwr, .. } = self.first;

        packets == self.numbers.end - self.numbers.start && signal.is_none() && !has_cwr
    }

    /// Forgets a plain run, and takes on the new packets with these `sequences` in its place.
    #[inline(always)]
    pub fn replace_plain_run(&mut self, sequences: Range<u64>, has_cwr: bool) {
        let (sequence, packets) = (sequences.start, sequences.end - sequences.start);

        self.numbers = self.numbers.end..self.numbers.end + packets;
        self.first = Run { sequence, packets, signal: None, has_cwr, is_retransmission: false };
    }

    /// Forgets so many `packets` of the first run.
    #[inline(always)]
    pub fn pop(&mut self, packets: u64) {
        self.numbers.start += packets;
        self.first.skip(packets);

        if self.first.packets == 0
            && let Some(next) = self.later.as_mut().and_then(|runs| runs.pop_front())
        {
            self.first = next;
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
        if self.first.packets == 0 {
            return packets;
        }

        let runs = self.later.get_or_insert_default();
        runs.push_front(self.first);
        let first = split_at(runs, number.saturating_sub(self.numbers.start));

        let mut index = first;
        while packets > 0 && index < runs.len() {
            if is_eligible(&runs[index]) {
                split(runs, index, packets);
                runs[index].signal = Some(signal);
                packets -= runs[index].packets;
            }
            index += 1;
        }

        // The very first packet was ahead of every signal, so it makes up for none.
        index = first;
        while packets > 0 && index > 0 {
            index -= 1;
            if is_eligible(&runs[index]) {
                let kept = runs[index].packets.saturating_sub(packets).max((index == 0).into());
                if kept == runs[index].packets {
                    break;
                }
                split(runs, index, kept);

                let run = &mut runs[index + usize::from(kept > 0)];
                run.signal = Some(signal);
                packets -= run.packets;
            }
        }

        self.first = runs.pop_front().expect("the first run was put back");
        packets
    }

    /// Frees the memory that it does not need.
    #[inline]
    pub fn shrink(&mut self) {
        self.later.take_if(|runs| runs.is_empty());
    }
}

/// Makes one of the `runs` begin after so many packets `ahead`, and returns its index.
#[inline(always)]
fn split_at(runs: &mut Runs, mut ahead: u64) -> usize {
    for index in 0..runs.len() {
        if ahead < runs[index].packets {
            split(runs, index, ahead);
            return index + usize::from(ahead > 0);
        }
        ahead -= runs[index].packets;
    }

    runs.len()
}

/// Ends the run at `index` after so many `packets`, if that is inside it.
#[inline(always)]
fn split(runs: &mut Runs, index: usize, packets: u64) {
    let mut rest = runs[index];
    if !(1..rest.packets).contains(&packets) {
        return;
    }

    rest.skip(packets);
    runs[index].packets = packets;
    match index + 1 == runs.len() {
        true => runs.push_back(rest),
        false => runs.insert(index + 1, rest),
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
    fn a_mark_passes_over_a_retransmission() {
        let mut flight = flight();
        flight.apply(Signal::Mark, 4, 1);

        let mut marked = Vec::new();
        while let Some(Segment { packets, is_marked, .. }) = flight.next_segment(10) {
            flight.pop(packets.end - packets.start);
            marked.extend(packets.filter(|_| is_marked));
        }
        assert_eq!(marked, [14]);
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
