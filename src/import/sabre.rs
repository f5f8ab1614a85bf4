//! Reads the JSON files of Sabre (Spiteri, Sitaraman and Sparacio, 2018): traces and movies.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::{Document, TraceStep, json};
use crate::diagnostic::Diagnostic;
use crate::units::Rate;

const TRACE: &str = "a trace of Sabre is a list of `{\"duration_ms\": 1000, \"bandwidth_kbps\": 1500, \"latency_ms\": 100}`";
const MOVIE: &str = "a movie of Sabre has `segment_duration_ms`, `bitrates_kbps`, and in `segment_sizes_bits` a list \
                     for each segment, with its size at each bit rate";

/// Times, rates and sizes are far below this, in any of the units.
const LARGEST: f64 = 1e15;

/// In seconds and bits.
#[derive(Debug)]
pub(crate) struct Movie {
    pub segment: f64,
    pub bitrates: Vec<f64>,
    /// For each segment, its size at each bit rate.
    pub sizes: Vec<Vec<f64>>,
}

/// A number that is not negative.
#[derive(Default)]
struct Quantity(f64);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Period {
    duration_ms: Quantity,
    bandwidth_kbps: Quantity,
    #[serde(default)]
    latency_ms: Quantity,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    segment_duration_ms: Quantity,
    bitrates_kbps: Vec<Quantity>,
    segment_sizes_bits: Vec<Vec<Quantity>>,
}

impl<'de> Deserialize<'de> for Quantity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match f64::deserialize(deserializer)? {
            number @ 0.0..LARGEST => Ok(Self(number)),
            number => Err(D::Error::custom(format!("{number:e} is negative, or too large"))),
        }
    }
}

pub(crate) fn is_json(document: &Document) -> bool {
    document.text.trim_start().starts_with(['[', '{'])
}

pub(crate) fn trace(document: &Document) -> Result<Vec<TraceStep>, Diagnostic> {
    let periods: Vec<Period> = json::parse(document, &document.text, TRACE)?;
    let step = |period: Period| TraceStep {
        seconds: period.duration_ms.0 / 1e3,
        rate: Rate::BitsPerSecond(period.bandwidth_kbps.0 * 1e3),
        latency: period.latency_ms.0 / 1e3,
    };

    Ok(periods.into_iter().map(step).filter(|step| step.seconds > 0.0).collect())
}

pub(crate) fn movie(document: &Document) -> Result<Movie, Diagnostic> {
    let Manifest { segment_duration_ms, bitrates_kbps, segment_sizes_bits } =
        json::parse(document, &document.text, MOVIE)?;
    let bitrates: Vec<f64> = bitrates_kbps.iter().map(|rate| rate.0 * 1e3).collect();
    let sizes: Vec<Vec<f64>> =
        segment_sizes_bits.iter().map(|own| own.iter().map(|size| size.0).collect()).collect();

    let fault = match sizes.iter().position(|own| own.len() != bitrates.len()) {
        _ if segment_duration_ms.0 < 1.0 => "has segments of under a millisecond".into(),
        _ if bitrates.is_empty() || sizes.is_empty() => "has no bit rates, or no segments".into(),
        _ if bitrates[0] == 0.0 || !bitrates.is_sorted_by(|a, b| a < b) => {
            "has bit rates that do not rise from above zero".into()
        }
        Some(index) => format!(
            "has {} sizes for segment {}, and {} bit rates",
            sizes[index].len(),
            index + 1,
            bitrates.len()
        ),
        None => return Ok(Movie { segment: segment_duration_ms.0 / 1e3, bitrates, sizes }),
    };
    Err(document.refusal(&fault, MOVIE))
}
