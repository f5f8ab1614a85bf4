//! Random streams. Each entity has its own, so that adding one leaves the others' draws alone.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::text::fingerprint;

pub(crate) type Random = ChaCha8Rng;

/// What a stream decides. The numbers are part of the key: changing one changes results.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    Arrivals = 1,
    Sizes = 2,
    Periods = 3,
    Routes = 4,
    Losses = 5,
    Victims = 6,
    Jitter = 7,
    LinkLosses = 8,
    Cuts = 9,
}

/// The stream for one purpose of the link or flow called `name`.
pub(crate) fn stream(seed: u64, purpose: Purpose, name: &str) -> Random {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8..16].copy_from_slice(&fingerprint(name.bytes()).to_le_bytes());
    key[16] = purpose as u8;

    Random::from_seed(key)
}
