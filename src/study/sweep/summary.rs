//! What a sweep found.

use std::collections::HashSet;
use std::{fmt, io};

use serde::Serialize;

use super::subjects::{BUSIEST, FigureKey, Subjects, figure_of};
use super::{Axis, Best, Goal, Question, SweepResults, best, grid};
use crate::diagnostic::Error;
use crate::formats;
use crate::study::Record;
use crate::study::statistics::{margin, mean};
use crate::text::listed;

/// Kinds of failure, of warning, and of note.
const MOST_FINDINGS: usize = 20;

/// A sweep's answer to a [`Question`], as in `sweep.json`.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SweepSummary {
    /// The version of this format.
    pub format: u32,
    /// The version of FluidSim.
    pub version: String,
    /// The keys and their values.
    pub axes: Vec<Axis>,
    /// The seeds of each point.
    pub seeds: u32,
    /// The points of the whole sweep.
    pub points: usize,
    /// The runs that gave results.
    pub finished_runs: usize,
    /// Those that gave an error.
    pub failed_runs: usize,
    /// Those that are still to be done.
    pub missing_runs: usize,
    /// The time that the simulations took, together.
    pub wall_seconds: f64,
    /// The question's goal and conditions in words, if it has a goal.
    pub goal: Option<String>,
    /// None without a goal, or if no point meets the conditions.
    pub best: Option<Best>,
    /// Why runs failed.
    pub failures: Vec<Finding>,
    /// What runs warned of.
    pub warnings: Vec<Finding>,
    /// Which engines answered for `Auto`, and why.
    pub notes: Vec<Finding>,
    /// The figures that were asked for, the goal's first. The CSV files have all.
    #[serde(skip)]
    pub surfaces: Vec<Surface>,
    /// The index of the key that the question gives the lines to.
    #[serde(skip)]
    pub(crate) lines: Option<usize>,
}

/// One figure at every point.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Surface {
    /// As in an [`Estimate`](crate::study::Estimate).
    pub kind: String,
    /// The link, flow or range of sizes. `busiest` stands for a link that differs between runs.
    pub name: String,
    /// The summary's field.
    pub metric: String,
    /// Each point's mean over its seeds, if it has one.
    pub means: Vec<Option<f64>>,
    /// Half the width of each mean's 95% confidence interval.
    pub margins: Vec<Option<f64>>,
    /// What the question's conditions ask of it.
    pub(crate) bounds: Vec<f64>,
}

/// An error, a warning or a note, and how many runs had one like it.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// As the first of them had it.
    pub message: String,
    /// That run's point in words, unless it is about the whole sweep.
    pub at: Option<String>,
    /// All of them.
    pub runs: usize,
}

impl SweepSummary {
    /// The value of each key at a `point`.
    pub fn values(&self, point: usize) -> Vec<&str> {
        grid::values(&self.axes, point)
    }

    /// The index of each key's value at a `point`.
    #[cfg(feature = "plots")]
    pub(crate) fn indices(&self, point: usize) -> Vec<usize> {
        grid::indices(&self.axes, point)
    }

    /// The indices at which a picture of the `shown` keys holds the others: those of the best point, or else the
    /// first at which the most points have results.
    #[cfg(feature = "plots")]
    pub(crate) fn held(&self, shown: &[usize]) -> Vec<usize> {
        if let Some(best) = &self.best {
            return self.indices(best.point);
        }

        let has_result =
            |&point: &usize| self.surfaces.iter().any(|own| own.means[point].is_some());
        let mut results = vec![0_usize; self.points];
        for point in (0..self.points).filter(has_result) {
            let mut indices = self.indices(point);
            shown.iter().for_each(|&axis| indices[axis] = 0);
            results[self.point(&indices)] += 1;
        }

        let fullest = (0..self.points).min_by_key(|&point| std::cmp::Reverse(results[point]));
        self.indices(fullest.unwrap_or(0))
    }

    /// The point that has these `indices`.
    #[cfg(feature = "plots")]
    pub(crate) fn point(&self, indices: &[usize]) -> usize {
        self.axes
            .iter()
            .zip(indices)
            .fold(0, |point, (axis, index)| point * axis.values.len() + index)
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (&self.at, self.runs) {
            (None, _) => f.write_str(&self.message),
            (Some(point), 1) => write!(f, "at {point}: {}", self.message),
            (Some(point), runs) => write!(f, "in {runs} runs, first at {point}: {}", self.message),
        }
    }
}

impl Surface {
    fn new([kind, name, metric]: FigureKey, points: usize) -> Self {
        Self {
            kind,
            name,
            metric,
            means: vec![None; points],
            margins: vec![None; points],
            bounds: Vec::new(),
        }
    }

    pub(super) fn key(&self) -> [&str; 3] {
        [&self.kind, &self.name, &self.metric]
    }
}

impl SweepResults {
    /// Reads every run once.
    pub fn summarize(&self, question: &Question) -> Result<SweepSummary, Error> {
        let (points, seeds) = (self.grid.points(), self.grid.seeds);
        let subjects = self.subjects()?;
        let keys = subjects
            .as_ref()
            .map(|subjects| wanted(question, subjects, &self.grid.axes))
            .transpose()?;

        let mut summary = SweepSummary {
            format: formats::RESULTS.0,
            version: crate::VERSION.into(),
            axes: self.grid.axes.clone(),
            seeds,
            points,
            finished_runs: 0,
            failed_runs: 0,
            missing_runs: self.grid.runs(),
            wall_seconds: 0.0,
            goal: None,
            best: None,
            failures: Vec::new(),
            warnings: Vec::new(),
            notes: Vec::new(),
            surfaces: keys.into_iter().flatten().map(|key| Surface::new(key, points)).collect(),
            lines: question.axis_of_lines(&self.grid.axes)?,
        };
        let (mut whole_points, mut busiest_links) = (Vec::new(), HashSet::new());

        let read = self.each_point(|point, records| {
            if records.iter().filter(|own| own.error.is_none()).count() == seeds as usize {
                whole_points.push(point);
            }
            busiest_links
                .extend(records.iter().filter_map(Record::busiest_link).map(str::to_owned));
            self.add(&mut summary, point, records);
            Ok(())
        });
        read.map_err(|error| self.unreadable(&error))?;

        let busiest = name_busiest(&mut summary.surfaces, busiest_links);

        if self.versions.iter().any(|version| version != crate::VERSION) {
            let mut versions: Vec<&String> = self.versions.iter().collect();
            versions.sort();
            let message =
                format!("it was begun by FluidSim {}, whose results may differ", listed(versions));
            summary.warnings.push(Finding { message, at: None, runs: summary.finished_runs });
        }
        if let Some((goal, mut subjects)) = question.goal.as_ref().zip(subjects) {
            subjects.busiest_link = Some(busiest);
            best::choose(&mut summary, (goal, question), &subjects, &whole_points)?;
        }

        Ok(summary)
    }

    /// Those of the first run that has results.
    fn subjects(&self) -> Result<Option<Subjects>, Error> {
        let mut subjects = None;

        let read = self.each_point(|_, records| {
            subjects =
                records.iter().find(|record| record.error.is_none()).map(Subjects::of_record);
            if subjects.is_some() { Err(io::ErrorKind::Interrupted.into()) } else { Ok(()) }
        });

        match read {
            Err(error) if subjects.is_none() => Err(self.unreadable(&error)),
            _ => Ok(subjects),
        }
    }

    fn add(&self, summary: &mut SweepSummary, point: usize, records: &[Record]) {
        for record in records {
            *(if record.error.is_some() {
                &mut summary.failed_runs
            } else {
                &mut summary.finished_runs
            }) += 1;
            summary.missing_runs -= 1;
            summary.wall_seconds += record.wall_seconds;

            let describe = || self.grid.describe(point);
            record
                .error
                .iter()
                .for_each(|error| count_finding(&mut summary.failures, error, describe));
            record
                .warnings
                .iter()
                .for_each(|warning| count_finding(&mut summary.warnings, warning, describe));
            record.notes.iter().for_each(|note| count_finding(&mut summary.notes, note, describe));
        }

        for surface in &mut summary.surfaces {
            let value = |record| figure_of(record, surface.key());
            let values: Vec<f64> = records.iter().filter_map(value).collect();
            surface.means[point] = (!values.is_empty()).then(|| mean(&values));
            surface.margins[point] = margin(&values);
        }
    }
}

/// Gives the busiest link its own name if it is the same in every run, and returns what it is called.
fn name_busiest(surfaces: &mut Vec<Surface>, links: HashSet<String>) -> String {
    let only = links.iter().next().filter(|_| links.len() == 1);
    let name = only.map_or("busiest", |link| link);
    surfaces.iter_mut().filter(|own| own.name == BUSIEST).for_each(|own| own.name = name.into());

    // It may have been asked for by that name too.
    let mut seen = HashSet::new();
    surfaces.retain(|own| seen.insert(own.key().map(str::to_owned)));

    name.into()
}

/// Messages are alike if they differ only in their numbers, and in the units of their times.
pub(in crate::study) fn count_finding(
    findings: &mut Vec<Finding>,
    message: &str,
    point: impl Fn() -> String,
) {
    fn words(text: &str) -> impl Iterator<Item = char> {
        let is_unit = |word: &str| {
            matches!(word.trim_end_matches([',', ';']), "ns" | "us" | "ms" | "s" | "min" | "h")
        };
        let letters = text.split(' ').filter(move |word| !is_unit(word)).flat_map(str::chars);

        letters.filter(|c| !c.is_ascii_digit() && *c != '.')
    }

    let known = findings.iter().position(|finding| words(&finding.message).eq(words(message)));

    match known {
        Some(index) => findings[index].runs += 1,
        None if findings.len() < MOST_FINDINGS => {
            findings.push(Finding { message: message.into(), at: Some(point()), runs: 1 });
        }
        None => {}
    }
}

fn wanted(
    question: &Question,
    subjects: &Subjects,
    axes: &[Axis],
) -> Result<Vec<FigureKey>, Error> {
    question.check(subjects, axes)?;

    let conditions = question.conditions.iter().map(|condition| condition.figure.as_str());
    let named = question
        .goal
        .iter()
        .filter(|goal| goal.axis(axes).is_none())
        .map(Goal::figure)
        .chain(conditions);
    let usual = question.shown.is_empty().then(|| subjects.usual_figures()).into_iter().flatten();
    let mut keys = Vec::new();

    let named = named.map(|figure| subjects.resolve(figure)).collect::<Result<Vec<_>, _>>()?;
    let shown = question.shown.iter().map(|figure| subjects.resolve_all(figure));

    for key in named.into_iter().chain(shown.collect::<Result<Vec<_>, _>>()?.concat()).chain(usual)
    {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }

    Ok(keys)
}
