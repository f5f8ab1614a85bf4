//! One scenario with several seeds.

use std::sync::OnceLock;

use serde::Serialize;

use super::answers::note_on_mix;
use super::drift::{self, Halves};
use super::{Estimate, Record, Workers, estimates};
use crate::diagnostic::{Diagnostic, Error};
use crate::engine::Progress;
use crate::formats;
use crate::limits::SEEDS;
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::scenario::Scenario;

/// Means over seeds, with their uncertainty.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Replicates {
    /// The version of this format.
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// The name of the engine that answered, or `auto` if that differed between seeds.
    pub engine: String,
    /// The seeds that ran to their end.
    pub seeds: Vec<u64>,
    /// Whether it was cancelled before all the seeds asked for had.
    pub partial: bool,
    /// Every figure that applied in any seed.
    pub figures: Vec<Estimate>,
    /// Those of the first seed, and any about the warm-up.
    pub warnings: Vec<String>,
    /// Those of the first seed, and any on which engines answered.
    pub notes: Vec<String>,
    /// The first seed's outcome, with its time series and those warnings.
    #[serde(skip)]
    pub outcome: Outcome,
    #[serde(skip)]
    #[cfg_attr(not(feature = "plots"), expect(dead_code, reason = "only its files use it"))]
    pub(crate) records: Vec<Record<'static>>,
}

/// Runs `scenario` for `seeds` seeds counted up from its own. The first few also run as far as the
/// middle of the measured period, to see whether its halves differ.
///
/// If it is cancelled it covers the seeds that finished, and without the first it is `None`.
///
/// ```
/// use fluidsim::study::{Workers, replicate};
/// use fluidsim::{Recording, models};
///
/// let scenario = models::find("red_bottleneck")?.file().scenario()?;
/// let found = replicate(&scenario, 5, &Recording::Nothing, &mut Workers::default())?;
///
/// let utilization = &found.expect("nothing cancels it").figures[0];
/// assert!(utilization.mean > 0.8 && utilization.margin < Some(0.05));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn replicate(
    scenario: &Scenario,
    seeds: u32,
    recording: &Recording,
    workers: &mut Workers,
) -> Result<Option<Replicates>, Error> {
    SEEDS.check(seeds.into())?;
    if seeds == 0 {
        return Err(Diagnostic::new("means need a seed", "give at least one").into());
    }

    let first = OnceLock::new();
    let results: Vec<OnceLock<(Record, Option<Halves>)>> =
        (0..seeds).map(|_| OnceLock::new()).collect();

    workers.run(results.len(), |run, report| {
        let scenario =
            Scenario { seed: scenario.seed.wrapping_add(run as u64), ..scenario.clone() };
        let recording = if run == 0 { recording } else { &Recording::Nothing };
        let outcome = Network::new(scenario)?.run_with(recording, &mut *report)?;
        if outcome.was_cancelled {
            return Ok(());
        }

        let observer = |progress| report(Progress { fraction: 1.0, ..progress });
        let halves = (run < drift::MOST_SEEDS).then(|| Halves::of(&outcome, observer)).flatten();

        results[run].get_or_init(|| (Record::of(run, &outcome), halves));
        if run == 0 {
            first.get_or_init(|| outcome);
        }
        Ok(())
    })?;

    let Some(mut outcome) = first.into_inner() else { return Ok(None) };
    let (records, halves): (Vec<_>, Vec<_>) =
        results.into_iter().filter_map(OnceLock::into_inner).unzip();
    outcome.warn(drift::warning(&halves.into_iter().flatten().collect::<Vec<_>>()));

    let mut engine = outcome.summary.engine.clone();
    if let Some(note) = note_on_mix(records.iter().map(|record| &*record.engine)) {
        engine = scenario.engine.name().into();
        outcome.note(note);
    }

    Ok(Some(Replicates {
        format: formats::RESULTS.0,
        version: crate::VERSION.into(),
        engine,
        seeds: records.iter().map(|record| record.seed).collect(),
        partial: records.len() < seeds as usize,
        figures: estimates(&records),
        warnings: outcome.summary.warnings.clone(),
        notes: outcome.summary.notes.clone(),
        outcome,
        records,
    }))
}
