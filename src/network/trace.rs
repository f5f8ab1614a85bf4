//! Turns a trace of Mahimahi or Pensieve into a link's rates.

use std::path::Path;

use super::Profile;
use crate::diagnostic::Diagnostic;
use crate::import::{Document, chances, pensieve};

const BYTES_A_LINE: f64 = 1500.0;

/// Returns it with the notes on reading it.
pub(super) fn read(path: &Path, packet_bytes: f64) -> Result<(Profile, Vec<String>), Diagnostic> {
    let document = Document::read_lines(path)?;

    let profile = if pensieve::is_trace(&document) {
        let steps = pensieve::steps(&document)?.into_iter();
        Profile::new(steps.map(|(end, bits)| (end, bits / 8.0 / packet_bytes)))
    } else {
        profile(chances(&document)?, packet_bytes)
    };

    Ok((profile, document.into_notes()))
}

/// Each stamp's chances are spread over the millisecond that ends with it.
fn profile(mut chances: Vec<(f64, f64)>, packet_bytes: f64) -> Profile {
    // As the trace repeats, its start is also its end.
    let at_start = if chances[0].0 == 0.0 { chances.remove(0).1 } else { 0.0 };
    chances.last_mut().expect("a stamp is after 0").1 += at_start;

    let mut reached = 0.0;
    let steps = chances.into_iter().flat_map(|(stamp, lines)| {
        let has_gap = std::mem::replace(&mut reached, stamp) < stamp - 1.0;
        let gap = has_gap.then_some(((stamp - 1.0) / 1e3, 0.0));

        gap.into_iter().chain([(stamp / 1e3, lines * BYTES_A_LINE / packet_bytes)])
    });

    Profile::new(steps)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_is_the_lines_over_the_last_stamp() {
        let document = Document::new("", "0\n0\n3\n3\n\n4\n 2.0e1 \n");
        let profile = profile(chances(&document).unwrap(), 1000.0);

        assert!((profile.mean(0.0, profile.period()) - 6.0 * 1.5 / 0.02).abs() < 1e-9);
        assert!((profile.wait(0.005, 0.0) - 0.014).abs() < 1e-12);
    }
}
