//! Reads Mahimahi's traces (Netravali et al., 2015). Each line is the millisecond of one chance
//! to deliver 1,500 B, and the last of them is the period.

use super::Document;
use crate::diagnostic::Diagnostic;
use crate::text::excerpt;

/// Over thirty years, so a later stamp is a date.
const LATEST_STAMP: f64 = 1e12;

const FORMAT: &str = "each line is a whole millisecond at which 1,500 B can be delivered, or else \
                      seconds and Mb/s; other rates go in a schedule: `rate: [(at: \"0s\", rate: \
                      \"4Mbps\"), …]`";

/// Each distinct stamp, and how many lines have it. The last is after 0.
pub(crate) fn chances(document: &Document) -> Result<Vec<(f64, f64)>, Diagnostic> {
    let mut chances: Vec<(f64, f64)> = Vec::new();

    for (span, line) in document.lines() {
        let stamp = line.parse::<f64>().ok().filter(|stamp| *stamp >= 0.0 && stamp.fract() == 0.0);
        let fault = |cause: &str| {
            Err(document.fault(&span, format!("`{}` {cause}", excerpt(line)), FORMAT))
        };

        match (stamp, chances.last_mut()) {
            (None, _) => return fault("is not a whole number of milliseconds"),
            (Some(LATEST_STAMP..), _) => {
                return fault("is too late: times count from the trace's start");
            }
            (Some(stamp), Some((last, _))) if stamp < *last => {
                return fault(&format!("is earlier than the {last} before it"));
            }
            (Some(stamp), Some((last, lines))) if stamp == *last => *lines += 1.0,
            (Some(stamp), _) => chances.push((stamp, 1.0)),
        }
    }

    match chances.last() {
        Some(&(period, _)) if period > 0.0 => Ok(chances),
        _ => Err(document.refusal("has no time after 0, so it has no period", FORMAT)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_names_its_line() {
        let fault = |text| chances(&Document::new("", text)).unwrap_err();

        for (text, line) in [("time\n1", 1), ("1\n\n2.5", 3), ("5\n4", 2), ("1\n-2", 2), ("inf", 1)]
        {
            assert_eq!(fault(text).location.unwrap().line, line, "{text}");
        }
        for text in ["", "0\n0"] {
            assert!(fault(text).message.contains("no period"));
        }
    }
}
