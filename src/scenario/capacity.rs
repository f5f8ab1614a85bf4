//! A link's rate as the user writes it: one rate, a schedule, or a trace.

use std::fmt;
use std::path::PathBuf;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::units::{Rate, Time};

/// What a link can send.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Capacity {
    /// One rate, written `"10Mbps"`.
    Constant(Rate),
    /// Written `[(at: "0s", rate: "10Mbps"), (at: "20s", rate: "0Mbps")]`.
    Schedule(Vec<RateStep>),
    /// Written `(trace: "lte.down")`.
    #[non_exhaustive]
    Trace {
        /// A table of times and rates, or a file of Mahimahi, Pensieve or Sabre. It repeats.
        trace: PathBuf,
    },
}

/// A rate that holds until the next step.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RateStep {
    /// When it begins.
    pub at: Time,
    /// Zero is an outage, in which the queue is kept.
    pub rate: Rate,
}

impl RateStep {
    /// This rate from this time on.
    pub fn new(at: Time, rate: Rate) -> Self {
        Self { at, rate }
    }
}

impl Capacity {
    /// A [`Capacity::Trace`].
    pub fn trace(path: impl Into<PathBuf>) -> Self {
        Self::Trace { trace: path.into() }
    }
}

impl From<Rate> for Capacity {
    fn from(rate: Rate) -> Self {
        Self::Constant(rate)
    }
}

/// An untagged enum would lose both the cause and the place of an error.
impl<'de> Deserialize<'de> for Capacity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyForm)
    }
}

struct AnyForm;

impl<'de> Visitor<'de> for AnyForm {
    type Value = Capacity;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a rate in double quotes, a list of steps, or `(trace: \"FILE\")`")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Capacity, E> {
        text.parse().map(Capacity::Constant).map_err(E::custom)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Capacity, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Capacity, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f32<E: Error>(self, number: f32) -> Result<Capacity, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Capacity, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, steps: A) -> Result<Capacity, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(steps)).map(Capacity::Schedule)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Capacity, A::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Trace {
            trace: PathBuf,
        }

        let Trace { trace } = Trace::deserialize(MapAccessDeserializer::new(fields))?;
        Ok(Capacity::Trace { trace })
    }
}
