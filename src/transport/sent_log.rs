//! A log of the packets in flight, in the order in which they were sent.
//!
//! ```text
//!                    a later one has arrived              loss detection says so
//!     in flight ──────────────────────────► overtaken ──────────────────────────► lost
//!         │  ▲                                  │                                   │
//!         │  └──────────────────────────────────┼─────────── sent again ────────────┘
//!         └────────────► delivered ◄────────────┘
//! ```

use std::collections::VecDeque;
use std::ops::Range;

use super::ack::AckTiming;
use super::delivery_rate::{Delivery, DeliveryRate, Ends, Snapshot};
use super::scoreboard::Scoreboard;
use crate::timestamp::{Departure, Timestamp, float};

#[derive(Debug, Default)]
pub(super) struct SentLog<T> {
    /// The first `overtaken` of these are missing, but have not been given up.
    transmissions: VecDeque<Transmission<T>>,
    overtaken: usize,
    in_flight: u64,
    /// The packets to send again.
    lost: VecDeque<Range<u64>>,
    /// All the packets that have been sent, with retransmissions.
    sent: u64,
    pub delivery_rate: DeliveryRate<T>,
    /// What the latest ACKs showed.
    pub delivery: Delivery,
}

/// Consecutive packets that left at even intervals.
#[derive(Debug, Clone)]
struct Transmission<T> {
    packets: Range<u64>,
    /// How many packets were sent before the first.
    number: u64,
    ends: Ends<T>,
}

/// The packets that some ACKs have taken out of the flight.
#[derive(Debug)]
pub(super) struct Arrivals<T> {
    packets: u64,
    /// The number of the last to be sent, and the ends of them all, if there are any.
    span: Option<(u64, Ends<T>)>,
}

impl<T> Arrivals<T> {
    /// How many packets were sent before the newest of them.
    pub fn newest(&self) -> Option<u64> {
        self.span.as_ref().map(|(number, _)| *number)
    }
}

impl<T: Timestamp> Transmission<T> {
    fn len(&self) -> u64 {
        self.packets.end - self.packets.start
    }

    /// The departure and the snapshot of the packet that has `index` others before it.
    fn nth(&self, index: u64) -> (T, Snapshot<T>) {
        let [(first, early), (last, late)] = self.ends;
        let share = float(index) / float(self.len() - 1);

        (first + T::from_seconds((last - first).seconds() * share), early.towards(late, share))
    }

    /// Takes off so many of its first packets, which must leave some.
    fn split_off_first(&mut self, packets: u64) -> Self {
        let head = Self {
            packets: self.packets.start..self.packets.start + packets,
            number: self.number,
            ends: [self.ends[0], self.nth(packets - 1)],
        };

        self.ends[0] = self.nth(packets);
        self.packets.start += packets;
        self.number += packets;
        head
    }
}

impl<T: Timestamp> SentLog<T> {
    #[inline(always)]
    pub fn in_flight(&self) -> u64 {
        self.in_flight
    }

    /// The first packets to send again.
    #[inline(always)]
    pub fn next_lost(&self, scoreboard: &Scoreboard) -> Option<Range<u64>> {
        let packets = self.lost.front()?;

        Some(packets.start..packets.start + scoreboard.has_arrived(packets).1)
    }

    #[inline(always)]
    pub fn on_sent(&mut self, packets: Range<u64>, now: T, scoreboard: &Scoreboard) {
        if self.in_flight == 0 {
            self.delivery_rate.on_restart(now);
        }
        if let Some(lost) = self.lost.front_mut().filter(|lost| lost.start == packets.start) {
            lost.start = packets.end;
            self.skip_arrived(scoreboard);
        }

        let count = packets.end - packets.start;
        let ends = [(now, self.delivery_rate.snapshot(now)); 2];

        self.transmissions.push_back(Transmission { packets, number: self.sent, ends });
        self.sent += count;
        self.in_flight += count;
    }

    /// The packets from the number `first` on really leave as the `departure` says.
    #[inline(never)]
    pub fn retime(&mut self, first: u64, departure: Departure<T>) {
        for transmission in
            self.transmissions.iter_mut().rev().take_while(|own| own.number >= first)
        {
            let before = transmission.number - first;
            transmission.ends = [before, before + transmission.len() - 1].map(|index| {
                let time = departure.after(index).first;
                (time, self.delivery_rate.snapshot(time))
            });
        }
        self.delivery_rate.on_tick();
    }

    /// Takes the packets that have arrived out of the flight, and notes those that they overtook.
    #[inline(always)]
    pub fn take_arrivals(&mut self, timing: &AckTiming<T>, scoreboard: &Scoreboard) -> Arrivals<T> {
        let mut arrivals = Arrivals { packets: 0, span: None };

        while let Some(next) = self.transmissions.get(self.overtaken)
            && next.ends[0].0 <= timing.echo
        {
            let (has_arrived, packets) = scoreboard.has_arrived(&next.packets);

            if has_arrived {
                let arrived = self.remove(self.overtaken, packets);
                let first = arrivals.span.map_or(arrived.ends[0], |(_, [first, _])| first);
                arrivals.span = Some((arrived.number + packets - 1, [first, arrived.ends[1]]));
                arrivals.packets += packets;
            } else if packets < next.len() {
                let missing = self.transmissions[self.overtaken].split_off_first(packets);
                self.transmissions.insert(self.overtaken, missing);
                self.overtaken += 1;
            } else if next.ends[1].0 < timing.echo || self.is_overtaken_in_its_burst(scoreboard) {
                self.overtaken += 1;
            } else {
                break;
            }
        }

        arrivals
    }

    /// Gives up the overtaken packets among the first `overdue` that were sent, and sums up what the
    /// `arrivals` show. Returns how many packets are lost.
    #[inline(always)]
    pub fn settle(
        &mut self,
        arrivals: &Arrivals<T>,
        overdue: u64,
        timing: &AckTiming<T>,
        scoreboard: &Scoreboard,
    ) -> u64 {
        let prior_in_flight = float(self.in_flight + arrivals.packets);
        let (lost, late) = self.lose_before(overdue, scoreboard);

        let ends = arrivals.span.map(|(_, ends)| ends);
        let delivery = self.delivery_rate.on_delivered(arrivals.packets + late, ends, timing);
        self.delivery = Delivery { lost: float(lost), prior_in_flight, ..delivery };
        lost
    }

    /// Gives up the overtaken packets among the first `number` that were sent. Returns how many
    /// are lost, and how many turn out to have arrived out of order.
    #[inline(always)]
    fn lose_before(&mut self, number: u64, scoreboard: &Scoreboard) -> (u64, u64) {
        let (mut lost, mut late) = (0, 0);

        while let Some(first) = self.transmissions.front().filter(|first| first.number < number) {
            let (has_arrived, alike) = scoreboard.has_arrived(&first.packets);
            let packets = alike.min(number - first.number);
            self.overtaken -= usize::from(packets == first.len());

            let removed = self.remove(0, packets);
            if has_arrived {
                late += packets;
            } else {
                self.add_lost(removed.packets);
                lost += packets;
            }
        }

        self.skip_arrived(scoreboard);
        (lost, late)
    }

    /// Takes what has arrived, for a sender that finds its losses by itself and wants only the rate.
    pub fn measure(&mut self, timing: &AckTiming<T>, scoreboard: &Scoreboard) -> Delivery {
        let arrivals = self.take_arrivals(timing, scoreboard);
        self.settle(&arrivals, arrivals.newest().unwrap_or(0), timing, scoreboard);
        self.lost.clear();

        self.delivery
    }

    /// Gives up all that is in flight.
    pub fn lose_all(&mut self, scoreboard: &Scoreboard) {
        self.lost.extend(self.transmissions.drain(..).map(|transmission| transmission.packets));
        self.lost.make_contiguous().sort_unstable_by_key(|packets| packets.start);
        self.skip_arrived(scoreboard);

        (self.overtaken, self.in_flight) = (0, 0);
    }

    /// Takes the first `packets` of the transmission at `index` out of the flight.
    #[inline(always)]
    fn remove(&mut self, index: usize, packets: u64) -> Transmission<T> {
        self.in_flight -= packets;

        if packets < self.transmissions[index].len() {
            return self.transmissions[index].split_off_first(packets);
        }
        let whole = if index == 0 {
            self.transmissions.pop_front()
        } else {
            self.transmissions.remove(index)
        };
        whole.expect("the index is in range")
    }

    fn add_lost(&mut self, packets: Range<u64>) {
        match self.lost.back_mut() {
            Some(last) if last.end == packets.start => last.end = packets.end,
            _ => self.lost.push_back(packets),
        }
    }

    /// Whether a packet that left at the same instant as the next awaited one has arrived instead.
    fn is_overtaken_in_its_burst(&self, scoreboard: &Scoreboard) -> bool {
        let time = self.transmissions[self.overtaken].ends[1].0;
        let later = self.transmissions.range(self.overtaken + 1..);

        later
            .take_while(|later| later.ends[0].0 == time)
            .any(|later| scoreboard.has_arrived(&later.packets).0)
    }

    /// Makes sure that the first packet to send again is really missing.
    #[inline(always)]
    fn skip_arrived(&mut self, scoreboard: &Scoreboard) {
        while let Some(first) = self.lost.front_mut() {
            if first.is_empty() {
                self.lost.pop_front();
            } else if let (true, packets) = scoreboard.has_arrived(first) {
                first.start += packets;
            } else {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::ack::Ack;

    /// Packet `n` left at `n` seconds, and the ACK of the last in `sack` has come.
    fn with_ten_sent(
        cumulative: u64,
        sack: Range<u64>,
    ) -> (SentLog<f64>, Scoreboard, Arrivals<f64>) {
        let (mut log, mut scoreboard) = (SentLog::default(), Scoreboard::new(10));
        scoreboard.on_sent(&(0..10));
        log.on_sent(0..10, 0.0, &scoreboard);
        log.retime(0, Departure { first: 0.0, spacing: 1.0 });

        let timing = AckTiming::single(sack.end as f64 - 1.0, 20.0);
        scoreboard.on_ack(&Ack { count: 1, cumulative, sack, ..Ack::default() }, true);
        let arrivals = log.take_arrivals(&timing, &scoreboard);
        (log, scoreboard, arrivals)
    }

    #[test]
    fn a_range_is_split_around_its_holes_and_keeps_each_packets_time() {
        let (mut log, scoreboard, arrivals) = with_ten_sent(2, 5..7);
        let (newest, [(first, _), (last, _)]) = arrivals.span.unwrap();

        assert_eq!((arrivals.packets, newest, log.in_flight()), (4, 6, 6));
        assert!(first == 0.0 && (last - 6.0).abs() < 1e-12);

        assert_eq!(log.lose_before(4, &scoreboard), (2, 0));
        assert_eq!((log.next_lost(&scoreboard), log.in_flight()), (Some(2..4), 4));
    }

    #[test]
    fn after_a_time_out_only_what_is_missing_is_sent_again() {
        let (mut log, scoreboard, _) = with_ten_sent(2, 5..7);
        log.lose_all(&scoreboard);
        assert_eq!((log.in_flight(), log.next_lost(&scoreboard)), (0, Some(2..5)));

        log.on_sent(2..5, 30.0, &scoreboard);
        assert_eq!(log.next_lost(&scoreboard), Some(7..10));
    }
}
