//! When senders start and stop. Each such time costs a solution, so very many are rounded.

use crate::diagnostic::{Diagnostic, Key};
use crate::engine::clock::Clock;
use crate::units::Time;

const MOST_CHANGES: usize = 100;
/// Rounding is pointed out if it changes a sender's measured time by more than this share.
const TOLERANCE: f64 = 0.05;

/// The times at which it starts and stops.
pub(super) type Life = [f64; 2];

/// Without a driver. Such windows have no memory, so the warm-up needs only those that outlast it.
pub(super) fn round_to_grid(lives: &mut [Life], clock: Clock) -> Option<Diagnostic> {
    let from = clock.warmup.max(0.0);
    if are_many(lives) {
        lives.iter_mut().flatten().filter(|time| **time <= from).for_each(|time| *time = 0.0);
    }

    let grid = (clock.end - from) / MOST_CHANGES as f64;
    round(lives, clock, [from, grid])
}

pub(super) fn round_to_steps(lives: &mut [Life], clock: Clock, step: f64) -> Option<Diagnostic> {
    round(lives, clock, [0.0, step])
}

fn are_many(lives: &[Life]) -> bool {
    let mut times: Vec<f64> =
        lives.iter().flatten().copied().filter(|time| time.is_finite()).collect();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();

    times.len() > MOST_CHANGES
}

fn round(lives: &mut [Life], clock: Clock, [from, grid]: [f64; 2]) -> Option<Diagnostic> {
    if !are_many(lives) {
        return None;
    }

    let measured = |[start, stop]: Life| (stop.min(clock.end) - start.max(clock.warmup)).max(0.0);
    let rounded =
        |time: f64| if time > from { from + ((time - from) / grid).round() * grid } else { time };
    let mut distorted = 0;

    for life in lives {
        let exact = measured(std::mem::replace(life, life.map(rounded)));
        distorted += usize::from((measured(*life) - exact).abs() > TOLERANCE * exact);
    }

    (distorted > 0).then(|| {
        let message = format!(
            "flows start and stop at so many times that those were rounded to {:.3}, which changed \
             the active time of {distorted} of them by more than {:.0}%",
            Time::from_seconds(grid),
            100.0 * TOLERANCE
        );
        Key::top("engine")
            .says(message, "let flows start within the `warmup`, or use `--engine fluid`")
    })
}
