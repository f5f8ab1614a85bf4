//! The numeric part of a quantity.

use std::fmt;

use super::UnitError;
use crate::text::excerpt;

/// A quantity split into its number and its unit.
pub(super) struct Written<'a> {
    text: &'a str,
    /// Digits with at most one decimal point.
    mantissa: String,
    exponent: i32,
    /// The unit without any spaces.
    pub unit: String,
}

impl<'a> Written<'a> {
    /// Splits `text`. Errors show `example` as the form to follow.
    pub fn split(text: &'a str, example: &str) -> Result<Self, UnitError> {
        let text = text.trim();
        let refuse = |cause: &str| {
            UnitError::new(
                format!("\"{}\" {cause}", excerpt(text)),
                format!("write a value such as \"{example}\""),
            )
        };

        if text.starts_with(['-', '−']) {
            return Err(refuse("is negative"));
        }

        let unsigned = text.strip_prefix('+').unwrap_or(text);
        let in_number = |c: char| c.is_ascii_digit() || ".,_".contains(c) || c.is_whitespace();
        let (digits, rest) =
            unsigned.split_at(unsigned.find(|c| !in_number(c)).unwrap_or(unsigned.len()));
        let (exponent, unit) = split_exponent(rest);
        let unit: String = unit.split_whitespace().collect();

        let mantissa = without_separators(digits.trim(), &unit)?;
        if mantissa.parse::<f64>().is_err() {
            return Err(refuse("does not start with a finite number"));
        }

        Ok(Self { text, mantissa, exponent, unit })
    }

    /// The number times 10 to the `power` times `factor`. Shifting the decimal exponent, rather
    /// than multiplying, makes every spelling of one value the same float.
    pub fn scaled(&self, power: i32, factor: f64) -> Result<f64, UnitError> {
        format!("{}e{}", self.mantissa, self.exponent.saturating_add(power))
            .parse::<f64>()
            .ok()
            .map(|value| value * factor)
            .filter(|value| value.is_finite())
            .ok_or_else(|| self.error("is too large", "use a finite value".into()))
    }

    /// Zero is the one value that needs no unit.
    pub fn is_bare_zero(&self) -> bool {
        self.unit.is_empty() && self.mantissa.parse() == Ok(0.0)
    }

    /// Refuses the unit, offering the same number with each of `units`.
    pub fn bad_unit(&self, kind: &str, units: &[&str]) -> UnitError {
        if self.unit.is_empty() {
            self.choose("has no unit", units)
        } else {
            self.choose(&format!("is not {kind}"), units)
        }
    }

    /// An error that shows the spellings to choose from.
    pub fn choose(&self, cause: &str, units: &[&str]) -> UnitError {
        let number = match self.exponent {
            0 => excerpt(&self.mantissa),
            exponent => format!("{}e{exponent}", excerpt(&self.mantissa)),
        };
        let spellings: Vec<_> = units.iter().map(|unit| format!("\"{number}{unit}\"")).collect();

        self.error(cause, format!("write {}", spellings.join(" or ")))
    }

    fn error(&self, cause: &str, advice: String) -> UnitError {
        UnitError::new(format!("\"{}\" {cause}", excerpt(self.text)), advice)
    }
}

fn split_exponent(text: &str) -> (i32, &str) {
    let exponent = || {
        let signed = text.strip_prefix(['e', 'E'])?;
        let digits = signed.strip_prefix(['+', '-']).unwrap_or(signed);
        let unit = digits.trim_start_matches(|c: char| c.is_ascii_digit());

        Some((signed[..signed.len() - unit.len()].parse().ok()?, unit))
    };

    exponent().unwrap_or((0, text))
}

/// Whether these runs of digits could be one number's thousands.
pub(crate) fn are_thousands(groups: &[&str]) -> bool {
    (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
}

/// Removes digit grouping and turns a decimal comma into a point. What fits neither is left in,
/// and then fails to parse.
fn without_separators(digits: &str, unit: &str) -> Result<String, UnitError> {
    let digits = digits.replace('_', "");
    let (whole, _) = digits.split_once('.').unwrap_or((&digits, ""));

    let is_separator = |c: char| c == ',' || c.is_whitespace();
    let groups: Vec<&str> = whole.split(is_separator).collect();
    let is_grouped = are_thousands(&groups);

    if is_grouped && groups.len() == 2 && whole == digits && whole.contains(',') {
        let (left, right, unit) = (groups[0], groups[1], excerpt(unit));
        return Err(UnitError::new(
            format!("the comma in \"{digits}{unit}\" is ambiguous"),
            format!("write \"{left}{right}{unit}\" or \"{left}.{right}{unit}\""),
        ));
    }

    Ok(if is_grouped { groups.concat() + &digits[whole.len()..] } else { digits.replace(',', ".") })
}

/// Prints `value` in the first of `units` (name and power of ten, largest first) that leaves a
/// whole part. With a precision it is rounded to that many significant digits and spaced for
/// reading; without, it reads back as the same float.
pub(super) fn print(f: &mut fmt::Formatter, value: f64, units: &[(&str, i32)]) -> fmt::Result {
    let fitting = units.iter().find(|(_, power)| value >= power_of_ten(*power));
    let base = units.iter().find(|(_, power)| *power == 0 && value == 0.0);
    let (unit, power) = fitting.or(base).unwrap_or(&units[units.len() - 1]);
    let number = shifted(value, -power);

    match f.precision() {
        Some(digits) => write!(f, "{} {unit}", rounded(number, digits)),
        None if shifted(number, *power) == value => write!(f, "{number}{unit}"),
        None => {
            let (mantissa, exponent) = scientific(value);
            write!(f, "{mantissa}e{}{unit}", exponent - power)
        }
    }
}

/// As it would be parsed. The powers that units have are exact, and so their inverses round rightly.
fn power_of_ten(power: i32) -> f64 {
    let whole = 10_u64.pow(power.unsigned_abs()) as f64;

    if power < 0 { 1.0 / whole } else { whole }
}

fn scientific(value: f64) -> (String, i32) {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));

    (mantissa.to_owned(), exponent.parse().unwrap_or(0))
}

/// `value` with its decimal point moved right by `power` places.
fn shifted(value: f64, power: i32) -> f64 {
    if power == 0 {
        return value;
    }

    let (mantissa, exponent) = scientific(value);

    format!("{mantissa}e{}", exponent + power).parse().unwrap_or(value)
}

/// `value` to about `digits` significant digits, keeping its whole part and no trailing zeros.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    let magnitude = scientific(value).1;
    let decimals = (digits as i32 - 1 - magnitude).clamp(0, 12) as usize;
    let text = format!("{value:.decimals$}");

    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// Splits a decimal prefix, in either case, from a unit of bits or bytes.
pub(super) fn split_prefix(unit: &str) -> (i32, &str) {
    let power = match unit.chars().next().map(|c| c.to_ascii_lowercase()) {
        Some('k') => 3,
        Some('m') => 6,
        Some('g') => 9,
        Some('t') => 12,
        _ => return (0, unit),
    };

    (power, &unit[1..])
}

pub(super) fn means_packets(unit: &str) -> bool {
    matches!(unit.to_lowercase().as_str(), "p" | "pkt" | "pkts" | "packet" | "packets")
}
