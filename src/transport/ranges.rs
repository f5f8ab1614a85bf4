//! A set of sequence numbers, as sorted blocks.

use std::collections::VecDeque;
use std::ops::Range;

type Blocks = VecDeque<Range<u64>>;

/// One loss makes one block, which needs no allocation.
#[derive(Debug, Default)]
pub(super) struct Ranges {
    /// The highest block. It is `0..0` if the set is empty.
    last: Range<u64>,
    /// Any others, in order.
    earlier: Option<Box<Blocks>>,
}

/// Consecutive numbers that are all in a set, or all missing from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stretch {
    pub is_present: bool,
    pub end: u64,
}

impl Ranges {
    /// Adds `new`. Returns the block that now holds it, and whether any of it was missing.
    #[inline(always)]
    pub fn insert(&mut self, new: Range<u64>) -> (Range<u64>, bool) {
        if self.is_empty() {
            self.last = new.clone();
            return (new, true);
        }
        if !(self.last.start..=self.last.end).contains(&new.start) {
            return self.insert_apart(new);
        }

        // After a loss, nearly every packet extends the highest block.
        let is_news = new.end > self.last.end;
        self.last.end = self.last.end.max(new.end);
        (self.last.clone(), is_news)
    }

    /// Forgets the blocks that `edge` has reached, and returns the first missing number from it.
    #[inline(always)]
    pub fn advance(&mut self, edge: u64) -> u64 {
        if self.is_empty() { edge } else { self.advance_over_blocks(edge) }
    }

    /// The stretch that begins at `from`. Above the last block, it has no end.
    #[inline(always)]
    pub fn stretch(&self, from: u64) -> Stretch {
        if from >= self.last.end {
            return Stretch { is_present: false, end: u64::MAX };
        }

        let block = self.block_ending_after(from);
        let is_present = block.start <= from;
        Stretch { is_present, end: if is_present { block.end } else { block.start } }
    }

    /// The first missing numbers from `from` on that have a block above them.
    #[inline(always)]
    pub fn next_hole(&self, from: u64) -> Option<Range<u64>> {
        (from < self.last.start).then(|| match self.block_ending_after(from) {
            block if from < block.start => from..block.start,
            block => block.end..self.block_ending_after(block.end).start,
        })
    }

    /// The number after its highest, or zero.
    #[inline(always)]
    pub fn end(&self) -> u64 {
        self.last.end
    }

    /// How many numbers it holds.
    pub fn len(&self) -> u64 {
        let earlier = self.earlier.iter().flat_map(|blocks| blocks.iter());

        earlier.chain([&self.last]).map(|block| block.end - block.start).sum()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.last.end == 0
    }

    pub fn clear(&mut self) {
        self.last = 0..0;
        self.earlier.iter_mut().for_each(|blocks| blocks.clear());
    }

    /// Frees the memory that it does not need.
    #[inline]
    pub fn shrink(&mut self) {
        self.earlier.take_if(|blocks| blocks.is_empty());
    }

    /// The first block that ends after a `number`, which must be below the end of the last.
    #[inline]
    fn block_ending_after(&self, number: u64) -> &Range<u64> {
        let earlier =
            self.earlier.as_ref().filter(|blocks| number < self.last.start && !blocks.is_empty());

        earlier
            .and_then(|blocks| blocks.get(blocks.partition_point(|block| block.end <= number)))
            .unwrap_or(&self.last)
    }

    #[inline(never)]
    fn advance_over_blocks(&mut self, mut edge: u64) -> u64 {
        if self.last.start <= edge {
            edge = edge.max(self.last.end);
            self.clear();
            return edge;
        }

        if let Some(blocks) = &mut self.earlier {
            while let Some(block) = blocks.front().filter(|block| block.start <= edge) {
                edge = edge.max(block.end);
                blocks.pop_front();
            }
        }
        edge
    }

    /// Adds numbers that do not begin in the highest block, or just after it.
    #[inline(never)]
    fn insert_apart(&mut self, new: Range<u64>) -> (Range<u64>, bool) {
        let blocks = self.earlier.get_or_insert_default();
        if new.start > self.last.end {
            blocks.push_back(std::mem::replace(&mut self.last, new.clone()));
            return (new, true);
        }

        blocks.push_back(self.last.clone());
        let first = blocks.partition_point(|block| block.end < new.start);
        let after = blocks.partition_point(|block| block.start <= new.end);

        let (block, is_news) = if first == after {
            blocks.insert(first, new.clone());
            (new, true)
        } else {
            let merged = blocks[first].start.min(new.start)..blocks[after - 1].end.max(new.end);
            let is_news = merged != std::mem::replace(&mut blocks[first], merged.clone());
            blocks.drain(first + 1..after);
            (merged, is_news)
        };

        self.last = blocks.pop_back().expect("the highest block was put back");
        (block, is_news)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;

    use super::*;
    use crate::random::{Purpose, stream};

    #[test]
    fn behaves_as_a_plain_set() {
        let mut random = stream(1, Purpose::Losses, "test");
        let (mut ranges, mut set) = (Ranges::default(), BTreeSet::new());

        for _ in 0..300 {
            let start = random.random_range(0..500);
            let new = start..start + random.random_range(1..4);
            let before = set.len();
            set.extend(new.clone());

            let (block, is_news) = ranges.insert(new);
            assert_eq!((is_news, ranges.len()), (set.len() > before, set.len() as u64));
            assert!(block.clone().all(|n| set.contains(&n)) && !set.contains(&block.end));

            let from = random.random_range(0..500);
            let hole = (from..*set.last().unwrap()).find(|n| !set.contains(n));
            let hole = hole.map(|start| start..*set.range(start..).next().unwrap());
            assert_eq!(ranges.next_hole(from), hole);

            let is_present = set.contains(&from);
            let end = (from..600).find(|n| set.contains(n) != is_present).unwrap_or(u64::MAX);
            assert_eq!(ranges.stretch(from), Stretch { is_present, end });
        }

        assert_eq!(Some(ranges.advance(200)), (200..).find(|n| !set.contains(n)));
    }
}
