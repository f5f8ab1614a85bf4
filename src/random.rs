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
    /// On and off periods, and a controller's own draws.
    Periods = 3,
    Routes = 4,
    Losses = 5,
    Victims = 6,
    Jitter = 7,
    LinkLosses = 8,
    Cuts = 9,
    Pairs = 10,
    Topology = 11,
    Spread = 12,
    Delays = 13,
    Requests = 14,
}

/// The stream for one purpose of the link or flow called `name`.
pub(crate) fn stream(seed: u64, purpose: Purpose, name: &str) -> Random {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8..16].copy_from_slice(&fingerprint(name.bytes()).to_le_bytes());
    key[16] = purpose as u8;

    Random::from_seed(key)
}

/// Mixes `value` into `key` with SplitMix64's finaliser, for choices that must not depend on the
/// order in which they are made.
pub(crate) fn hash(key: u64, value: u64) -> u64 {
    let mut bits = key.wrapping_add(value.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);

    bits ^ (bits >> 31)
}
