//! Whether two engines agree on a figure. That takes both a size that matters and an interval: a
//! difference can be real and tiny, or huge and due to chance.

use serde::Serialize;

/// The differences that do not matter: points of utilization or of stalls, and a share of any other figure.
const SHARE_TOLERANCE: f64 = 0.02;
const RELATIVE_TOLERANCE: f64 = 0.1;
/// A share of almost nothing would make a few drops or marks matter, or a part of a packet.
const FEW_SIGNALS: f64 = 10.0;
const SHORT_PAUSE: f64 = 10e-6;

/// Where the 95% confidence interval of a difference lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// Wholly within the tolerance.
    Agree,
    /// Wholly beyond it.
    Differ,
    /// On both sides, or there is no interval. It needs more seeds.
    Undecided,
}

impl Verdict {
    /// On a `difference` whose interval reaches `noise` either way.
    pub(super) fn of(difference: f64, noise: Option<f64>, tolerance: f64) -> Self {
        match noise {
            Some(noise) if difference.abs() + noise <= tolerance => Self::Agree,
            Some(noise) if difference.abs() - noise > tolerance => Self::Differ,
            _ => Self::Undecided,
        }
    }

    /// `agree`, `differ` or `undecided`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Agree => "agree",
            Self::Differ => "differ",
            Self::Undecided => "undecided",
        }
    }
}

/// The largest difference from a `reference` value that does not matter, in the unit of its `metric`.
pub(super) fn tolerance(metric: &str, reference: f64) -> f64 {
    let least = match metric {
        "utilization" | "stall_share" => return SHARE_TOLERANCE,
        "dropped_packets" | "marked_packets" => FEW_SIGNALS,
        "paused_seconds" => SHORT_PAUSE,
        "mean_queue_packets" | "mean_cwnd_packets" | "lost" => 1.0,
        _ => 0.0,
    };

    (RELATIVE_TOLERANCE * reference.abs()).max(least)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_both_a_size_and_an_interval() {
        for (metric, reference, difference, noise, expected) in [
            ("mean_fct_seconds", 1.0, 1.21, Some(1.5), Verdict::Undecided),
            ("mean_fct_seconds", 1.0, 1.21, Some(0.5), Verdict::Differ),
            ("mean_fct_seconds", 1.0, 1.21, None, Verdict::Undecided),
            ("mean_queue_packets", 0.002, -0.002, Some(0.0001), Verdict::Agree),
            ("goodput_bps", 1e6, 0.0, Some(5e5), Verdict::Undecided),
            ("goodput_bps", 1e6, -5e4, Some(1e4), Verdict::Agree),
            ("goodput_bps", 1e6, -2e5, Some(1e4), Verdict::Differ),
            ("utilization", 0.99, -0.05, Some(0.01), Verdict::Differ),
            ("dropped_packets", 0.0, 3.0, Some(1.0), Verdict::Agree),
        ] {
            let found = Verdict::of(difference, noise, tolerance(metric, reference));

            assert_eq!(found, expected, "{metric}: {difference} ± {noise:?} of {reference}");
        }
    }
}
