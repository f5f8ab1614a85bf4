//! The drops and marks of one source's packets, which its senders read by train.
//!
//! At the first hop, a signal is known by its time, and belongs to one of the trains that were
//! passing. At a later hop it is known by its packet's number, since queues keep packets in order.

use std::collections::VecDeque;
use std::hint::cold_path;
use std::ops::Range;

use rand::RngExt;
use rand_distr::Binomial;

use super::positions::{Positions, TrainSignals};
use super::spaced::EvenlySpaced;
use super::timeline::Timeline;
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, whole};
use crate::random::Random;
use crate::transport::Signal;

/// A signal is forgotten after this many round trips, by when its sender has read it or has ended.
const ROUND_TRIPS_KEPT: f64 = 4.0;

/// Packets of one stream that a port has dropped or marked.
#[derive(Debug, Clone, Copy)]
pub struct PortSignal {
    pub stream: u32,
    /// The port's position among the stream's hops.
    pub hop: u32,
    pub signal: Signal,
    pub packets: EvenlySpaced,
    pub place: Place,
}

/// What the places of a signal's packets are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// The times at which they reached the first hop.
    Time,
    /// How many of the stream's packets came before each.
    Number,
    /// They have none, as their own link had no room and they are still to be sent.
    Socket,
}

#[derive(Debug, Default)]
pub struct SignalLog {
    /// The packets of all the trains so far.
    packets: f64,
    first_hop: Reading,
    /// How many entries the later hops have.
    unread: usize,
    has_outages: bool,
    /// Most sources of a large network never see a signal.
    entries: Option<Box<Entries>>,
}

#[derive(Debug, Default)]
struct Entries {
    /// Drops, and then marks.
    first_hop: [FirstHop; 2],
    /// For each hop, in order of number.
    by_number: Vec<VecDeque<Numbered>>,
    /// When everything ran into a failed link.
    outages: Timeline,
}

/// How far the first hop's two timelines have got.
#[derive(Debug, Clone, Copy, Default)]
struct Reading {
    totals: [f64; 2],
    /// It counts their entries.
    writes: u32,
}

/// Signals of one kind that are shared among the trains that were passing, by their rates.
#[derive(Debug, Default)]
struct FirstHop {
    timeline: Timeline,
    /// The packets that no train has drawn yet, and the sum of the shares that are still to be drawn.
    unclaimed: f64,
    open_shares: f64,
}

#[derive(Debug, Clone, Copy)]
struct Numbered {
    packets: EvenlySpaced,
    signal: Signal,
    written: f64,
}

/// A train's place in the log.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bookmark {
    /// The number of its head among the source's packets.
    pub number: f64,
    progress: Progress,
}

#[derive(Debug, Clone, Copy, Default)]
enum Progress {
    /// It is passing the first hop, which read so as it began.
    Passing {
        totals: [f64; 2],
        writes: u32,
    },
    /// It has passed, without any signal there or with some.
    Unharmed,
    Signalled(TrainSignals),
    #[default]
    Read,
}

impl Bookmark {
    /// Whether its train has been read from the log at least once.
    #[inline(always)]
    pub fn is_read(&self) -> bool {
        matches!(self.progress, Progress::Read)
    }
}

/// Writing.
impl SignalLog {
    /// Adds signals at the first hop, at `times` when the source's senders had this total `rate`.
    pub fn write_by_time(&mut self, signal: Signal, times: EvenlySpaced, rate: f64) {
        if rate <= 0.0 {
            return;
        }

        let first_hop = &mut self.entries.get_or_insert_default().first_hop[signal as usize];
        first_hop.timeline.add(times, times.packets / rate);
        first_hop.unclaimed += times.packets;
        first_hop.open_shares += times.packets;
        self.first_hop.totals[signal as usize] = first_hop.timeline.total();
        self.first_hop.writes = self.first_hop.writes.wrapping_add(1);
    }

    /// Adds signals at a `hop`, by their `numbers` among all the source's packets.
    pub fn write_by_number(
        &mut self,
        signal: Signal,
        mut numbers: EvenlySpaced,
        hop: usize,
        now: f64,
    ) {
        let hops = &mut self.entries.get_or_insert_default().by_number;
        if hops.len() <= hop {
            hops.resize_with(hop + 1, VecDeque::new);
        }

        numbers.first = numbers.first.max(0.0);
        let later = hops[hop].iter().rev().take_while(|entry| entry.packets.first > numbers.first);
        let index = hops[hop].len() - later.count();

        hops[hop].insert(index, Numbered { packets: numbers, signal, written: now });
        self.unread += 1;
    }

    /// Its senders have skipped so many `seconds`.
    pub fn on_skip(&mut self, seconds: f64) {
        let Some(entries) = &mut self.entries else { return };

        entries.first_hop.iter_mut().for_each(|own| own.timeline.postpone(seconds));
        entries.by_number.iter_mut().flatten().for_each(|entry| entry.written += seconds);
    }

    /// From `now` on, all that the source sends runs into a failed link, or gets through again.
    pub fn set_outage(&mut self, now: f64, is_cut: bool) {
        self.has_outages |= is_cut;

        if self.has_outages {
            self.entries.get_or_insert_default().outages.set_all(now, is_cut);
        }
    }
}

/// Following a train. Its sender calls these in order.
impl SignalLog {
    /// The head of a train of so many `packets` reaches the first hop.
    #[inline(always)]
    pub fn open(&mut self, bookmark: &mut Bookmark, packets: f64) {
        bookmark.number = self.packets;
        let Reading { totals, writes } = self.first_hop;
        bookmark.progress = Progress::Passing { totals, writes };
        self.packets += packets;
    }

    /// Its tail has reached the first hop. It passed there between two `times`, at this `rate`.
    #[inline(always)]
    pub fn close(
        &mut self,
        bookmark: &mut Bookmark,
        times: [f64; 2],
        rate: impl Fn() -> f64,
        random: &mut Random,
    ) {
        let Progress::Passing { totals, writes } = bookmark.progress else { return };

        if writes == self.first_hop.writes && !self.has_outages {
            bookmark.progress = Progress::Unharmed;
        } else {
            cold_path();
            bookmark.progress =
                Progress::Signalled(self.draw(Reading { totals, writes }, times, rate(), random));
        }
    }

    /// Marks a train as read if that is sure to find nothing. Returns whether it has.
    #[inline(always)]
    pub fn skip(&self, bookmark: &mut Bookmark) -> bool {
        let is_clear = !self.has_unread() && !matches!(bookmark.progress, Progress::Signalled(_));
        if is_clear {
            bookmark.progress = Progress::Read;
        }

        is_clear
    }

    /// Takes the signals of a train of so many `packets` that have not been read yet.
    pub fn read(&mut self, bookmark: &mut Bookmark, packets: f64) -> TrainSignals {
        let mut signals = match std::mem::take(&mut bookmark.progress) {
            Progress::Signalled(signals) => signals,
            Progress::Passing { .. } | Progress::Unharmed | Progress::Read => {
                TrainSignals::default()
            }
        };

        if self.has_unread() {
            self.take_numbers(bookmark.number..bookmark.number + packets, &mut signals);
        }
        signals
    }

    /// Whether any signal of a later hop waits to be read.
    #[inline(always)]
    pub fn has_unread(&self) -> bool {
        self.unread > 0
    }

    /// Takes the signals among some `numbers` that came too late for their own train.
    pub fn read_late(
        &mut self,
        numbers: Range<f64>,
        now: f64,
        round_trip: impl Fn() -> f64,
    ) -> TrainSignals {
        let mut signals = TrainSignals::default();
        let Some(entries) = &mut self.entries else { return signals };
        let mut has_earlier = false;

        for hop in &mut entries.by_number {
            let is_earlier = |entry: &Numbered| entry.packets.first < numbers.end;
            let is_stale = |entry: &mut Numbered| {
                entry.packets.first < numbers.start
                    && entry.written < now - ROUND_TRIPS_KEPT * round_trip()
            };

            while hop.pop_front_if(is_stale).is_some() {
                self.unread -= 1;
            }
            has_earlier |= hop.front().is_some_and(is_earlier);
        }

        if has_earlier {
            self.take_numbers(numbers, &mut signals);
        }
        signals
    }

    #[inline(never)]
    fn draw(
        &mut self,
        before: Reading,
        [start, end]: [f64; 2],
        rate: f64,
        random: &mut Random,
    ) -> TrainSignals {
        let mut signals = TrainSignals::default();
        let Some(Entries { first_hop, outages, .. }) = self.entries.as_deref_mut() else {
            return signals;
        };

        let entries = f64::from(self.first_hop.writes.wrapping_sub(before.writes));
        for signal in [Signal::Drop, Signal::Mark] {
            let (own, before) = (&mut first_hop[signal as usize], before.totals[signal as usize]);
            let seconds = own.timeline.total() - before;
            let count = if seconds > 0.0 { own.draw(rate * seconds, entries, random) } else { 0.0 };

            if count > 0.0 {
                let offset: f64 = random.random();
                let position = |nth| {
                    (own.timeline.time_of(before + seconds * (nth + offset) / count) - start) * rate
                };
                let first = position(0.0);
                *signals.of(signal) = Positions::new(
                    first,
                    if count > 1.0 { position(count - 1.0) } else { first },
                    count,
                );

                // No other train of this source is likely to have begun so long ago.
                own.timeline.forget_before(start - ROUND_TRIPS_KEPT * (end - start), 0);
            }
        }

        if self.has_outages
            && let Some(cut) = outages.between(start, end)
        {
            let [first, after] = cut.times.map(|time| ((time - start) * rate).round());
            signals.drops.add(Positions::new(first, after - 1.0, (cut.seconds * rate).round()));
        }
        signals
    }

    /// Moves the entries among some `numbers` to `signals`, with positions counted from the first.
    #[inline(never)]
    fn take_numbers(&mut self, numbers: Range<f64>, signals: &mut TrainSignals) {
        for hop in self.entries.iter_mut().flat_map(|entries| &mut entries.by_number) {
            if hop.front().is_none_or(|first| first.packets.first >= numbers.end) {
                continue;
            }

            let mut index =
                hop.partition_point(|entry| entry.packets.first < numbers.start).saturating_sub(1);
            while let Some(&entry) =
                hop.get(index).filter(|entry| entry.packets.first < numbers.end)
            {
                let all = entry.packets;
                let [from, to] = [numbers.start, numbers.end].map(|number| all.before(number));
                if from == to {
                    index += 1;
                    continue;
                }

                let [first, last] = [from, to - 1.0].map(|nth| all.nth(nth) - numbers.start);
                signals.of(entry.signal).add(Positions::new(first, last, to - from));

                // The rest of the entry belongs to the trains on either side.
                hop.remove(index);
                self.unread -= 1;
                for packets in [all.slice(0.0, from), all.slice(to, all.packets)] {
                    if packets.packets > 0.0 {
                        hop.insert(index, Numbered { packets, ..entry });
                        (index, self.unread) = (index + 1, self.unread + 1);
                    }
                }
            }
        }
    }
}

impl FirstHop {
    /// The whole packets that fall to a train whose fair `share` is so many, from so many `entries`.
    ///
    /// Each entry's packets are shared out evenly, and chance decides who gets the odd one. The last
    /// train to draw takes all that is left, so none is lost or counted twice.
    fn draw(&mut self, share: f64, entries: f64, random: &mut Random) -> f64 {
        let chance = share / self.open_shares;
        self.open_shares -= share;

        if self.open_shares < NEGLIGIBLE_PACKETS * (1.0 + share) {
            self.open_shares = 0.0;
            return std::mem::take(&mut self.unclaimed);
        }

        let each = self.unclaimed * chance / entries;
        let (certain, odds) = (whole(each), each - whole(each));
        let odd_ones = match entries {
            1.0 => f64::from(random.random::<f64>() < odds),
            _ => random
                .sample(Binomial::new(entries as u64, odds).expect("a fraction is a probability"))
                as f64,
        };

        let packets = (certain * entries + odd_ones).min(self.unclaimed);
        self.unclaimed -= packets;
        packets
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, stream};

    fn spaced(first: f64, spacing: f64, packets: f64) -> EvenlySpaced {
        EvenlySpaced { first, spacing, packets }
    }

    fn open(log: &mut SignalLog, packets: f64) -> Bookmark {
        let mut bookmark = Bookmark::default();
        log.open(&mut bookmark, packets);
        bookmark
    }

    #[test]
    fn the_first_hops_drops_are_shared_by_rate_and_none_is_lost() {
        let (mut log, random) = (SignalLog::default(), &mut stream(1, Purpose::Victims, "test"));
        let mut lost = [0; 2];

        for round in (0..2000).map(f64::from) {
            let mut trains = [10.0, 30.0].map(|rate| (open(&mut log, rate), rate));
            log.write_by_time(Signal::Drop, spaced(round + 0.5, 0.1, 3.0), 40.0);

            for ((bookmark, rate), lost) in trains.iter_mut().zip(&mut lost) {
                log.close(bookmark, [round, round + 1.0], || *rate, random);
                *lost += log.read(bookmark, *rate).drops.count();
            }
        }

        assert_eq!(lost[0] + lost[1], 6000);
        assert!(lost[0].abs_diff(1500) < 100, "{lost:?}");
    }

    #[test]
    fn a_train_that_is_alone_finds_its_drop_in_its_place() {
        let (mut log, random) = (SignalLog::default(), &mut stream(1, Purpose::Victims, "test"));
        let mut bookmark = open(&mut log, 20.0);
        log.write_by_time(Signal::Drop, spaced(1.25, 0.0, 1.0), 20.0);
        log.close(&mut bookmark, [1.0, 2.0], || 20.0, random);

        assert_eq!(log.read(&mut bookmark, 20.0).drops, Positions::new(5.0, 5.0, 1.0));
        assert!(log.read(&mut bookmark, 20.0).is_empty());
    }

    #[test]
    fn numbers_fall_in_the_trains_that_hold_them() {
        let mut log = SignalLog::default();
        let [mut first, mut second, mut third] =
            [10.0, 3.0, 10.0].map(|packets| open(&mut log, packets));
        log.write_by_number(Signal::Mark, spaced(4.0, 5.0, 3.0), 1, 0.0);

        assert_eq!(log.read(&mut third, 10.0).marks, Positions::new(1.0, 1.0, 1.0));
        assert!(log.read(&mut second, 3.0).is_empty());
        assert_eq!(log.read(&mut first, 10.0).marks, Positions::new(4.0, 9.0, 2.0));
        assert!(!log.has_unread());
    }
}
