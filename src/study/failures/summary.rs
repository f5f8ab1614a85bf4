//! What a study of failures found.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use ordered_float::OrderedFloat;
use serde::Serialize;

use crate::diagnostic::Error;
use crate::network::{Network, OVERLOAD};
use crate::outcome::{NetworkTotals, field_of};
use crate::study::sweep::count_finding;
use crate::study::{Record, SweepResults};

/// As in `failures.json`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FailureSummary {
    /// The version of this format.
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// Whether some of its runs are still to be done.
    pub partial: bool,
    /// The network with nothing failed.
    pub intact: FailureCase,
    /// The worst first: by the traffic that is cut off, and then by the load.
    pub cases: Vec<FailureCase>,
    /// Each link, followed by its reverse direction.
    pub links: Vec<LinkLoad>,
    /// The offered load that the upgrades keep to.
    pub max_load: f64,
    /// The links that pass it in any case, the fullest first.
    pub upgrades: Vec<Upgrade>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
    /// The warnings of the network and of the runs.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) network: Arc<Network>,
    /// The options of the command that asks the same.
    #[serde(skip)]
    pub(crate) arguments: Vec<String>,
}

/// The network once routes have followed one failure.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FailureCase {
    /// That of its link, its node or its group.
    pub name: String,
    /// The links and nodes that fail.
    pub failed: Vec<String>,
    /// The offered traffic that has no way left, a failed node's own included.
    pub unrouted_bps: f64,
    /// The flows that have none, whether they have a rate or not.
    pub cut_flows: u64,
    /// The highest of any direction's offered traffic over its rate.
    pub max_offered_load: f64,
    /// That direction.
    pub busiest_link: Option<String>,
    /// From a run, if it was simulated.
    pub totals: Option<NetworkTotals>,
}

/// One direction of a link, over all cases.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LinkLoad {
    /// Its name.
    pub name: String,
    /// What it can send in the long run.
    pub rate_bps: f64,
    /// With nothing failed.
    pub offered_load: f64,
    /// In the case that is worst for it.
    pub worst_offered_load: f64,
    /// The name of that case. None if no failure raises its load.
    pub worst_case: Option<String>,
}

/// A link that needs a higher rate.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Upgrade {
    /// Its name.
    pub link: String,
    /// The present rate of its fuller direction.
    pub rate_bps: f64,
    /// The least that is enough for both directions, rounded up to three digits.
    pub needed_rate_bps: f64,
    /// That direction's load in its worst case.
    pub worst_offered_load: f64,
    /// The name of that case. None if no failure raises its load.
    pub worst_case: Option<String>,
}

impl FailureCase {
    /// The worst is the least. Single precision hides the rounding of sums, and goodput decides between equals.
    pub(super) fn rank(&self) -> impl Ord + use<> {
        let coarse = |value: f64| OrderedFloat(value as f32);
        let goodput = self.totals.as_ref().map_or(f64::INFINITY, |own| own.goodput_bps);

        let harm = (
            coarse(self.unrouted_bps),
            self.cut_flows > 0,
            coarse(self.max_offered_load),
            self.cut_flows,
        );
        (Reverse(harm), coarse(goodput))
    }
}

impl FailureSummary {
    /// `points` has the one for the intact network, and then those of the first cases.
    pub(super) fn add_runs(
        &mut self,
        results: &SweepResults,
        points: &[usize],
    ) -> Result<(), Error> {
        let (mut totals, mut findings) = (HashMap::new(), Vec::new());

        let read = results.each_point(|point, records| {
            let (Some(place), [record]) = (points.iter().position(|&own| own == point), records)
            else {
                return Ok(());
            };
            let name =
                place.checked_sub(1).map_or(&self.intact, |case| &self.cases[case]).name.as_str();

            let error = record.error.iter().map(|error| format!("the run failed: {error}"));
            for message in error.chain(record.warnings.iter().cloned()) {
                // Each case's offered load is among the results already.
                let cause = message.split_once(": ").map_or(&message[..], |(_, cause)| cause);
                if !cause.contains(OVERLOAD)
                    && !self.warnings.iter().any(|known| known.ends_with(cause))
                {
                    count_finding(&mut findings, &message, || format!("the failure of {name}"));
                }
            }
            totals.insert(point, totals_of(record));
            Ok(())
        });
        read.map_err(|error| results.unreadable(&error))?;

        self.warnings.extend(findings.iter().map(ToString::to_string));
        self.partial = points.iter().any(|point| !totals.contains_key(point));
        for (case, point) in [&mut self.intact].into_iter().chain(&mut self.cases).zip(points) {
            case.totals = totals.get(point).cloned().flatten();
        }

        self.cases.sort_by_key(FailureCase::rank);
        Ok(())
    }
}

fn totals_of(record: &Record) -> Option<NetworkTotals> {
    let figures = record.figures().filter(|([kind, ..], _)| *kind == "network");
    let fields = figures.map(|([.., metric], value)| (field_of(metric).to_owned(), value.into()));

    serde_json::from_value(serde_json::Value::Object(fields.collect())).ok()
}
