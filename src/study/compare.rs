//! Runs one scenario on several engines, with the same arrivals and sizes.

use std::collections::HashMap;
use std::ops::ControlFlow;

use serde::Serialize;

use super::answers::note_on_mix;
use super::statistics::{margin, mean};
use super::verdict::{Verdict, tolerance};
use crate::diagnostic::{Diagnostic, Error};
use crate::engine::Progress;
use crate::formats;
use crate::limits::SEEDS;
use crate::network::Network;
use crate::outcome::{Figure, Outcome, Recording, Summary};
use crate::scenario::{Engine, Scenario};

/// Engines side by side. The last is the reference that the others are measured against.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The version of this format.
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// The reference engine's name.
    pub reference: String,
    /// The seeds that every engine ran.
    pub seeds: Vec<u64>,
    /// Whether it was cancelled before all the seeds asked for had run.
    pub partial: bool,
    /// What each engine cost.
    pub engines: Vec<Efficiency>,
    /// Each figure that is not zero throughout, for each engine but the reference.
    pub figures: Vec<Difference>,
    /// Which engine answered for `Auto`, and why.
    pub notes: Vec<String>,
    /// Each engine's outcome for the first seed, with its time series.
    #[serde(skip)]
    pub outcomes: Vec<Outcome>,
}

/// An engine's cost, in the terms of Incera and Carballo (section 5.3).
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Efficiency {
    /// The engine.
    pub name: String,
    /// ξ: events for each simulated second.
    pub events_per_simulated_second: f64,
    /// The mean time of a run. The first seed also records time series, so it counts only alone.
    pub wall_seconds: f64,
    /// G: the reference's ξ over this engine's.
    pub gain: Option<f64>,
    /// S: the reference's time over this engine's.
    pub speed_up: Option<f64>,
}

/// One figure of one engine, against the reference's.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The engine.
    pub engine: String,
    /// `link`, `flow` or `size`.
    pub kind: String,
    /// The link, flow or range of sizes.
    pub name: String,
    /// The summary's field, whose unit the numbers here share.
    pub metric: String,
    /// The engine's mean over the seeds.
    pub value: f64,
    /// The reference's.
    pub reference_value: f64,
    /// The first less the second.
    pub difference: f64,
    /// The same as a share of the reference's value, unless that is zero.
    pub relative_difference: Option<f64>,
    /// The difference that chance alone stays within 95% of the time, from the differences seed
    /// by seed. One seed gives none.
    pub noise: Option<f64>,
    /// Whether the difference is larger than that, however small it is.
    pub exceeds_noise: Option<bool>,
    /// The largest difference that does not matter.
    pub tolerance: f64,
    /// Whether the difference, give or take its noise, is within that or beyond it.
    pub verdict: Verdict,
}

/// Runs `scenario` on each of `engines`, for `seeds` seeds counted up from its own.
///
/// If `observer` breaks, the comparison covers the seeds that every engine finished; if there are
/// none, it is `None`.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use fluidsim::scenario::{Engine, Fluid, Packet};
/// use fluidsim::{Recording, models, study};
///
/// let scenario = models::find("red_bottleneck")?.file().scenario()?;
/// let engines = [Engine::Fluid(Fluid::default()), Engine::Packet(Packet::default())];
/// let go_on = |_| ControlFlow::Continue(());
///
/// let found = study::compare(&scenario, &engines, 5, &Recording::Nothing, go_on)?;
/// assert!(found.expect("nothing cancels it").engines[0].gain > Some(10.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn compare(
    scenario: &Scenario,
    engines: &[Engine],
    seeds: u32,
    recording: &Recording,
    mut observer: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Option<Comparison>, Error> {
    SEEDS.check(seeds.into())?;
    if engines.len() < 2 || seeds == 0 {
        let message = "a comparison needs at least two engines and one seed";
        return Err(Diagnostic::new(message, "name engines as in `fluid,packet`").into());
    }

    let is_repeat =
        |index: &usize| engines[..*index].iter().any(|e| e.name() == engines[*index].name());
    if let Some(index) = (1..engines.len()).find(is_repeat) {
        let message = format!("the {} engine is named twice", engines[index].name());
        return Err(Diagnostic::new(message, "to compare one engine's settings, sweep them").into());
    }

    let network = |engine: Engine, offset: u32| {
        Network::new(Scenario {
            engine,
            seed: scenario.seed.wrapping_add(offset.into()),
            ..scenario.clone()
        })
    };

    // No engine should work for long only for the next to refuse.
    engines.iter().try_for_each(|&engine| network(engine, 0)?.check_engine())?;

    let mut rounds: Vec<Vec<Outcome>> = Vec::new();
    'seeds: for offset in 0..seeds {
        let recording = if offset == 0 { recording } else { &Recording::Nothing };
        let mut round = Vec::new();

        for &engine in engines {
            // The reference takes nearly all of the time.
            let weight = if round.len() + 1 == engines.len() { 1.0 } else { 0.0 };
            let outcome = network(engine, offset)?.run_with(recording, |progress| {
                let fraction = (f64::from(offset) + weight * progress.fraction) / f64::from(seeds);
                observer(Progress { fraction, ..progress })
            })?;

            if outcome.was_cancelled {
                break 'seeds;
            }
            round.push(outcome);
        }

        let simulated_seconds =
            round.last().map_or(0.0, |last: &Outcome| last.summary.simulated_seconds);
        rounds.push(round);

        let fraction = f64::from(offset + 1) / f64::from(seeds);
        if observer(Progress { simulated_seconds, fraction }).is_break() {
            break;
        }
    }

    Ok((!rounds.is_empty()).then(|| Comparison::new(engines, rounds, seeds as usize)))
}

impl Comparison {
    fn new(engines: &[Engine], mut rounds: Vec<Vec<Outcome>>, seeds: usize) -> Self {
        let runs_of = |engine: usize| rounds.iter().map(|round| &round[engine].summary).collect();
        let runs: Vec<Vec<&Summary>> = (0..rounds[0].len()).map(runs_of).collect();
        let (last, reference) = (runs.len() - 1, &runs[runs.len() - 1]);
        let named = || engines.iter().map(Engine::name).zip(&runs);

        let notes = named().zip(&rounds[0]).flat_map(|((name, runs), first)| {
            let of_first =
                first.notes.iter().map(move |note| format!("{name}, first seed: {note}"));
            let mix = note_on_mix(runs.iter().map(|run| &*run.engine));

            of_first.chain(mix.map(|note| format!("{name}: {note}")))
        });
        let figures =
            named().take(last).flat_map(|(name, runs)| differences(name, runs, reference));

        Self {
            format: formats::RESULTS.0,
            version: crate::VERSION.into(),
            reference: engines[last].name().into(),
            seeds: reference.iter().map(|run| run.seed).collect(),
            partial: rounds.len() < seeds,
            engines: named().map(|(name, runs)| Efficiency::new(name, runs, reference)).collect(),
            figures: figures.collect(),
            notes: notes.collect(),
            outcomes: rounds.swap_remove(0),
        }
    }
}

impl Efficiency {
    fn new(name: &str, runs: &[&Summary], reference: &[&Summary]) -> Self {
        let cost = |runs: &[&Summary]| {
            let rates: Vec<_> =
                runs.iter().map(|run| run.events as f64 / run.simulated_seconds).collect();
            let times: Vec<_> = runs.iter().map(|run| run.wall_seconds).collect();
            (mean(&rates), mean(&times[usize::from(times.len() > 1)..]))
        };
        let (own, theirs) = (cost(runs), cost(reference));

        Self {
            name: name.into(),
            events_per_simulated_second: own.0,
            wall_seconds: own.1,
            gain: ratio(theirs.0, own.0),
            speed_up: ratio(theirs.1, own.1),
        }
    }
}

fn ratio(numerator: f64, denominator: f64) -> Option<f64> {
    (denominator != 0.0).then(|| numerator / denominator)
}

fn differences(engine: &str, runs: &[&Summary], reference: &[&Summary]) -> Vec<Difference> {
    // Random pairs that are reported by name differ from seed to seed.
    fn by_name<'a>(runs: &[&'a Summary]) -> Vec<HashMap<[&'a str; 3], f64>> {
        let entry =
            |figure: Figure<'a>| Some(([figure.kind, figure.name, figure.metric], figure.value?));
        runs.iter()
            .map(|run| run.figures().filter(Figure::is_main).filter_map(entry).collect())
            .collect()
    }
    let (own, theirs) = (by_name(runs), by_name(reference));

    let difference = |figure: Figure| {
        // Only seeds in which both engines have the figure can be paired.
        let key = [figure.kind, figure.name, figure.metric];
        let pairs = own
            .iter()
            .zip(&theirs)
            .filter_map(|(own, theirs)| Some((*own.get(&key)?, *theirs.get(&key)?)));
        let (own, theirs): (Vec<f64>, Vec<f64>) = pairs.unzip();
        if own.iter().chain(&theirs).all(|&value| value == 0.0) {
            return None;
        }

        let by_seed: Vec<f64> = own.iter().zip(&theirs).map(|(own, theirs)| own - theirs).collect();
        let (difference, reference_value, noise) =
            (mean(&by_seed), mean(&theirs), margin(&by_seed));
        let rounding = 1e-9 * reference_value.abs();
        let tolerance = tolerance(figure.metric, reference_value);

        Some(Difference {
            engine: engine.into(),
            kind: figure.kind.into(),
            name: figure.name.into(),
            metric: figure.metric.into(),
            value: mean(&own),
            reference_value,
            difference,
            relative_difference: ratio(difference, reference_value),
            noise,
            exceeds_noise: noise.map(|noise| difference.abs() > noise + rounding),
            tolerance,
            verdict: Verdict::of(difference, noise, tolerance),
        })
    };

    runs[0].figures().filter(Figure::is_main).filter_map(difference).collect()
}
