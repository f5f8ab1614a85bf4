//! The drops and marks in one train.

use super::train::Contents;
use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::volley::Volley;

/// Packets of one connection that were dropped or marked.
#[derive(Debug, Clone, Copy)]
pub(in crate::engine::fluid) struct Blow {
    /// Their positions in the present train. Those in an earlier one are negative.
    pub positions: Volley,
    pub is_mark: bool,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Losses {
    /// The position of the first.
    pub first: f32,
    pub packets: f32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Damage {
    /// Losses in the part of the train that the last cut has answered, and in the rest.
    pub old: Losses,
    pub fresh: Losses,
    /// Retransmissions among all those.
    pub repairs: f32,
    /// The position of the first mark that no cut has answered, and the number of all.
    pub mark: f32,
    pub marks: f32,
    /// The position of the last loss, or negative.
    pub last: f32,
}

impl Losses {
    const NONE: Self = Self { first: f32::INFINITY, packets: 0.0 };

    pub fn and(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), packets: self.packets + other.packets }
    }
}

impl Damage {
    pub const NONE: Self = Self {
        old: Losses::NONE,
        fresh: Losses::NONE,
        repairs: 0.0,
        mark: f32::INFINITY,
        marks: 0.0,
        last: -1.0,
    };

    pub fn lost(&self) -> f64 {
        (self.old.packets + self.fresh.packets).into()
    }

    pub fn is_none(&self) -> bool {
        self.last < 0.0 && self.mark == f32::INFINITY
    }

    /// How many packets got through between one loss and the next, if there were several.
    pub fn gap(&self) -> Option<f32> {
        let Losses { first, packets } = self.old.and(self.fresh);

        (packets > 1.0).then(|| ((self.last - first) / (packets - 1.0) - 1.0).max(0.0))
    }

    pub fn add(&mut self, blow: Blow, train: &Contents) {
        let (positions, tail) = (blow.positions, train.packets - 1.0);

        // Whatever is late for its own train counts as the head of this one.
        let old = if train.answered > 0.0 { positions.before(train.answered.into()) } else { 0.0 };
        let within = |position| whole(at_most(at_least(position, 0.0), tail)) as f32;
        let losses = |from: f64, to: f64| match to > from {
            true => Losses { first: within(positions.nth(from)), packets: (to - from) as f32 },
            false => Losses::NONE,
        };

        if blow.is_mark {
            self.marks += positions.packets as f32;
            self.mark = self.mark.min(losses(old, positions.packets).first);
            return;
        }

        let (from, to) = train.repairs;
        self.repairs += (positions.before(to.into()) - positions.before(from.into())) as f32;
        self.old = self.old.and(losses(0.0, old));
        self.fresh = self.fresh.and(losses(old, positions.packets));
        self.last = self.last.max(within(positions.nth(positions.packets - 1.0)));
    }
}
