//! The order of what waits at a port, as slices. Within one, its lanes are evenly mixed.
//!
//! ```text
//!     input ─► │ open │ slice │ slice │ head │ ─► output
//! ```
//!
//! While there is no closed slice, the whole backlog has the mix of the present input.

use std::collections::VecDeque;

use super::lanes::Lanes;

#[derive(Default)]
pub(super) struct Fifo {
    slices: VecDeque<Slice>,
    /// The lanes of each slice in turn, with their shares of it.
    entries: VecDeque<(u32, f64)>,
    /// The volume of the open slice, when it was opened, and whether its input has changed since.
    pub open: f64,
    pub opened: f64,
    pub is_mixed: bool,
}

struct Slice {
    volume: f64,
    entries: usize,
}

impl Fifo {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.open == 0.0 && self.slices.is_empty()
    }

    #[inline]
    pub fn head_volume(&self) -> Option<f64> {
        self.slices.front().map(|head| head.volume)
    }

    /// The lanes of its head, with their shares.
    pub fn head(&self) -> impl Iterator<Item = (u32, f64)> {
        self.entries.iter().copied().take(self.slices.front().map_or(0, |head| head.entries))
    }

    #[inline]
    pub fn pass(&mut self, arrived: f64, left: f64) {
        self.open += arrived;
        *self.slices.front_mut().map_or(&mut self.open, |head| &mut head.volume) -= left;
    }

    /// Closes the open slice `now`. Its `parts` are lanes with their weights.
    pub fn close(&mut self, parts: &[(u32, f64)], now: f64, lanes: &mut Lanes) {
        let total: f64 = parts.iter().map(|(_, weight)| weight).sum();

        if total > 0.0 {
            parts.iter().for_each(|&(lane, _)| lanes[lane].users += 1);
            self.entries.extend(parts.iter().map(|&(lane, weight)| (lane, weight / total)));
            self.slices.push_back(Slice { volume: self.open, entries: parts.len() });
        }
        (self.open, self.opened, self.is_mixed) = (0.0, now, false);
    }

    /// Forgets its head, and adds the lanes of that to those that have `left`.
    pub fn pop(&mut self, left: &mut impl Extend<u32>, lanes: &mut Lanes) {
        let entries = self.slices.pop_front().map_or(0, |head| head.entries);

        for (lane, _) in self.entries.drain(..entries) {
            lanes[lane].users -= 1;
            left.extend([lane]);
        }
    }
}
