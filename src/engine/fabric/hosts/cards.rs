//! The hosts' cards. Each sends from its connections in turn, so it shares its link max-min fairly among
//! them, and has no queue of its own.

use smallvec::SmallVec;

use crate::engine::fabric::plane::Plane;

/// A card does not share its link out afresh for less than this part of it, unless it has few connections.
const LEAST_GAIN: f64 = 0.002;

pub struct Cards {
    /// One for each port.
    cards: Vec<Card>,
    dirty: Vec<u32>,
    /// Room to work in.
    limits: Vec<f64>,
}

#[derive(Debug, Clone, Default)]
struct Card {
    senders: SmallVec<[Share; 1]>,
    /// No sender gets more than this.
    level: f64,
    is_dirty: bool,
}

#[derive(Debug, Clone, Copy)]
struct Share {
    slot: u32,
    limit: f64,
    rate: f64,
}

impl Cards {
    pub fn new(ports: usize) -> Self {
        Self { cards: vec![Card::default(); ports], dirty: Vec::new(), limits: Vec::new() }
    }

    /// The connection in this `slot` would send at a `limit` by a `port`.
    #[inline]
    pub fn set_limit(&mut self, port: u32, slot: u32, limit: f64) {
        let senders = &mut self.cards[port as usize].senders;

        match senders.iter_mut().find(|own| own.slot == slot) {
            Some(own) => own.limit = limit,
            None => senders.push(Share { slot, limit, rate: 0.0 }),
        }
        self.touch(port);
    }

    /// Takes it off that card at once. The caller must stop its rate.
    pub fn remove(&mut self, port: u32, slot: u32) {
        self.cards[port as usize].senders.retain(|own| own.slot != slot);
        self.touch(port);
    }

    /// What a `port` has left for its card may have changed.
    #[inline]
    pub fn touch(&mut self, port: u32) {
        let card = &mut self.cards[port as usize];

        if !card.senders.is_empty() && !std::mem::replace(&mut card.is_dirty, true) {
            self.dirty.push(port);
        }
    }

    /// Shares out the link of one card that has changed, and adds each slot with a new rate to the `changes`.
    /// Returns whether there was such a card.
    pub fn share_next(&mut self, plane: &Plane, changes: &mut Vec<(u32, f64)>) -> bool {
        let Some(index) = self.dirty.pop() else { return false };
        let (card, port) = (&mut self.cards[index as usize], &plane.ports[index as usize]);
        card.is_dirty = false;

        // Other traffic at the port takes at most half of it from the card.
        let others = port.input - card.senders.iter().map(|own| own.rate).sum::<f64>();
        let capacity = port.capacity()
            - if others > 1e-6 * port.rate { others.min(port.capacity() / 2.0) } else { 0.0 };

        let wanted = || card.senders.iter().map(|own| own.limit.min(card.level)).sum();
        if card.senders.len() == 1 {
            card.level = capacity;
        } else if card.senders.len() <= 4
            || !((1.0 - LEAST_GAIN) * capacity..=capacity).contains(&wanted())
        {
            self.limits.clear();
            self.limits.extend(card.senders.iter().map(|own| own.limit));
            card.level = fair_share(capacity, &mut self.limits);
        }

        card.senders.retain_mut(|own| {
            let rate = own.limit.min(card.level);
            if std::mem::replace(&mut own.rate, rate) != rate {
                changes.push((own.slot, rate));
            }
            own.limit > 0.0
        });
        true
    }
}

/// The level at which the `limits`, each cut down to it, sum to the `capacity`. Infinite if they sum to less.
fn fair_share(mut capacity: f64, limits: &mut [f64]) -> f64 {
    limits.sort_unstable_by(f64::total_cmp);

    for (index, &limit) in limits.iter().enumerate() {
        let even = capacity / (limits.len() - index) as f64;
        if limit >= even {
            return even;
        }
        capacity -= limit;
    }
    f64::INFINITY
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_slow_senders_leave_goes_to_the_others_evenly() {
        assert_eq!(fair_share(10.0, &mut [9.0, 1.0, 0.0, 7.0]), 4.5);
        assert_eq!(fair_share(10.0, &mut [2.0, 1.0]), f64::INFINITY);
    }
}
