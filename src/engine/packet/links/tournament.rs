//! Finds the earliest of a fixed set of times, each of which keeps changing.
//!
//! Nearly every event is the next arrival over some link. A change here replays one path of a
//! tree, with one comparison of two words at each level and no branch to mispredict.

use crate::engine::packet::ticks::Ticks;

pub(super) struct Tournament {
    /// The least keys under each node's two children, from the root at 1. A key is a time counted
    /// from `epoch`, above its player's index.
    nodes: Vec<[u64; 2]>,
    least: u64,
    times: Vec<Ticks>,
    player_bits: u32,
    epoch: Ticks,
    /// Times from this far after `epoch` on do not fit in a key, and all count as that far.
    reach: Ticks,
}

impl Tournament {
    pub const ABSENT: Ticks = Ticks::MAX;

    pub fn new(players: usize) -> Self {
        let players = players.next_power_of_two().max(2);
        let player_bits = players.ilog2();

        Self {
            nodes: vec![[u64::MAX; 2]; players],
            least: u64::MAX,
            times: vec![Self::ABSENT; players],
            player_bits,
            epoch: 0,
            reach: u64::MAX >> player_bits,
        }
    }

    /// No player's time is earlier than this.
    #[inline(always)]
    pub fn earliest(&self) -> Ticks {
        self.epoch + (self.least >> self.player_bits)
    }

    /// The player whose time is `earliest`, to be asked once that time has come. If it was only
    /// the end of the keys' reach, there is none, and they reach on from there.
    #[inline(always)]
    pub fn winner(&mut self) -> Option<usize> {
        if self.least >> self.player_bits < self.reach {
            return Some(self.least as usize & (self.times.len() - 1));
        }

        self.start_epoch();
        None
    }

    #[inline(always)]
    pub fn set(&mut self, player: usize, time: Ticks) {
        self.times[player] = time;

        let mut best = (time - self.epoch).min(self.reach) << self.player_bits | player as u64;
        let (mut child, nodes) = (self.nodes.len() + player, &mut self.nodes[..]);

        // The mask changes no index, but it spares each level a check of the bounds.
        let Some(mask) = nodes.len().checked_sub(1) else { return };
        while child > 1 {
            let pair = &mut nodes[(child / 2) & mask];
            pair[child & 1] = best;
            best = best.min(pair[!child & 1]);
            child /= 2;
        }

        self.least = best;
    }

    #[cold]
    fn start_epoch(&mut self) {
        self.epoch += self.reach;
        (0..self.times.len()).for_each(|player| self.set(player, self.times[player]));
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::{Purpose, stream};

    #[test]
    fn winners_come_in_order_of_time_across_epochs() {
        let mut random = stream(1, Purpose::Losses, "test");
        let (mut tournament, mut times) = (Tournament::new(5000), [0; 11]);
        (0..11).for_each(|player| tournament.set(player, 0));

        for _ in 0..1000 {
            let now = tournament.earliest();

            if let Some(winner) = tournament.winner() {
                assert_eq!((Some(&now), now), (times.iter().min(), times[winner]));
                times[winner] = now + random.random_range(0..2 * tournament.reach);
                tournament.set(winner, times[winner]);
            }
        }

        assert!(tournament.epoch > 10 * tournament.reach);
    }
}
