//! A source's members, in slots that are used again. Unlike a slab's, they can be prefetched.

use super::member::Member;
use crate::engine::fluid::prefetch::prefetch;

#[derive(Default)]
pub(super) struct Members {
    slots: Vec<Member>,
    is_present: Vec<bool>,
    free: Vec<u32>,
    /// The time up to which each one's series are written. It ends with the last that has any.
    recorded: Vec<Option<f64>>,
}

impl Members {
    pub fn insert(&mut self, member: Member) -> u32 {
        let Some(slot) = self.free.pop() else {
            // Most sources have one member or a few, and a first push would make room for four.
            self.slots.reserve_exact(usize::from(self.slots.is_empty()));
            self.slots.push(member);
            self.is_present.push(true);
            return self.slots.len() as u32 - 1;
        };

        (self.slots[slot as usize], self.is_present[slot as usize]) = (member, true);
        slot
    }

    pub fn remove(&mut self, slot: u32) {
        self.is_present[slot as usize] = false;
        self.free.push(slot);
        self.recorded.get_mut(slot as usize).map(Option::take);
    }

    /// The member in a `slot` has series, which are written up to `time`.
    pub fn set_recorded(&mut self, slot: u32, time: f64) {
        self.recorded.resize(self.recorded.len().max(slot as usize + 1), None);
        self.recorded[slot as usize] = Some(time);
    }

    /// That time, if it has any.
    pub fn recorded(&self, slot: u32) -> Option<f64> {
        *self.recorded.get(slot as usize)?
    }

    /// The member in a slot that is known to be in use.
    #[inline(always)]
    pub fn get_mut(&mut self, slot: u32) -> &mut Member {
        &mut self.slots[slot as usize]
    }

    /// The members, in the order of their slots.
    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.slots
            .iter()
            .zip(&self.is_present)
            .filter(|(_, is_present)| **is_present)
            .map(|(member, _)| member)
    }

    /// The slots in use.
    pub fn slots(&self) -> Vec<u32> {
        (0..)
            .zip(&self.is_present)
            .filter_map(|(slot, &is_present)| is_present.then_some(slot))
            .collect()
    }

    pub fn prefetch(&self, slot: u32) {
        prefetch(&self.slots, slot);
    }
}
