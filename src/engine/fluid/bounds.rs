//! Bounds and rounding. `f64::max` and `min` take extra instructions to pass over a NaN, and the
//! engine has none.

/// A volume below this is rounding.
pub(super) const NEGLIGIBLE_PACKETS: f64 = 1e-6;

#[inline(always)]
pub(super) fn at_least(value: f64, least: f64) -> f64 {
    if value > least { value } else { least }
}

#[inline(always)]
pub(super) fn at_most(value: f64, most: f64) -> f64 {
    if value < most { value } else { most }
}

/// `floor` for a value of zero or more, without a call into the maths library.
#[inline(always)]
pub(super) fn whole(value: f64) -> f64 {
    value as i64 as f64
}
