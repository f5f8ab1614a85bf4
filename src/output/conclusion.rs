//! A comparison in one sentence.

use std::collections::HashSet;

use super::metric::words;
use crate::study::{Comparison, Difference, Verdict};
use crate::text::label;

/// As in `Against packet, fluid agrees on utilization, differs on drops, and needs more seeds for
/// mean queue.`
pub(super) fn sentence(comparison: &Comparison) -> String {
    let others = &comparison.engines[..comparison.engines.len() - 1];
    let clauses = others.iter().map(|engine| {
        let figures = notable_figures(comparison, &engine.name);
        let phrases = [
            (Verdict::Agree, "agrees on"),
            (Verdict::Differ, "differs on"),
            (Verdict::Undecided, "needs more seeds for"),
        ];
        let phrases = phrases.into_iter().filter_map(|(verdict, verb)| {
            Some(format!("{verb} {}", joined(named(&figures, verdict), " and ")?))
        });

        let findings = joined(phrases.collect(), ", and ");
        format!("{} {}", engine.name, findings.as_deref().unwrap_or("has no figure to compare"))
    });

    format!("Against {}, {}.", comparison.reference, clauses.collect::<Vec<_>>().join("; "))
}

/// An `engine`'s figures. If any link queues a packet on average or drops any, those of the other
/// links are left out unless they differ.
pub(super) fn notable_figures<'a>(comparison: &'a Comparison, engine: &str) -> Vec<&'a Difference> {
    let shows_congestion = |figure: &&Difference| {
        figure.kind == "link"
            && figure.metric != "utilization"
            && figure.value.max(figure.reference_value) >= 1.0
    };
    let congested = comparison.figures.iter().filter(shows_congestion);
    let congested: HashSet<&str> = congested.map(|figure| figure.name.as_str()).collect();

    let is_notable = |figure: &&Difference| {
        figure.kind != "link"
            || figure.verdict == Verdict::Differ
            || congested.is_empty()
            || congested.contains(figure.name.as_str())
    };
    comparison.figures.iter().filter(|figure| figure.engine == engine).filter(is_notable).collect()
}

/// Each metric that has this `verdict` anywhere, and where unless that is everywhere.
fn named(figures: &[&Difference], verdict: Verdict) -> Vec<String> {
    let mut seen = HashSet::new();
    let metrics = figures.iter().map(|figure| &*figure.metric).filter(|own| seen.insert(*own));

    let name = |metric: &str| {
        let all = figures.iter().filter(|figure| figure.metric == metric);
        let such: Vec<_> = all.clone().filter(|figure| figure.verdict == verdict).collect();
        let (all, noun) = (all.count(), noun(metric));

        match such[..] {
            [] => None,
            _ if such.len() == all => Some(noun),
            [only] => Some(format!("{noun} ({} {})", only.kind, label(&only.name))),
            _ => Some(format!("{noun} ({} of {all})", such.len())),
        }
    };
    metrics.filter_map(name).collect()
}

fn noun(metric: &str) -> String {
    match metric {
        "dropped_packets" => "drops".into(),
        "marked_packets" => "marks".into(),
        "lost" => "lost transfers".into(),
        _ => words(metric),
    }
}

/// With commas, and `before_last` ahead of the last.
fn joined(mut items: Vec<String>, before_last: &str) -> Option<String> {
    let last = items.pop()?;

    Some(if items.is_empty() { last } else { items.join(", ") + before_last + &last })
}
