//! Which of a port's many inlets have anything to account for.

use smallvec::SmallVec;

/// A set of inlets, as one bit for each.
#[derive(Debug, Default)]
pub(super) struct Active {
    words: SmallVec<[u64; 4]>,
}

impl Active {
    /// Makes room for so many `inlets`.
    pub fn grow_to(&mut self, inlets: usize) {
        self.words.resize(inlets.div_ceil(64), 0);
    }

    #[inline(always)]
    pub fn insert(&mut self, inlet: usize) {
        self.words[inlet / 64] |= 1 << (inlet % 64);
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (first, &word) in (0..).step_by(64).zip(&self.words) {
            bits(word).for_each(|bit| visit(first + bit));
        }
    }

    /// Visits each in order, and keeps those for which that gives true.
    #[inline(always)]
    pub fn retain(&mut self, mut visit: impl FnMut(usize) -> bool) {
        for (first, word) in (0..).step_by(64).zip(&mut self.words) {
            let mut kept = 0;
            for bit in bits(*word) {
                kept |= u64::from(visit(first + bit)) << bit;
            }
            *word = kept;
        }
    }
}

/// The positions of the ones in a `word`, from the lowest.
#[inline(always)]
fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn visits_in_order_what_was_kept() {
        let mut active = Active::default();
        active.grow_to(200);
        [199, 0, 64, 63, 7].into_iter().for_each(|inlet| active.insert(inlet));
        active.retain(|inlet| inlet != 7);

        let mut visited = Vec::new();
        active.retain(|inlet| {
            visited.push(inlet);
            true
        });
        assert_eq!(visited, [0, 63, 64, 199]);
    }
}
