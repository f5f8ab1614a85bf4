//! A set of sequence numbers, as sorted blocks.

use std::collections::VecDeque;
use std::ops::Range;

type Blocks = VecDeque<Range<u64>>;

/// Most connections have no hole most of the time, so it takes one word until it is first used.
#[derive(Debug, Default)]
pub(super) struct Ranges(Option<Box<Blocks>>);

/// Consecutive numbers that are all in a set, or all missing from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stretch {
    pub is_present: bool,
    pub end: u64,
}

impl Ranges {
    /// Adds `new`. Returns the block that now holds it, and whether any of it was missing.
    pub fn insert(&mut self, new: Range<u64>) -> (Range<u64>, bool) {
        let blocks = self.0.get_or_insert_default();

        // After a loss, nearly every packet extends the newest block or starts one above it.
        match blocks.back_mut() {
            Some(last) if new.start < last.start => return insert_below_last(blocks, new),
            Some(last) if new.start <= last.end => {
                let is_news = new.end > last.end;
                last.end = last.end.max(new.end);
                return (last.clone(), is_news);
            }
            _ => blocks.push_back(new.clone()),
        }

        (new, true)
    }

    /// Forgets the blocks that `edge` has reached, and returns the first missing number from it.
    #[inline(always)]
    pub fn advance(&mut self, mut edge: u64) -> u64 {
        if let Some(blocks) = &mut self.0 {
            while let Some(block) = blocks.pop_front_if(|block| block.start <= edge) {
                edge = edge.max(block.end);
            }
        }

        edge
    }

    /// The stretch that begins at `from`. Above the last block, it has no end.
    #[inline]
    pub fn stretch(&self, from: u64) -> Stretch {
        let next = self.0.as_ref().and_then(|blocks| match blocks.back() {
            Some(last) if from < last.end => {
                blocks.get(blocks.partition_point(|block| block.end <= from))
            }
            _ => None,
        });

        match next {
            Some(block) if block.start <= from => Stretch { is_present: true, end: block.end },
            Some(block) => Stretch { is_present: false, end: block.start },
            None => Stretch { is_present: false, end: u64::MAX },
        }
    }

    /// The first missing numbers from `from` on that have a block above them.
    #[inline]
    pub fn next_hole(&self, from: u64) -> Option<Range<u64>> {
        let blocks = self.0.as_ref()?;
        if from >= blocks.back()?.start {
            return None;
        }

        let index = blocks.partition_point(|block| block.end <= from);
        let block = &blocks[index];
        Some(if from < block.start {
            from..block.start
        } else {
            block.end..blocks[index + 1].start
        })
    }

    /// How many numbers it holds.
    pub fn len(&self) -> u64 {
        self.0.iter().flat_map(|blocks| blocks.iter()).map(|block| block.end - block.start).sum()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.0.as_ref().is_none_or(|blocks| blocks.is_empty())
    }

    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(|blocks| blocks.clear());
    }

    /// Frees its memory if it is empty.
    pub fn shrink(&mut self) {
        self.0.take_if(|blocks| blocks.is_empty());
    }
}

fn insert_below_last(blocks: &mut Blocks, new: Range<u64>) -> (Range<u64>, bool) {
    let first = blocks.partition_point(|block| block.end < new.start);
    let after = blocks.partition_point(|block| block.start <= new.end);

    if first == after {
        blocks.insert(first, new.clone());
        return (new, true);
    }

    let merged = blocks[first].start.min(new.start)..blocks[after - 1].end.max(new.end);
    let is_news = merged != blocks[first];
    blocks[first] = merged.clone();
    blocks.drain(first + 1..after);

    (merged, is_news)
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
