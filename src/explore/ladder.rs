//! The values that a slider offers.

use crate::import::split_unit;
use crate::units::rounded;

/// About equally far apart on a logarithmic scale, and round.
const MANTISSAS: [f64; 20] = [
    1.0, 1.1, 1.2, 1.4, 1.6, 1.8, 2.0, 2.2, 2.5, 2.8, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 7.0, 8.0,
    9.0,
];
/// A slider goes so many times below its value, and above it.
const REACH: f64 = 20.0;
/// These lie between zero and one.
const FRACTIONS: [&str; 10] = [
    "max_p",
    "w_q",
    "share",
    "classic_share",
    "decrease",
    "g",
    "loss_thresh",
    "headroom",
    "down_gain",
    "loss",
];

/// The rising steps for a `field` that has this `value`, which is among them. They are empty unless it is a number
/// or a quantity, perhaps inside a name as in `Fixed("50kB")`.
pub(super) fn steps(field: &str, value: &str) -> Vec<String> {
    if let Some((name, inner)) = value.strip_suffix("\")").and_then(|rest| rest.split_once("(\"")) {
        return steps(field, inner).iter().map(|step| format!("{name}(\"{step}\")")).collect();
    }

    let (number, unit) = match (field, value) {
        ("buffer", "unlimited") => (f64::INFINITY, "pkt"),
        _ => match split_unit(value) {
            Some((number, unit)) if number >= 0.0 && unit.len() <= 8 => (number, unit),
            _ => return Vec::new(),
        },
    };

    // RON writes every float with a point or an exponent.
    let is_count = unit.is_empty() && !value.contains(['.', 'e']);
    let (mut numbers, unit) = match (field, unit) {
        ("load", "") => ((1..=60).map(|step| f64::from(step) / 50.0).collect(), unit),
        ("loss", "") => ([vec![0.0], between(1e-5, 0.1)].concat(), unit),
        ("seed", _) => ((1..=20).map(f64::from).collect(), unit),
        ("delay" | "warmup", _) if number == 0.0 => (between(0.1, 200.0), "ms"),
        ("buffer", _) if number.is_infinite() => (between(10.0, 10_000.0), unit),
        _ if number == 0.0 => return Vec::new(),
        ("count", _) if is_count => (between(1.0, (REACH * number).max(100.0)), unit),
        _ if is_count => (between(1.0, (4.0 * number).max(8.0)), unit),
        _ => (between(number / REACH, number * REACH), unit),
    };

    if is_count || matches!(unit, "pkt" | "B") {
        numbers.retain(|own| own.fract() == 0.0);
    }
    if unit.is_empty() && FRACTIONS.contains(&field) {
        numbers.retain(|&own| own < 1.0);
    }

    let write = |own: &f64| rounded(*own, 3) + unit;
    let below = numbers.iter().filter(|&&own| own < number * (1.0 - 1e-9)).map(write);
    let above = numbers.iter().filter(|&&own| own > number * (1.0 + 1e-9)).map(write);
    below.chain([value.to_owned()]).chain(above).collect()
}

fn between(least: f64, most: f64) -> Vec<f64> {
    let powers = least.log10().floor() as i32..=most.log10().floor() as i32;
    let all = powers.flat_map(|power| MANTISSAS.map(|own| format!("{own}e{power}")));

    // Through text, 1.1 times ten is eleven exactly.
    all.filter_map(|text| text.parse().ok()).filter(|own| (least..=most).contains(own)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_keep_the_value_its_unit_and_its_bounds() {
        for (field, value, first, last) in [
            ("buffer", "43pkt", "3pkt", "800pkt"),
            ("buffer", "unlimited", "10pkt", "unlimited"),
            ("delay", "0s", "0s", "200ms"),
            ("max_p", "0.1", "0.005", "0.9"),
            ("count", "1", "1", "100"),
            ("size", r#"Fixed("20kB")"#, r#"Fixed("1kB")"#, r#"Fixed("400kB")"#),
        ] {
            let steps = steps(field, value);

            assert_eq!([&*steps[0], &steps[steps.len() - 1]], [first, last]);
            assert_eq!(steps.iter().filter(|own| *own == value).count(), 1);
        }
        assert!(steps("cc", "Reno").is_empty() && steps("stop", "None").is_empty());
    }
}
