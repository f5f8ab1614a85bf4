//! A key, and the values that a sweep gives it.

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Error};
use crate::limits::POINTS;
use crate::text::excerpt;
use crate::units::{Amount, Frequency, Rate, Time, rounded};

const FORMS: &str = "write a list such as `10pkt,20pkt`, or a range such as `10pkt..50pkt:lin5`, \
                     `1ms..1s:log4` or `1..8`";

/// One dimension of a sweep.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Axis {
    /// As for [`ScenarioFile::set`](crate::ScenarioFile::set).
    pub key: String,
    /// Likewise.
    pub values: Vec<String>,
    /// The same values as whole numbers, for a range that may turn out to be of a count.
    #[serde(skip)]
    pub(super) rounded: Option<Vec<String>>,
}

impl Axis {
    /// These `values` of `key`.
    pub fn new(key: &str, values: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            key: key.trim().into(),
            values: values.into_iter().map(Into::into).collect(),
            rounded: None,
        }
    }

    /// From values and ranges between commas. A range is `FROM..TO:linN` or `FROM..TO:logN` for N
    /// values with both ends, or `FROM..TO` for every whole number.
    ///
    /// ```
    /// use fluidsim::study::Axis;
    ///
    /// assert_eq!(Axis::parse("warmup", "0s,10ms..1s:log3")?.values, ["0s", "10ms", "100ms", "1s"]);
    /// # Ok::<(), fluidsim::Error>(())
    /// ```
    pub fn parse(key: &str, text: &str) -> Result<Self, Error> {
        let (mut values, mut wholes) = (Vec::new(), Vec::new());

        for item in items(text) {
            let refuse = |cause: &str| {
                let assignment = format!("{key}={text}");
                let start = key.len() + 1 + (item.as_ptr().addr() - text.as_ptr().addr());
                Diagnostic::new(cause, FORMS).at("--vary", &assignment, start..start + item.len())
            };

            let [exact, whole] = match item.split_once("..") {
                _ if item.is_empty() => return Err(refuse("a value is missing").into()),
                Some((from, rest)) if split(from).is_some() => {
                    range(from, rest).map_err(|e| refuse(&e))?
                }
                _ => [vec![item.into()], vec![item.into()]],
            };
            values.extend(exact);
            wholes.extend(whole);

            if POINTS.is_passed_by(values.len()) {
                return Err(refuse(&POINTS.refusal("this").message).into());
            }
        }

        Ok(Self { rounded: (wholes != values).then_some(wholes), ..Self::new(key, values) })
    }

    /// As after `--vary`, with a range where one gives just these values.
    #[cfg(feature = "plots")]
    pub(crate) fn assignment(&self) -> String {
        let (values, count) = (&self.values, self.values.len());
        let range = |scale| format!("{}..{}:{scale}{count}", values[0], values[count - 1]);
        let is_same = |text: &String| Self::parse("", text).is_ok_and(|own| own.values == *values);

        let short = ["lin", "log"].into_iter().filter(|_| count > 4).map(range).find(is_same);
        format!("{}={}", self.key, short.unwrap_or_else(|| values.join(",")))
    }

    /// With whole numbers if it `is_count`, and otherwise as it is.
    pub(in crate::study) fn settled(mut self, is_count: bool) -> Self {
        self.values = self.rounded.take().filter(|_| is_count).unwrap_or(self.values);
        self.values.dedup();
        self
    }

    /// Each value in one unit and that unit, if they are all numbers or quantities of one kind.
    pub(crate) fn numbers(&self) -> Option<(Vec<f64>, String)> {
        let written: Vec<(f64, &str)> =
            self.values.iter().map(|value| split(value)).collect::<Option<_>>()?;
        let unit = written[written.len() / 2].1;

        let numbers = written.iter().map(|&(number, own)| Some(number * ratio(own, unit)?));
        Some((numbers.collect::<Option<_>>()?, unit.into()))
    }
}

/// The parts between commas that are not inside brackets or quotes.
fn items(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut is_quoted) = (0_i32, false);

    text.split(move |c| {
        is_quoted ^= c == '"';
        depth +=
            if is_quoted { 0 } else { i32::from("([{".contains(c)) - i32::from(")]}".contains(c)) };
        c == ',' && depth == 0 && !is_quoted
    })
    .map(str::trim)
}

/// A number, and its unit if it has one.
fn split(text: &str) -> Option<(f64, &str)> {
    crate::import::split_unit(text).filter(|(_, unit)| size_of_unit(unit).is_some())
}

/// The base unit of a quantity.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::study) enum Kind {
    Seconds,
    Bytes,
    Packets,
    BitsPerSecond,
    PacketsPerSecond,
    Hertz,
    Products,
    Number,
}

pub(in crate::study) fn in_base_unit(value: &str) -> Option<(Kind, f64)> {
    let (number, unit) = split(value)?;

    size_of_unit(unit).map(|(kind, size)| (kind, number * size))
}

/// Its kind, and its size in that kind's base unit.
fn size_of_unit(unit: &str) -> Option<(Kind, f64)> {
    let one = format!("1{unit}");

    match (
        one.parse::<Time>(),
        one.parse::<Rate>(),
        one.parse::<Amount>(),
        one.parse::<Frequency>(),
    ) {
        (Ok(time), ..) => Some((Kind::Seconds, time.seconds())),
        (_, _, Ok(Amount::Bytes(bytes)), _) => Some((Kind::Bytes, bytes)),
        (_, _, Ok(Amount::Packets(packets)), _) => Some((Kind::Packets, packets)),
        (_, Ok(Rate::BitsPerSecond(bits)), ..) => Some((Kind::BitsPerSecond, bits)),
        (_, Ok(Rate::PacketsPerSecond(packets)), ..) => Some((Kind::PacketsPerSecond, packets)),
        (.., Ok(frequency)) => Some((Kind::Hertz, frequency.hertz())),
        _ if unit.eq_ignore_ascii_case("bdp") => Some((Kind::Products, 1.0)),
        _ if unit.is_empty() => Some((Kind::Number, 1.0)),
        _ => (unit == "%").then_some((Kind::Number, 0.01)),
    }
}

/// How many of one `unit` make the `other`.
fn ratio(other: &str, unit: &str) -> Option<f64> {
    if other == unit {
        return Some(1.0);
    }

    let ((kind, size), (own_kind, own_size)) = (size_of_unit(other)?, size_of_unit(unit)?);
    (kind == own_kind).then(|| size / own_size)
}

/// The values of a range, and the same as whole numbers where its ends are such.
fn range(from: &str, rest: &str) -> Result<[Vec<String>; 2], String> {
    let (to, steps) =
        rest.split_once(':').map_or((rest, None), |(to, steps)| (to, Some(steps.trim())));
    let ends = split(from).zip(split(to));
    let ((first, unit), (last, last_unit)) =
        ends.ok_or(format!("`{}` is not a number", excerpt(to)))?;

    // As in `10..50pkt`.
    let unit = if unit.is_empty() { last_unit } else { unit };
    let larger = ratio(last_unit, unit).ok_or("the ends of this range are not of one kind")?;
    let last = last * larger;
    let has_whole_ends = first.fract() == 0.0 && last.fract() == 0.0;

    let (is_logarithmic, count) = match steps.map(|steps| steps.split_at_checked(3)) {
        None if has_whole_ends && larger == 1.0 => (false, (last - first).abs() + 1.0),
        Some(Some((scale @ ("lin" | "log"), count)))
            if let Ok(count @ 2..) = count.parse::<u64>() =>
        {
            (scale == "log", count as f64)
        }
        _ => return Err("this range needs `:linN` or `:logN`, for N values from 2 up".into()),
    };

    if POINTS.is_passed_by(count as usize) {
        return Err(POINTS.refusal("this").message);
    }
    if is_logarithmic && first.min(last) <= 0.0 {
        return Err("a logarithmic range must stay above zero".into());
    }

    let numbers = (0..count as usize).map(|step| {
        let share = step as f64 / (count - 1.0).max(1.0);
        if is_logarithmic {
            first * (last / first).powf(share)
        } else {
            first + (last - first) * share
        }
    });

    // Enough digits to tell neighbours apart.
    let spread = (last - first).abs() / first.abs().max(last.abs());
    let digits = ((count / spread).log10().ceil() as usize).saturating_add(2).clamp(4, 15);
    let write = |number: f64| match number / larger {
        scaled @ 0.999_999.. if larger > 1.0 => rounded(scaled, digits) + last_unit,
        _ => rounded(number, digits) + unit,
    };

    let is_count =
        has_whole_ends && matches!(size_of_unit(unit), Some((Kind::Bytes | Kind::Packets, 1.0)));
    let mut exact: Vec<String> =
        numbers.clone().map(|n| write(if is_count { n.round() } else { n })).collect();
    let mut wholes = match has_whole_ends && unit.is_empty() {
        true => numbers.map(|number| write(number.round())).collect(),
        false => exact.clone(),
    };

    exact.dedup();
    wholes.dedup();
    Ok([exact, wholes])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_have_both_ends_and_lists_keep_their_brackets() {
        for (text, expected) in [
            ("0..1:lin5", "0 0.25 0.5 0.75 1"),
            ("3..1", "3 2 1"),
            ("0.01%..1%:log3", "0.01% 0.1% 1%"),
            ("10..50pkt:lin3, 99pkt", "10pkt 30pkt 50pkt 99pkt"),
            ("1pkt..4pkt:log9", "1pkt 2pkt 3pkt 4pkt"),
            ("100Mbps..10Gbps:log3", "100Mbps 1Gbps 10Gbps"),
            ("1e-4..1e-2:log3", "0.0001 0.001 0.01"),
            ("1000.1..1000.2:lin3", "1000.1 1000.15 1000.2"),
            ("DropTail,Red(min_th:5pkt,max_th:9pkt)", "DropTail Red(min_th:5pkt,max_th:9pkt)"),
            ("../a.gml,h0..h3", "../a.gml h0..h3"),
        ] {
            assert_eq!(Axis::parse("key", text).unwrap().values.join(" "), expected);
        }

        for text in
            ["", "1,,2", "1..2:5", "0..1:log3", "1ms..2pkt:lin3", "0.1..0.5", "1..1e9", "1..x:lin2"]
        {
            assert!(Axis::parse("key", text).is_err(), "{text}");
        }
    }
}
