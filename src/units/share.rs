//! Shares, written as a fraction or as a percentage.

use std::fmt;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer};

use super::UnitError;
use super::number::Written;

/// Reads a field that is `0.001` or `"0.1%"`.
pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    deserializer.deserialize_any(Share)
}

/// The same for an optional field.
pub(crate) fn deserialize_optional<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<f64>, D::Error> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Given(#[serde(deserialize_with = "deserialize")] f64);

    Ok(Option::<Given>::deserialize(deserializer)?.map(|given| given.0))
}

/// Reads a share that is written as `0.001` or as `0.1%`.
pub fn parse(text: &str) -> Result<f64, UnitError> {
    let written = Written::split(text, "0.1%")?;

    match written.unit.as_str() {
        "%" => written.scaled(-2, 1.0),
        "" => written.scaled(0, 1.0),
        _ => Err(written.bad_unit("a share", &["%"])),
    }
}

struct Share;

impl Visitor<'_> for Share {
    type Value = f64;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a fraction such as 0.001, or a percentage such as \"0.1%\"")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<f64, E> {
        parse(text).map_err(E::custom)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<f64, E> {
        Ok(number as f64)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<f64, E> {
        Ok(number)
    }
}
