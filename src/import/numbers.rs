//! Numbers as spreadsheets write them: with a decimal point or comma, and perhaps in groups.

use std::borrow::Cow;

use super::Fault;
use crate::text::excerpt;
use crate::units::are_thousands;

/// What a file's other numbers say about `1,500` and `1.500`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Decimals {
    Point,
    Comma,
    Unknown,
}

impl Decimals {
    /// `usual` holds where none of the `cells` can be read in only one way.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, usual: Self) -> Self {
        let (mut point, mut comma) = (false, false);

        for (digits, _) in cells.map(split).filter(|(digits, _)| digits.contains(['.', ','])) {
            match readings(digits) {
                [Some(_), None] => point = true,
                [None, Some(_)] => comma = true,
                _ => {}
            }
        }

        match (point, comma) {
            (true, false) => Self::Point,
            (false, true) => Self::Comma,
            (true, true) => Self::Unknown,
            (false, false) => usual,
        }
    }

    /// `cell` with its number in plain digits. What is no number stays as it is.
    pub fn plain(self, cell: &str) -> Result<Cow<'_, str>, Fault> {
        let (digits, rest) = split(cell);
        if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(cell.into());
        }

        let number = match (readings(digits), self) {
            ([Some(point), Some(comma)], Self::Unknown) if point != comma => {
                return Err((
                    format!("`{}` could be {point} or {comma}", excerpt(cell)),
                    "write it without a thousands separator, and with other than three decimals"
                        .into(),
                ));
            }
            ([_, Some(number)], Self::Comma) | ([Some(number), _] | [_, Some(number)], _) => number,
            ([None, None], _) => return Ok(cell.into()),
        };

        Ok((number + rest).into())
    }
}

/// Whether `cell` is a number and nothing else, in either convention.
pub(super) fn is_number(cell: &str) -> bool {
    let plain = Decimals::Point.plain(cell).unwrap_or_default();

    split_unit(&plain).is_some_and(|(_, unit)| unit.is_empty())
}

/// The plain number that `text` starts with, and what follows it.
pub(crate) fn split_unit(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let longest = text.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c));
    let mut ends = (1..=longest.unwrap_or(text.len()).min(64)).rev();

    ends.find_map(|end| Some((text[..end].parse::<f64>().ok()?, text[end..].trim())))
        .filter(|(number, _)| number.is_finite())
}

fn is_group_mark(c: char) -> bool {
    c.is_whitespace() || "'’_".contains(c)
}

/// The digits and separators that `cell` starts with, and the rest.
fn split(cell: &str) -> (&str, &str) {
    let in_number = |c: char| c.is_ascii_digit() || ".,".contains(c) || is_group_mark(c);
    let length = cell.find(|c| !in_number(c)).unwrap_or(cell.len());

    cell.split_at(cell[..length].trim_end().len())
}

/// What `digits` mean with a decimal point, and with a decimal comma.
fn readings(digits: &str) -> [Option<String>; 2] {
    [('.', ','), (',', '.')].map(|(decimal, thousands)| {
        let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
        let groups: Vec<&str> = whole.split(|c| c == thousands || is_group_mark(c)).collect();

        let is_valid = (groups.len() == 1 || are_thousands(&groups))
            && fraction.bytes().all(|byte| byte.is_ascii_digit())
            && digits.contains(|c: char| c.is_ascii_digit());

        let point = if fraction.is_empty() { "" } else { "." };
        is_valid.then(|| format!("{}{point}{fraction}", groups.concat()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_cells_settle_what_a_separator_means() {
        for (others, cell, expected) in [
            (&["0,5"][..], "1.500 km", "1500 km"),
            (&["0,5"], "1,500", "1.500"),
            (&["2.25", "10.0.0.1"], "1,500", "1500"),
            (&[], "1.234.567,5", "1234567.5"),
            (&[], "1\u{a0}000", "1000"),
            (&[], "0,125", "0.125"),
            (&[], "1,25E+09", "1.25E+09"),
        ] {
            let decimals = Decimals::of(others.iter().copied(), Decimals::Unknown);
            assert_eq!(decimals.plain(cell).unwrap(), expected);
        }

        for others in [&[][..], &["0,5", "0.5"]] {
            assert!(
                Decimals::of(others.iter().copied(), Decimals::Unknown).plain("1,500").is_err()
            );
        }
    }
}
