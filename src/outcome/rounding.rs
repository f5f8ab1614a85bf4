//! Removes floating-point rounding from reported figures, and nothing else.
//!
//! A value that is further out of range is a fault in an engine. It fails a debug build, and a
//! release build reports it as it is.

/// Sums of billions of terms stay within this share of their true value.
const RELATIVE_ERROR: f64 = 1e-6;

/// A fluid leaves specks of a packet, up to this size, where there should be none.
pub(super) const SPECK: f64 = 1e-6;

/// A `value` that cannot lie outside `least` to `most`, less any rounding that takes it there.
#[track_caller]
pub(crate) fn within(value: f64, least: f64, most: f64) -> f64 {
    let margin = RELATIVE_ERROR * least.abs().max(most.abs()) + f64::MIN_POSITIVE;
    let is_in_range = (least - margin..=most + margin).contains(&value);
    debug_assert!(is_in_range, "{value} is not from {least} to {most}");

    if is_in_range { value.clamp(least, most) } else { value }
}

/// A number of `packets`, or zero if it is only a speck.
#[track_caller]
pub(super) fn count(packets: f64) -> f64 {
    debug_assert!(packets > -SPECK && packets.is_finite(), "a count of {packets} packets");

    if packets.abs() < SPECK { 0.0 } else { packets }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_is_removed() {
        assert_eq!(
            [1.0 + 1e-12, 0.5, -1e-12].map(|share| within(share, 0.0, 1.0)),
            [1.0, 0.5, 0.0]
        );
        assert_eq!([1e-9, -1e-9, 0.5].map(count), [0.0, 0.0, 0.5]);
    }

    #[test]
    fn a_wrong_value_is_never_made_to_look_right() {
        for wrong in [1.001, -0.001, f64::NAN, f64::INFINITY] {
            let reported = std::panic::catch_unwind(|| within(wrong, 0.0, 1.0));

            assert_eq!(reported.is_err(), cfg!(debug_assertions));
            assert!(!reported.is_ok_and(|share| (0.0..=1.0).contains(&share)));
        }
    }
}
