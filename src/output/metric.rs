//! How a summary's figures are named and shown.

use crate::outcome::field_of;
use crate::text::label;
use crate::units::{Rate, Time, rounded};

/// What a figure is measured in, which the end of its name tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dimension {
    Share,
    /// One that matters even far below a tenth of a percent, as losses do.
    SmallShare,
    Time,
    Rate,
    Packets,
    Number,
}

impl Dimension {
    pub fn of(metric: &str) -> Self {
        match metric.rsplit('_').next() {
            Some("utilization") => Self::Share,
            Some("share") => Self::SmallShare,
            Some("seconds") => Self::Time,
            Some("bps") => Self::Rate,
            Some("packets") => Self::Packets,
            _ => Self::Number,
        }
    }

    pub fn show(self, value: f64) -> String {
        match self {
            Self::Share => format!("{:.1} %", 100.0 * value),
            Self::SmallShare => format!("{} %", rounded((value * 1e8).round() / 1e6, 3)),
            Self::Time => {
                format!("{:.3}", Time::from_seconds(if value < 1e-9 { 0.0 } else { value }))
            }
            Self::Rate => format!("{:.4}", Rate::BitsPerSecond(value)),
            Self::Packets => format!("{value:.1} pkt"),
            Self::Number => rounded(value, 3),
        }
    }

    /// As in `7.1 ± 0.4 ms`, with the margin in the mean's unit.
    pub fn show_interval(self, mean: f64, margin: Option<f64>) -> String {
        let shown = self.show(mean);
        let Some(margin) = margin else { return shown };

        let (number, unit) = shown.split_at(shown.find(' ').unwrap_or(shown.len()));
        let scale = match (self, unit.trim()) {
            (Self::Share | Self::SmallShare, _) => 100.0,
            (Self::Time, unit) => {
                format!("1{unit}").parse().map_or(1.0, |one: Time| 1.0 / one.seconds())
            }
            (Self::Rate, unit) if let Ok(Rate::BitsPerSecond(one)) = format!("1{unit}").parse() => {
                1.0 / one
            }
            _ => 1.0,
        };

        format!("{number} ± {}{unit}", rounded(((margin * scale) * 1e4).round() / 1e4, 2))
    }
}

/// In words, and without its unit.
pub(super) fn words(metric: &str) -> String {
    let metric = match field_of(metric) {
        "mean_seconds" => "mean_time",
        "p99_seconds" => "p99_time",
        "max_utilization" => "highest_utilization",
        "max_queue_delay_seconds" => "worst_mean_queue_delay",
        "failed_seconds" => "time_down",
        "paused_seconds" => "time_paused",
        "alone_seconds" => "time_alone",
        other => other,
    };
    let parts = metric.split('_').filter_map(|part| match part {
        "seconds" | "bps" | "packets" => None,
        "p95" => Some("95th pct"),
        "p99" => Some("99th pct"),
        "fct" => Some("time"),
        "bitrate" => Some("bit rate"),
        "startup" => Some("start-up"),
        "rtt" => Some("RTT"),
        "jain" => Some("fairness"),
        other => Some(other),
    });

    parts.collect::<Vec<_>>().join(" ")
}

/// As in `link bottleneck: mean queue`.
pub(super) fn title(kind: &str, name: &str, metric: &str) -> String {
    match kind {
        "network" => format!("all together: {}", words(metric)),
        _ => format!("{kind} {}: {}", label(name), words(metric)),
    }
}
