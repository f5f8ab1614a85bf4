//! The point that answers a sweep's question.

use serde::Serialize;

use super::subjects::Subjects;
use super::{Finding, Goal, Question, Surface, SweepSummary, grid};
use crate::diagnostic::Error;
use crate::study::Estimate;
use crate::text::{counted, excerpt};

/// The point that meets the goal best, among those with all their seeds.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Best {
    /// Its number.
    pub point: usize,
    /// Its value for each key.
    pub values: Vec<String>,
    /// Its figures. A goal that is a figure comes first.
    pub figures: Vec<Estimate>,
    /// Whether it meets the conditions over the whole of their confidence intervals. One seed, or no
    /// condition, gives none.
    pub clears_noise: Option<bool>,
    /// The other points that meet the conditions, and whose goal differs from its by less than the noise.
    pub rivals: Option<usize>,
}

/// A figure, and whether a value of it will do.
type Test<'a> = (&'a Surface, Box<dyn Fn(f64) -> bool>);

/// Fills in the `summary`'s goal and best point. The goal's surface is its first, unless the goal is a key.
pub(super) fn choose(
    summary: &mut SweepSummary,
    (goal, question): (&Goal, &Question),
    subjects: &Subjects,
    whole_points: &[usize],
) -> Result<(), Error> {
    for condition in &question.conditions {
        let key = subjects.resolve(&condition.figure)?;
        for surface in summary.surfaces.iter_mut().filter(|own| own.key() == key) {
            surface.bounds.push(condition.bound(&key[2])?);
        }
    }

    let mut tests: Vec<Test> = Vec::new();
    for condition in &question.conditions {
        let key = subjects.resolve(&condition.figure)?;
        let surface = summary.surfaces.iter().find(|own| own.key() == key);
        tests.push((surface.expect("its figure is wanted"), Box::new(condition.test(&key[2])?)));
    }

    let of_key = goal.axis(&summary.axes).map(|axis| surface_of_key(summary, axis));
    let target = of_key.as_ref().unwrap_or_else(|| &summary.surfaces[0]);
    let (sign, most) = if let Goal::Minimize(_) = goal { (1.0, "least") } else { (-1.0, "most") };
    let meets = |point: usize| tests.iter().all(|(own, test)| own.means[point].is_some_and(test));

    let feasible = whole_points.iter().filter(|&&point| meets(point));
    let scores: Vec<(usize, f64)> =
        feasible.filter_map(|&point| Some((point, sign * target.means[point]?))).collect();
    let best = scores.iter().min_by(|a, b| a.1.total_cmp(&b.1));
    let best = best.map(|&scored| describe(summary, target, scored, &scores, &tests));

    let mut needed = [target].into_iter().chain(tests.iter().map(|(surface, _)| *surface));
    let gap = needed.find_map(|surface| gap(summary, surface, whole_points));

    let conditions: Vec<String> = question.conditions.iter().map(ToString::to_string).collect();
    let with = if conditions.is_empty() { "" } else { " with " };
    let figure = of_key
        .as_ref()
        .map_or(format!("{}.{}", target.name, target.metric), |own| own.name.clone());
    let goal = format!("the {most} {figure}{with}{}", conditions.join(" and "));

    drop(tests);
    (summary.goal, summary.best) = (Some(goal), best);
    summary.warnings.extend(gap);
    Ok(())
}

/// The values of the key of this `axis`, as if they were a figure.
fn surface_of_key(summary: &SweepSummary, axis: usize) -> Surface {
    let (numbers, _) = summary.axes[axis].numbers().unwrap_or_default();
    let number = |point| numbers.get(grid::indices(&summary.axes, point)[axis]).copied();

    Surface {
        kind: "key".into(),
        name: summary.axes[axis].key.clone(),
        metric: "value".into(),
        means: (0..summary.points).map(number).collect(),
        margins: vec![None; summary.points],
        bounds: Vec::new(),
    }
}

fn describe(
    summary: &SweepSummary,
    target: &Surface,
    (point, score): (usize, f64),
    scores: &[(usize, f64)],
    tests: &[Test],
) -> Best {
    let margins = &target.margins;

    let clears = |(surface, test): &Test| {
        let (mean, margin) = surface.means[point].zip(surface.margins[point])?;
        Some(test(mean - margin) && test(mean + margin))
    };
    let rivals = |margin: f64| {
        let is_near = |&(other, own): &(usize, f64)| {
            other != point && (own - score).abs() <= margin.hypot(margins[other].unwrap_or(0.0))
        };
        scores.iter().filter(|own| is_near(own)).count()
    };
    let estimate = |surface: &Surface| {
        let [kind, name, metric] = surface.key().map(str::to_owned);
        let (margin, seeds) = (surface.margins[point], summary.seeds as usize);
        Some(Estimate { kind, name, metric, mean: surface.means[point]?, margin, seeds })
    };

    Best {
        point,
        values: summary.values(point).into_iter().map(Into::into).collect(),
        figures: summary.surfaces.iter().filter_map(estimate).collect(),
        clears_noise: tests.iter().map(clears).reduce(|all, own| Some(all? && own?)).flatten(),
        rivals: margins[point].map(rivals),
    }
}

/// A warning if some points cannot be judged, as they lack this figure.
fn gap(summary: &SweepSummary, surface: &Surface, whole_points: &[usize]) -> Option<Finding> {
    let lacking = whole_points.iter().filter(|&&point| surface.means[point].is_none()).count();

    (lacking > 0).then(|| Finding {
        message: format!(
            "`{}.{}` does not apply at {}, which cannot be the best",
            excerpt(&surface.name),
            surface.metric,
            counted(lacking, "point")
        ),
        at: None,
        runs: lacking * summary.seeds as usize,
    })
}
