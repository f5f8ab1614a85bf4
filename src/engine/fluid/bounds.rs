//! `f64::max` and `min` take extra instructions to pass over a NaN, and the engine has none.

#[inline(always)]
pub(super) fn at_least(value: f64, least: f64) -> f64 {
    if value > least { value } else { least }
}

#[inline(always)]
pub(super) fn at_most(value: f64, most: f64) -> f64 {
    if value < most { value } else { most }
}

/// Rounds a value from zero up to a whole one below it, without a call into the maths library.
#[inline(always)]
pub(super) fn whole(value: f64) -> f64 {
    value as i64 as f64
}
