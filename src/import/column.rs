//! What a column or an attribute is called, and the units of its values.

use std::borrow::Cow;
use std::str::FromStr;

use unicode_normalization::UnicodeNormalization;

use super::numbers::split_unit;
use super::{Document, Fault};
use crate::text::excerpt;
use crate::units::{Amount, Rate, Time, UnitError};

/// The names that people give it, in lower case and without separators. Ours comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Column(pub &'static [&'static str]);

pub(super) const FROM: Column = Column(&[
    "from",
    "source",
    "src",
    "sender",
    "origin",
    "a",
    "u",
    "node1",
    "nodea",
    "fromnode",
    "srcnode",
    "sourcenode",
    "srchost",
    "sourceid",
    "srcid",
    "aend",
    "sitea",
]);
pub(super) const TO: Column = Column(&[
    "to",
    "target",
    "dst",
    "dest",
    "destination",
    "receiver",
    "b",
    "v",
    "node2",
    "nodeb",
    "tonode",
    "dstnode",
    "targetnode",
    "destinationnode",
    "dsthost",
    "targetid",
    "dstid",
    "bend",
    "zend",
    "siteb",
]);
pub(super) const NAME: Column = Column(&["name", "linkname", "flowname"]);
pub(super) const RATE: Column = Column(&[
    "rate",
    "bandwidth",
    "capacity",
    "speed",
    "bw",
    "bitrate",
    "datarate",
    "linkrate",
    "linkspeed",
    "linkcapacity",
    "linkbandwidth",
]);

impl Column {
    pub fn name(self) -> &'static str {
        self.0[0]
    }

    /// If `heading` names this column, the unit that it gives, which may be empty.
    pub fn unit_in(self, heading: &str) -> Option<String> {
        let (heading, mut simple) = (narrowed(heading), String::new());

        for (index, c) in heading.char_indices().take(80) {
            if self.0.contains(&&*simple)
                && let Some(unit) = unit_of(&heading[index..])
            {
                return Some(unit);
            }
            simple.extend(c.to_lowercase().filter(|c| c.is_alphanumeric()));
        }

        self.0.contains(&&*simple).then(String::new)
    }
}

/// With full-width digits and brackets, and other such forms, as their plain ones.
pub(super) fn narrowed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfkc().collect::<String>().into() }
}

/// The unit in what follows a name, as in `(Mb/s)`, `_ms` or ` in km`. Brackets make one of any word.
pub(super) fn unit_of(suffix: &str) -> Option<String> {
    let suffix = suffix
        .strip_prefix(|c: char| c.is_whitespace() || "_-,./([".contains(c))
        .map_or(suffix.starts_with(char::is_uppercase).then_some(suffix), |_| {
            Some(suffix.trim_start_matches(|c: char| c.is_whitespace() || "_-,./".contains(c)))
        })?;

    let word = suffix.trim_matches(|c: char| c.is_whitespace() || "()[]".contains(c));
    let word =
        ["in ", "in_", "IN ", "In "].iter().find_map(|to| word.strip_prefix(to)).unwrap_or(word);
    let per_second = ["_per_second", "_per_sec", "_per_s", " per second", "_s"];
    let amount = |end: &&str| match word.strip_suffix(end) {
        Some(amount) => Some(format!("{amount}/s")),
        None => Some(format!("{}/S", word.strip_suffix(&end.to_uppercase())?)),
    };
    let unit = per_second.iter().find_map(amount).unwrap_or_else(|| word.to_owned());

    (suffix.starts_with(['(', '[']) || is_unit(&unit)).then_some(unit)
}

pub(super) fn is_unit(word: &str) -> bool {
    let spellings = [word.to_lowercase(), word.to_uppercase()].map(|word| format!("1{word}"));
    let is_quantity = |text: &String| {
        text.parse::<Time>().is_ok()
            || text.parse::<Rate>().is_ok()
            || text.parse::<Amount>().is_ok()
    };

    is_percent(word)
        || kilometres(word).is_some()
        || (word.starts_with(char::is_alphabetic) && spellings.iter().any(is_quantity))
}

/// The length of one `unit`.
pub(super) fn kilometres(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "km" | "kilometres" | "kilometers" => Some(1.0),
        "m" | "metres" | "meters" => Some(1e-3),
        "mi" | "mile" | "miles" => Some(1.609_344),
        _ => None,
    }
}

/// A cell or an attribute, with its number in plain digits.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub text: &'a str,
    /// Its heading's, which holds if it has none of its own.
    pub unit: &'a str,
    pub document: &'a Document,
}

impl<'a> Value<'a> {
    /// Its number, if it has no unit anywhere.
    pub fn bare(self) -> Option<f64> {
        self.parts().ok().filter(|(_, unit)| unit.is_empty()).map(|(number, _)| number)
    }

    /// Its number, which is not negative, and its unit.
    pub fn parts(self) -> Result<(f64, &'a str), Fault> {
        match split_unit(self.text) {
            Some((number @ 0.0.., "")) => Ok((number, self.unit)),
            Some((number @ 0.0.., unit)) => Ok((number, unit)),
            Some(_) => Err(self.fault("is negative", "give zero or more")),
            None => Err(self.fault("is not a number", "correct it, or remove the row")),
        }
    }

    /// Where it has no unit it counts in `fallback`. Failing that, the error gives this `help`.
    pub fn quantity<T: Scaled>(self, fallback: Option<T>, help: &str) -> Result<T, Fault> {
        let (number, unit) = self.parts()?;

        match fallback {
            Some(one) if unit.is_empty() => Ok(one.times(number)),
            None if unit.is_empty() && number > 0.0 => Err(self.fault("has no unit", help)),
            _ => self.parse(number, unit),
        }
    }

    /// Headings are often all in one case, which hides whether a unit is of bits or of bytes.
    pub fn parse<T: FromStr<Err = UnitError>>(self, number: f64, unit: &str) -> Result<T, Fault> {
        let read = |unit: &str| format!("{number:e}{unit}").parse::<T>();

        read(unit).or_else(|error| {
            let (usual, meaning) = match unit {
                _ if ["BPS", "B/S", "B/SEC"].iter().any(|end| unit.ends_with(end)) => {
                    (unit.to_lowercase(), "bits a second")
                }
                "b" | "kb" | "mb" | "gb" => (unit.to_uppercase(), "bytes"),
                _ => (String::new(), ""),
            };
            let value = read(&usual).ok().filter(|_| !usual.is_empty());

            value
                .inspect(|_| self.document.note(format!("`{unit}` was read as {meaning}")))
                .ok_or_else(|| {
                    format!("{number}{unit}").parse::<T>().err().unwrap_or(error).into_parts()
                })
        })
    }

    /// A share, as a fraction or with a percent sign.
    pub fn share(self) -> Result<f64, Fault> {
        match self.parts()? {
            (number, "") => Ok(number),
            (number, unit) if is_percent(unit) => Ok(number / 100.0),
            _ => Err(self.fault("is not a share", "write a fraction, or a percentage with `%`")),
        }
    }

    pub fn fault(self, cause: &str, help: &str) -> Fault {
        (format!("`{}` {cause}", excerpt(self.text)), help.into())
    }
}

pub(super) fn is_percent(unit: &str) -> bool {
    unit == "%" || unit.eq_ignore_ascii_case("percent")
}

/// A quantity that can serve as a unit.
pub(super) trait Scaled: FromStr<Err = UnitError> {
    fn times(self, factor: f64) -> Self;
}

impl Scaled for Time {
    fn times(self, factor: f64) -> Self {
        Self::from_seconds(self.seconds() * factor)
    }
}

impl Scaled for Rate {
    fn times(self, factor: f64) -> Self {
        Rate::times(self, factor)
    }
}

impl Scaled for Amount {
    fn times(self, factor: f64) -> Self {
        Amount::times(self, factor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heading_may_end_in_a_unit_but_in_no_other_word() {
        for (heading, unit) in [
            ("Link Speed", Some("")),
            ("RATE (MBPS)", Some("MBPS")),
            ("capacity [Gb/s]", Some("Gb/s")),
            ("rate_mbit_s", Some("mbit/s")),
            ("bandwidthGbps", Some("Gbps")),
            ("Rate in kbit/s", Some("kbit/s")),
            ("rate_limit", None),
            ("rates", None),
            ("LinkSpeedUnits", None),
        ] {
            assert_eq!(RATE.unit_in(heading).as_deref(), unit, "{heading}");
        }
    }
}
