//! What a search found.

use serde::Serialize;

use super::probes::Probes;
use super::search::Answer;
use super::{Extreme, Find};
use crate::formats;
use crate::scenario::Scenario;
use crate::study::sweep::{BUSIEST, Kind, in_base_unit};
use crate::study::{Estimate, Plan};

/// As in `find.json`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FindSummary {
    /// The version of this format.
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// The key.
    pub key: String,
    /// `least` or `greatest`.
    pub wanted: String,
    /// What the value must meet.
    pub conditions: Vec<Threshold>,
    /// The answer, as [`ScenarioFile::set`](crate::ScenarioFile::set) takes it. None if no value was found to do.
    pub value: Option<String>,
    /// The same in seconds, bits a second or packets.
    pub number: Option<f64>,
    /// The nearest value that fails beyond the noise. None if the range has none on that side.
    pub surely_fails: Option<String>,
    /// The nearest that meets the conditions beyond the noise. The true answer lies between the two.
    pub surely_meets: Option<String>,
    /// False if a value beyond the answer was seen to fail again.
    pub is_monotonic: bool,
    /// The runs that it took.
    pub runs: usize,
    /// The values that it tried, from the least up.
    pub trials: Vec<Trial>,
    /// What was assumed or left out in reading the scenario's files.
    pub notes: Vec<String>,
    /// What puts the answer in doubt.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) scenario: Scenario,
    /// The options of the command that asks the same.
    #[serde(skip)]
    pub(crate) arguments: Vec<String>,
}

/// A condition, with the figure that it is about.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Threshold {
    /// As it was written.
    pub text: String,
    /// As in an [`Estimate`].
    pub kind: String,
    /// Likewise. `busiest` stands for each run's busiest link.
    pub name: String,
    /// Likewise.
    pub metric: String,
    /// In the figure's unit.
    pub bound: f64,
}

/// One value that was tried.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// As it was set.
    pub value: String,
    /// In seconds, bits a second or packets.
    pub number: f64,
    /// How many it had.
    pub seeds: usize,
    /// Whether its means meet all conditions.
    pub meets: bool,
    /// For each condition, its figure, unless some seed had none.
    pub figures: Vec<Option<Estimate>>,
}

impl FindSummary {
    pub(super) fn new(find: &Find, plan: &Plan, probes: &Probes, answer: &Answer) -> Self {
        let axis = &find.sweep.axes()[0];
        let value = |point: usize| axis.values[point].clone();
        let number = |point: usize| number_of(&axis.values[point], plan.packet_bytes());

        let conditions =
            find.conditions.iter().zip(&probes.figures).map(|(condition, [kind, name, metric])| {
                Threshold {
                    text: condition.to_string(),
                    kind: kind.clone(),
                    name: if name == BUSIEST { "busiest".into() } else { name.clone() },
                    metric: metric.clone(),
                    bound: condition.bound(metric).expect("its test was made from that"),
                }
            });
        let conditions: Vec<Threshold> = conditions.collect();

        let trial = |(&point, &seeds): (&usize, &usize)| {
            let figure = |(index, own): (usize, &Threshold)| {
                let (mean, margin) = probes.estimate(point, index)?;
                let [kind, name, metric] = [&own.kind, &own.name, &own.metric].map(String::clone);
                Some(Estimate { kind, name, metric, mean, margin, seeds })
            };
            let figures = conditions.iter().enumerate().map(figure).collect();
            Trial {
                value: value(point),
                number: number(point),
                seeds,
                meets: probes.verdict(point).meets(),
                figures,
            }
        };
        let mut trials: Vec<Trial> = probes.seeds.iter().map(trial).collect();
        trials.sort_by(|a, b| a.number.total_cmp(&b.number));

        let mut warnings = doubts(answer, &axis.values, find.sweep.seeds());
        warnings.extend(lacking(&conditions, &trials));
        warnings.extend(
            answer
                .point
                .iter()
                .flat_map(|&point| probes.warnings(point))
                .map(|own| own.to_string()),
        );

        Self {
            format: formats::RESULTS.0,
            version: crate::VERSION.into(),
            key: axis.key.clone(),
            wanted: if find.extreme == Extreme::Least { "least" } else { "greatest" }.into(),
            conditions,
            value: answer.point.map(value),
            number: answer.point.map(number),
            surely_fails: answer.surely_failing.map(value),
            surely_meets: answer.surely_meeting.map(value),
            is_monotonic: answer.relapse.is_none(),
            runs: probes.seeds.values().sum(),
            trials,
            notes: plan.notes().to_vec(),
            warnings,
            scenario: find.scenario.clone(),
            arguments: find.arguments.clone(),
        }
    }
}

fn doubts(answer: &Answer, values: &[String], seeds: usize) -> Vec<String> {
    let Some(point) = answer.point else { return Vec::new() };

    let all = [
        (point == 0).then(|| format!("the range's own end, {}, will do, so the answer may lie beyond it", values[0])),
        answer.relapse.map(|later| {
            format!(
                "the response is not monotonic: {} will do, but {} does not. Values between those that were tried \
                 may differ too, which a sweep would show",
                values[point], values[later]
            )
        }),
        (answer.surely_meeting.is_none())
            .then(|| "no value meets the conditions beyond the noise; allow more seeds, or lengthen the runs".into()),
        (seeds == 1).then(|| "one seed cannot tell a better value from a luckier one".into()),
    ];
    all.into_iter().flatten().collect()
}

fn lacking(conditions: &[Threshold], trials: &[Trial]) -> Option<String> {
    let (trial, index) = trials
        .iter()
        .find_map(|trial| Some((trial, trial.figures.iter().position(Option::is_none)?)))?;

    Some(format!(
        "a run at {} has no figure for `{}`, which counts as missing it",
        trial.value, conditions[index].text
    ))
}

fn number_of(value: &str, packet_bytes: f64) -> f64 {
    match in_base_unit(value) {
        Some((Kind::Bytes, bytes)) => bytes / packet_bytes,
        Some((Kind::PacketsPerSecond, packets)) => packets * packet_bytes * 8.0,
        other => other.map_or(f64::NAN, |(_, number)| number),
    }
}
