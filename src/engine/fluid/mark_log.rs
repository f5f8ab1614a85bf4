//! When a port was marking every packet. Senders look their marks up here, which costs the same
//! however many trains were passing.

use std::collections::VecDeque;

/// So many spells are kept whatever their age, for senders whose ACKs are long in coming.
const LEAST_KEPT: usize = 128;

pub(super) struct MarkLog {
    spells: VecDeque<Spell>,
    /// How far back senders usually look.
    reach: f64,
}

#[derive(Debug, Clone, Copy)]
struct Spell {
    start: f64,
    /// Infinite while it lasts.
    end: f64,
    /// The length of all those before it.
    earlier: f64,
}

/// The marks among packets that passed evenly: where they begin, and how many, as shares of all.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Marked {
    pub first: f64,
    pub share: f64,
}

impl Marked {
    pub const NONE: Self = Self { first: f64::INFINITY, share: 0.0 };

    /// With those of another port, which marks independently.
    pub fn and(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            share: self.share + (1.0 - self.share) * other.share,
        }
    }
}

impl MarkLog {
    pub fn new(reach: f64) -> Self {
        Self { spells: VecDeque::new(), reach }
    }

    pub fn set(&mut self, time: f64, is_marking: bool) {
        match self.spells.back_mut() {
            Some(last) if last.end == f64::INFINITY && is_marking => {}
            Some(last) if last.end == f64::INFINITY => last.end = time,
            last if is_marking => {
                let earlier = last.map_or(0.0, |last| last.earlier + (last.end - last.start));
                self.spells.push_back(Spell { start: time, end: f64::INFINITY, earlier });

                while self.spells.len() > LEAST_KEPT && self.spells[0].end < time - self.reach {
                    self.spells.pop_front();
                }
            }
            _ => {}
        }
    }

    pub fn between(&self, from: f64, to: f64) -> Marked {
        let first = self.spells.get(self.spells.partition_point(|spell| spell.end <= from));
        let Some(first) = first.filter(|first| first.start < to && from < to) else {
            return Marked::NONE;
        };
        let last = self.spells[self.spells.partition_point(|spell| spell.start < to) - 1];

        let start = first.start.max(from);
        let seconds = (last.earlier - first.earlier) + (last.end.min(to) - last.start)
            - (start - first.start);

        Marked {
            first: (start - from) / (to - from),
            share: (seconds / (to - from)).clamp(0.0, 1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_first_mark_and_the_marked_share() {
        let mut log = MarkLog::new(10.0);
        for (time, is_marking) in
            [(1.0, true), (1.5, true), (2.0, false), (3.0, true), (4.0, false), (6.0, true)]
        {
            log.set(time, is_marking);
        }

        assert_eq!(log.between(0.0, 8.0), Marked { first: 0.125, share: 0.5 });
        assert_eq!(log.between(1.5, 3.5), Marked { first: 0.0, share: 0.5 });
        assert_eq!(log.between(4.0, 6.0), Marked::NONE);
    }
}
