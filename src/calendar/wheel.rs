//! A ring of narrow time slots, each a short sorted list (after Brown's calendar queue, 1988).

use std::hint::cold_path;
use std::ops::Range;

use super::Entry;

pub(super) const SLOTS: usize = 16_384;

/// An event that would have to pass more than this many others in its slot is turned away.
const LONGEST_SEARCH: usize = 8;
const NONE: u32 = u32::MAX;

/// Slots are numbered from time zero. Its events must lie within `SLOTS` of the present one.
pub(super) struct Wheel<E> {
    /// Each slot's last node, whose `next` is the first. Valid only where `occupied`.
    lasts: Box<[u32; SLOTS]>,
    /// A bit for each slot.
    occupied: [u64; SLOTS / 64],
    nodes: Vec<Node<E>>,
    first_free: u32,
    pub len: usize,
}

#[derive(Clone, Copy)]
struct Node<E> {
    key: u128,
    event: E,
    next: u32,
}

impl<E: Copy> Wheel<E> {
    pub fn new() -> Self {
        Self {
            lasts: Box::new([NONE; SLOTS]),
            occupied: [0; SLOTS / 64],
            nodes: Vec::new(),
            first_free: NONE,
            len: 0,
        }
    }

    /// Returns false for an event that belongs deep inside a crowded slot.
    #[inline(always)]
    pub fn try_insert(&mut self, slot: usize, entry: Entry<E>) -> bool {
        let slot = slot % SLOTS;
        let node = self.allocate(entry);

        let (word, bit) = (&mut self.occupied[slot / 64], 1 << (slot % 64));
        if *word & bit == 0 {
            *word |= bit;
            self.lasts[slot] = node;
        } else if !self.link_among_others(slot, node) {
            self.free(node);
            return false;
        }

        self.len += 1;
        true
    }

    /// Takes the first event from the slot `present` on, if its key is below `limit`. Returns its
    /// slot too.
    #[inline(always)]
    pub fn pop_before(&mut self, present: usize, limit: u128) -> Option<(usize, Entry<E>)> {
        if self.len == 0 {
            return None;
        }

        let number = self.first_occupied(present);
        let slot = number % SLOTS;
        let last = self.lasts[slot];

        let node = &mut self.nodes[last as usize];
        if node.next != last || node.key >= limit {
            cold_path();
            return self.pop_among_others(last, limit).map(|entry| (number, entry));
        }

        node.next = std::mem::replace(&mut self.first_free, last);
        self.occupied[slot / 64] ^= 1 << (slot % 64);
        self.len -= 1;

        Some((number, Entry { key: node.key, event: node.event }))
    }

    /// The same for a slot whose `last` node is not alone, or is not due.
    #[inline(always)]
    fn pop_among_others(&mut self, last: u32, limit: u128) -> Option<Entry<E>> {
        let first = self.nodes[last as usize].next;
        let Node { key, event, next } = self.nodes[first as usize];
        if key >= limit {
            return None;
        }

        self.nodes[last as usize].next = next;
        self.len -= 1;
        self.free(first);
        Some(Entry { key, event })
    }

    /// Shows `see` the events in `slots`.
    #[inline(always)]
    pub fn visit(&self, slots: Range<usize>, mut see: impl FnMut(&E)) {
        let mut slot = slots.start;

        while self.len > 0 && slot < slots.end {
            slot = self.first_occupied(slot);
            if slot >= slots.end {
                return;
            }

            let last = self.lasts[slot % SLOTS];
            let mut node = last;
            loop {
                node = self.nodes[node as usize].next;
                see(&self.nodes[node as usize].event);
                if node == last {
                    break;
                }
            }
            slot += 1;
        }
    }

    #[inline(always)]
    fn first_occupied(&self, mut slot: usize) -> usize {
        loop {
            match self.occupied[slot % SLOTS / 64] >> (slot % 64) {
                0 => slot = (slot | 63) + 1,
                later => return slot + later.trailing_zeros() as usize,
            }
        }
    }

    fn link_among_others(&mut self, slot: usize, node: u32) -> bool {
        let key = |node: u32| self.nodes[node as usize].key;
        let last = self.lasts[slot];
        let mut previous = last;

        if key(node) > key(last) {
            self.lasts[slot] = node;
        } else {
            let mut passed = 0;
            while key(self.nodes[previous as usize].next) < key(node) {
                previous = self.nodes[previous as usize].next;
                passed += 1;
                if passed > LONGEST_SEARCH {
                    return false;
                }
            }
        }

        self.nodes[node as usize].next =
            std::mem::replace(&mut self.nodes[previous as usize].next, node);
        true
    }

    /// A node that is a list of its own.
    #[inline(always)]
    fn allocate(&mut self, Entry { key, event }: Entry<E>) -> u32 {
        let index = self.first_free;

        match self.nodes.get_mut(index as usize) {
            Some(node) => {
                self.first_free = node.next;
                *node = Node { key, event, next: index };
                index
            }
            None => {
                let index = self.nodes.len() as u32;
                self.nodes.push(Node { key, event, next: index });
                index
            }
        }
    }

    #[inline(always)]
    fn free(&mut self, node: u32) {
        self.nodes[node as usize].next = std::mem::replace(&mut self.first_free, node);
    }
}
