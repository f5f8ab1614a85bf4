//! What a study keeps of one run, and the means over several.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::statistics::{margin, mean};
use crate::outcome::Outcome;

/// A journal has one in each line, so the names of these fields are part of its format.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Record<'a> {
    /// Its number in the study.
    pub run: usize,
    pub seed: u64,
    /// The one that answered. It is empty for a run that failed, and in journals from before `Auto`.
    #[serde(default)]
    pub engine: String,
    pub wall_seconds: f64,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    /// The run's own, without the network's.
    #[serde(default)]
    pub notes: Vec<String>,
    #[serde(borrow)]
    pub subjects: Vec<Subject<'a>>,
}

/// A link, a flow or a range of sizes, with the figures that apply to it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Subject<'a> {
    pub kind: &'a str,
    #[serde(borrow)]
    pub name: Cow<'a, str>,
    pub figures: Vec<(&'a str, f64)>,
}

/// A figure's mean over seeds.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// `link`, `flow`, `size`, `job`, `traffic` or `network`.
    pub kind: String,
    /// The link, flow or range of sizes.
    pub name: String,
    /// The summary's field, whose unit the numbers here share.
    pub metric: String,
    /// The mean.
    pub mean: f64,
    /// Half the width of its 95% confidence interval, by Student's t. One seed gives none.
    pub margin: Option<f64>,
    /// The seeds in which the figure applied.
    pub seeds: usize,
}

impl Record<'_> {
    pub fn of(run: usize, outcome: &Outcome) -> Record<'static> {
        let summary = &outcome.summary;
        let mut subjects: Vec<Subject> = Vec::new();

        for figure in summary.figures() {
            let value =
                figure.value.filter(|value| value.is_finite()).map(|value| (figure.metric, value));
            match subjects.last_mut() {
                Some(last) if (last.kind, &*last.name) == (figure.kind, figure.name) => {
                    last.figures.extend(value)
                }
                _ => subjects.push(Subject {
                    kind: figure.kind,
                    name: figure.name.to_owned().into(),
                    figures: value.into_iter().collect(),
                }),
            }
        }

        Record {
            run,
            seed: summary.seed,
            engine: summary.engine.clone(),
            wall_seconds: summary.wall_seconds,
            error: None,
            warnings: summary.warnings.clone(),
            notes: outcome.notes.clone(),
            subjects,
        }
    }

    /// Each kind, name and metric with its value.
    pub fn figures(&self) -> impl Iterator<Item = ([&str; 3], f64)> {
        self.subjects.iter().flat_map(|subject| {
            subject
                .figures
                .iter()
                .map(|&(metric, value)| ([subject.kind, &subject.name, metric], value))
        })
    }

    /// The fullest of the links that queue or drop, if any does.
    pub fn busiest_link(&self) -> Option<&str> {
        let pressure = |link: &Subject| {
            let value =
                |metric| link.figures.iter().find(|own| own.0 == metric).map_or(0.0, |own| own.1);
            f64::from(value("mean_queue_packets") >= 0.5 || value("dropped_packets") > 0.0)
                + value("utilization")
        };
        let links = self.subjects.iter().filter(|subject| subject.kind == "link");

        links.rev().max_by(|a, b| pressure(a).total_cmp(&pressure(b))).map(|link| &*link.name)
    }

    pub fn value(&self, [kind, name, metric]: [&str; 3]) -> Option<f64> {
        let subject = self.subjects.iter().find(|own| own.kind == kind && own.name == name)?;

        subject.figures.iter().find(|(own, _)| *own == metric).map(|&(_, value)| value)
    }
}

impl Estimate {
    pub(crate) fn new(key: [&str; 3], values: &[f64]) -> Self {
        let [kind, name, metric] = key.map(str::to_owned);

        Self { kind, name, metric, mean: mean(values), margin: margin(values), seeds: values.len() }
    }
}

/// Of every figure, in the order in which they first come.
pub(crate) fn estimates(records: &[Record]) -> Vec<Estimate> {
    let (mut indices, mut samples) = (HashMap::new(), Vec::new());

    for (key, value) in records.iter().flat_map(Record::figures) {
        let index = *indices.entry(key).or_insert_with(|| {
            samples.push((key, Vec::new()));
            samples.len() - 1
        });
        samples[index].1.push(value);
    }

    samples.iter().map(|(key, values)| Estimate::new(*key, values)).collect()
}
