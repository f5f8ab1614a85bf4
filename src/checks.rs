//! The ranges that a scenario's numbers must lie in.

use crate::diagnostic::{Diagnostic, Key};

/// Within these, products and ratios of quantities stay finite.
const SMALLEST: f64 = 1e-15;
const LARGEST: f64 = 1e18;

/// Passes a finite `value` above zero, and refuses any other at `field`.
pub(crate) fn positive(field: &'static str, value: f64) -> Result<f64, Diagnostic> {
    if (SMALLEST..=LARGEST).contains(&value) {
        return Ok(value);
    }

    Err(out_of_range(field, value, "give a finite value above zero"))
}

/// Passes a finite `value` of zero or more, and refuses any other at `field`.
pub(crate) fn not_negative(field: &'static str, value: f64) -> Result<f64, Diagnostic> {
    if (0.0..=LARGEST).contains(&value) {
        return Ok(value);
    }

    Err(out_of_range(field, value, "give a finite value of zero or more"))
}

/// Passes a `value` above zero and at most one, and refuses any other at `field`.
pub(crate) fn fraction(field: &'static str, value: f64) -> Result<f64, Diagnostic> {
    if value > 0.0 && value <= 1.0 {
        return Ok(value);
    }

    Err(out_of_range(field, value, "give a fraction above 0 and at most 1, such as 0.02 for 2%"))
}

/// Passes a `value` above zero and below one, and refuses any other at `field`.
pub(crate) fn proper_fraction(field: &'static str, value: f64) -> Result<f64, Diagnostic> {
    if (SMALLEST..1.0).contains(&value) {
        return Ok(value);
    }

    Err(out_of_range(field, value, "give a fraction above 0 and below 1"))
}

/// Passes a finite `value` above one, and refuses any other at `field`.
pub(crate) fn above_one(field: &'static str, value: f64) -> Result<f64, Diagnostic> {
    match positive(field, value)? {
        ..=1.0 => {
            Err(Key::top(field).says(format!("`{field}` is not above 1"), "give a larger gain"))
        }
        _ => Ok(value),
    }
}

fn out_of_range(field: &'static str, value: f64, help: &str) -> Diagnostic {
    if value > 0.0 && value.is_finite() && !(SMALLEST..=LARGEST).contains(&value) {
        let message = format!("`{field}` is outside the limits of {SMALLEST:e} to {LARGEST:e}");
        return Key::top(field)
            .says(message, "check its unit; these are seconds, bytes or packets");
    }

    let state = match value {
        _ if value.is_nan() => "not a number",
        _ if value.is_infinite() => "infinite",
        _ if value < 0.0 => "negative",
        0.0 => "zero",
        _ => "too large",
    };

    Key::top(field).says(format!("`{field}` is {state}"), help)
}

/// Passes a window or buffer that holds a whole packet, and refuses any other at `field`.
pub(crate) fn at_least_a_packet(field: &'static str, packets: f64) -> Result<f64, Diagnostic> {
    if packets == f64::INFINITY {
        return Ok(packets);
    }
    if packets >= 1.0 {
        return positive(field, packets);
    }

    Err(Key::top(field).says(
        format!("`{field}` is less than one packet, so nothing could be sent"),
        "give at least \"1pkt\"",
    ))
}
