//! Reads Mahimahi's traces (Netravali et al., 2015). Each line is the millisecond of one chance
//! to deliver 1,500 B, and the last of them is the period.

use std::path::Path;

use super::Profile;
use crate::diagnostic::Diagnostic;
use crate::import::Document;
use crate::text::excerpt;

const BYTES_A_LINE: f64 = 1500.0;
/// Over thirty years, so a later stamp is a date.
const LATEST_STAMP: f64 = 1e12;

const FORMAT: &str = "each line is a time in whole milliseconds, at which 1,500 B can be delivered";

pub(super) fn read(path: &Path, packet_bytes: f64) -> Result<Profile, Diagnostic> {
    let document = Document::read_lines(path)?;
    let name = &document.path;

    let chances = chances(&document.text).map_err(|(line, cause)| {
        Diagnostic::new(format!("{name}, line {line}: {cause}"), FORMAT)
    })?;

    profile(chances, packet_bytes).ok_or_else(|| {
        Diagnostic::new(format!("{name} has no time after 0, so it has no period"), FORMAT)
    })
}

/// Each distinct stamp and how many lines have it, or else a line's number and its fault.
fn chances(text: &str) -> Result<Vec<(f64, f64)>, (usize, String)> {
    let mut chances: Vec<(f64, f64)> = Vec::new();

    for (number, line) in (1..).zip(text.lines()) {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }

        let stamp = line.parse::<f64>().ok().filter(|stamp| *stamp >= 0.0 && stamp.fract() == 0.0);
        let fault = |cause: &str| Err((number, format!("`{}` {cause}", excerpt(line))));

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

    Ok(chances)
}

/// Each stamp's chances are spread over the millisecond that ends with it.
fn profile(mut chances: Vec<(f64, f64)>, packet_bytes: f64) -> Option<Profile> {
    // As the trace repeats, its start is also its end.
    let at_start = if chances.first()?.0 == 0.0 { chances.remove(0).1 } else { 0.0 };
    chances.last_mut()?.1 += at_start;

    let mut reached = 0.0;
    let steps = chances.into_iter().flat_map(|(stamp, lines)| {
        let has_gap = std::mem::replace(&mut reached, stamp) < stamp - 1.0;
        let gap = has_gap.then_some(((stamp - 1.0) / 1e3, 0.0));

        gap.into_iter().chain([(stamp / 1e3, lines * BYTES_A_LINE / packet_bytes)])
    });

    Some(Profile::new(steps))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_is_the_lines_over_the_last_stamp() {
        let profile = profile(chances("0\n0\n3\n3\n\n4\n 2.0e1 \n").unwrap(), 1000.0).unwrap();

        assert!((profile.mean(0.0, profile.period()) - 6.0 * 1.5 / 0.02).abs() < 1e-9);
        assert!((profile.wait(0.005, 0.0) - 0.014).abs() < 1e-12);
    }

    #[test]
    fn a_fault_names_its_line() {
        for (text, line) in [("time\n1", 1), ("1\n\n2.5", 3), ("5\n4", 2), ("1\n-2", 2), ("inf", 1)]
        {
            assert_eq!(chances(text).unwrap_err().0, line, "{text}");
        }
        for text in ["", "0\n0"] {
            assert!(profile(chances(text).unwrap(), 1000.0).is_none());
        }
    }
}
