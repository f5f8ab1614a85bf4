//! Turns a trace, in any of its formats, into a link's rates.

use std::path::Path;

use super::Profile;
use crate::checks::positive;
use crate::diagnostic::Diagnostic;
use crate::import::{Document, TraceStep, chances, pensieve, rate_table, sabre};

const BYTES_A_LINE: f64 = 1500.0;

/// Returns it with the notes on reading it.
pub(super) fn read(path: &Path, packet_bytes: f64) -> Result<(Profile, Vec<String>), Diagnostic> {
    let document = Document::read_lines(path)?;

    let profile = if sabre::is_json(&document) {
        of_steps(&sabre::trace(&document)?, &document, packet_bytes)?
    } else if let Some(steps) = rate_table(&document)? {
        of_steps(&steps, &document, packet_bytes)?
    } else if pensieve::is_trace(&document) {
        let steps = pensieve::steps(&document)?.into_iter();
        Profile::new(steps.map(|(end, bits)| (end, bits / 8.0 / packet_bytes)))
    } else {
        profile(chances(&document)?, packet_bytes)
    };

    Ok((profile, document.into_notes()))
}

fn of_steps(
    steps: &[TraceStep],
    document: &Document,
    packet_bytes: f64,
) -> Result<Profile, Diagnostic> {
    let volume = |step: &TraceStep| step.rate.packets_per_second(packet_bytes) * step.seconds;
    let ends = steps.iter().scan(0.0, |time, step| {
        *time += step.seconds;
        Some((*time, volume(step)))
    });

    let profile = Profile::new(ends);
    let is_resolved = (0..profile.steps()).all(|number| profile.step(number).rate.is_finite());
    if !is_resolved || positive("rate", profile.mean(0.0, profile.period())).is_err() {
        let help = "it needs some rate above zero; check the units of its times and rates";
        return Err(document.refusal("has no mean rate that a link could have", help));
    }

    // A trace gives round trips, and each direction of a link has its own delay.
    let latencies: Vec<f64> = steps.iter().map(|step| step.latency / 2.0).collect();
    if latencies.iter().any(|&latency| latency > 0.0) {
        document.note("its latency is a round trip, so each direction that follows it adds half to the link's `delay`");
    }
    Ok(profile.with_latencies(&latencies))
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
