//! A set of sequence numbers, as sorted blocks.

use std::collections::VecDeque;
use std::ops::Range;

#[derive(Debug, Default)]
pub(super) struct Ranges(VecDeque<Range<u64>>);

impl Ranges {
    /// Adds `new`. Returns the block that now holds it, and whether any of it was missing.
    pub fn insert(&mut self, new: Range<u64>) -> (Range<u64>, bool) {
        // After a loss, nearly every packet extends the newest block.
        if let Some(last) = self.0.back_mut()
            && (last.start..=last.end).contains(&new.start)
        {
            let is_news = new.end > last.end;
            last.end = last.end.max(new.end);
            return (last.clone(), is_news);
        }

        let first = self.0.partition_point(|block| block.end < new.start);
        let after = self.0.partition_point(|block| block.start <= new.end);

        if first == after {
            self.0.insert(first, new.clone());
            return (new, true);
        }

        let merged = self.0[first].start.min(new.start)..self.0[after - 1].end.max(new.end);
        let is_news = merged != self.0[first];
        self.0[first] = merged.clone();
        self.0.drain(first + 1..after);

        (merged, is_news)
    }

    /// Forgets the blocks that `edge` has reached, and returns the first missing number from it.
    #[inline]
    pub fn advance(&mut self, mut edge: u64) -> u64 {
        while let Some(block) = self.0.pop_front_if(|block| block.start <= edge) {
            edge = edge.max(block.end);
        }

        edge
    }

    /// The first missing number from `from` on that has a block above it.
    pub fn next_hole(&self, from: u64) -> Option<u64> {
        let index = self.0.partition_point(|block| block.end <= from);
        let block = self.0.get(index)?;

        if from < block.start { Some(from) } else { self.0.get(index + 1).map(|_| block.end) }
    }

    pub fn contains(&self, number: u64) -> bool {
        let index = self.0.partition_point(|block| block.end <= number);

        self.0.get(index).is_some_and(|block| block.start <= number)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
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
            assert_eq!(is_news, set.len() > before);
            assert!(block.clone().all(|n| set.contains(&n)) && !set.contains(&block.end));

            let from = random.random_range(0..500);
            let hole = (from..*set.last().unwrap()).find(|n| !set.contains(n));
            assert_eq!(ranges.next_hole(from), hole);
        }

        assert_eq!(Some(ranges.advance(200)), (200..).find(|n| !set.contains(n)));
    }
}
