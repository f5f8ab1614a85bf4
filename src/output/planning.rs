//! What a study of failures and a search have to say, for the terminal and the report alike.

use ordered_float::OrderedFloat;

use super::metric::{Dimension, words};
use crate::study::{FailureCase, FailureSummary, FindSummary, LinkLoad};
use crate::text::{counted, label, printable};

/// A table with a name first, then numbers, and then so many `text_columns`.
pub(super) struct Sheet {
    #[cfg_attr(not(feature = "plots"), allow(dead_code))]
    pub title: &'static str,
    pub columns: Vec<String>,
    pub text_columns: usize,
    /// What each cell shows, and any number to sort by.
    pub rows: Vec<Vec<(String, Option<f64>)>>,
}

fn name(name: Option<&str>) -> (String, Option<f64>) {
    (name.map_or("-".into(), label), None)
}

fn figure(dimension: Dimension, value: impl Into<Option<f64>>) -> (String, Option<f64>) {
    let value = value.into();

    (value.map_or("-".into(), |value| dimension.show(value)), value)
}

fn sheet(
    title: &'static str,
    columns: &[&str],
    text_columns: usize,
    rows: Vec<Vec<(String, Option<f64>)>>,
) -> Sheet {
    Sheet { title, columns: columns.iter().map(ToString::to_string).collect(), text_columns, rows }
}

pub(super) fn failure_verdict(summary: &FailureSummary) -> Vec<String> {
    let share = |load| Dimension::Share.show(load);
    let cutting =
        summary.cases.iter().filter(|case| case.unrouted_bps > 0.0 || case.cut_flows > 0).count();
    let fullest = summary.cases.iter().min_by_key(|case| OrderedFloat(-case.max_offered_load));

    let mut lines = vec![format!(
        "{}{} of failure. {}",
        if summary.partial { "PARTIAL runs for " } else { "" },
        counted(summary.cases.len(), "case"),
        match cutting {
            0 => "None cuts any traffic off.".into(),
            _ => format!("Traffic is cut off in {cutting}, which no higher rate can mend."),
        }
    )];

    if let Some((case, link)) = fullest.and_then(|case| Some((case, case.busiest_link.as_ref()?))) {
        let usual = format!(
            "The highest offered load is {} with nothing failed",
            share(summary.intact.max_offered_load)
        );
        lines.push(match case.max_offered_load > summary.intact.max_offered_load * (1.0 + 1e-9) {
            true => format!(
                "{usual}, and {} on {} when {} fails.",
                share(case.max_offered_load),
                label(link),
                label(&case.name)
            ),
            false => format!("{usual}, and no failure raises it."),
        });
        lines.push(match summary.upgrades.len() {
            0 => format!("Every case stays within a load of {}.", share(summary.max_load)),
            count => format!(
                "{} would keep every case within {}{}.",
                counted(count, "upgrade"),
                share(summary.max_load),
                if summary.network.has_relative_load() {
                    ", if the traffic stayed as it is"
                } else {
                    ""
                }
            ),
        });
    }
    lines
}

/// The cases, their runs, the upgrades and the links.
pub(super) fn failure_sheets(summary: &FailureSummary) -> [Sheet; 4] {
    let cases = || [&summary.intact].into_iter().chain(&summary.cases);

    let offered = |case: &FailureCase| {
        vec![
            name(Some(&case.name)),
            figure(Dimension::Rate, case.unrouted_bps),
            (case.cut_flows.to_string(), Some(case.cut_flows as f64)),
            figure(Dimension::Share, case.max_offered_load),
            name(case.busiest_link.as_deref()),
        ]
    };
    let simulated = |case: &FailureCase| {
        let totals = case.totals.as_ref()?;
        Some(vec![
            name(Some(&case.name)),
            figure(Dimension::Rate, totals.goodput_bps),
            figure(Dimension::SmallShare, totals.loss_share),
            figure(Dimension::Time, totals.max_queue_delay_seconds),
            figure(Dimension::Time, totals.mean_fct_seconds),
            figure(Dimension::Time, totals.p99_fct_seconds),
        ])
    };

    let upgrades = summary.upgrades.iter().map(|own| {
        vec![
            name(Some(&own.link)),
            figure(Dimension::Rate, own.rate_bps),
            figure(Dimension::Rate, own.needed_rate_bps),
            figure(Dimension::Share, own.worst_offered_load),
            name(own.worst_case.as_deref()),
        ]
    });

    let mut links: Vec<&LinkLoad> =
        summary.links.iter().filter(|own| own.worst_offered_load > 0.0).collect();
    links.sort_by_key(|own| OrderedFloat(-own.worst_offered_load));
    let links = links.into_iter().map(|own| {
        vec![
            name(Some(&own.name)),
            figure(Dimension::Share, own.offered_load),
            figure(Dimension::Share, own.worst_offered_load),
            name(own.worst_case.as_deref()),
        ]
    });

    [
        sheet(
            "Cases, the worst first",
            &["failure of", "cut off", "flows cut", "highest load", "on"],
            1,
            cases().map(offered).collect(),
        ),
        sheet(
            "Runs",
            &["run without", "goodput", "loss", "longest queue", "mean time", "99th pct"],
            0,
            cases().filter_map(simulated).collect(),
        ),
        sheet(
            "Upgrades",
            &["upgrade", "from", "to at least", "worst load", "when this fails"],
            1,
            upgrades.collect(),
        ),
        sheet(
            "Each link's worst load",
            &["link", "usual load", "worst load", "when this fails"],
            1,
            links.collect(),
        ),
    ]
}

pub(super) fn find_verdict(summary: &FindSummary) -> Vec<String> {
    let conditions: Vec<&str> = summary.conditions.iter().map(|own| own.text.as_str()).collect();
    let (key, conditions) = (&summary.key, conditions.join(" and "));
    let effort = format!(
        "It took {} at {}.",
        counted(summary.runs, "run"),
        counted(summary.trials.len(), "value")
    );

    let lines = match &summary.value {
        None => {
            vec![format!("No value of {key} that was tried in the range has {conditions}."), effort]
        }
        Some(value) => {
            let bounds = match (&summary.surely_fails, &summary.surely_meets) {
                (Some(fails), Some(meets)) => {
                    format!("Beyond the noise, {fails} will not do, and {meets} will. ")
                }
                (Some(fails), None) => format!("Beyond the noise, {fails} will not do. "),
                (None, Some(meets)) => format!("Beyond the noise, {meets} will do. "),
                (None, None) => String::new(),
            };
            vec![
                format!("The {} value with {conditions}:", summary.wanted),
                format!("  {key}={value}"),
                bounds + &effort,
            ]
        }
    };
    lines.into_iter().map(|line| line.chars().map(printable).collect()).collect()
}

pub(super) fn find_sheet(summary: &FindSummary) -> Sheet {
    let figures = summary
        .conditions
        .iter()
        .map(|own| format!("{}: {}", label(&own.name), words(&own.metric)));
    let columns =
        ["value".into(), "seeds".into()].into_iter().chain(figures).chain(["will do".into()]);

    let rows = summary.trials.iter().map(|trial| {
        let figures = trial.figures.iter().map(|figure| match figure {
            Some(own) => {
                (Dimension::of(&own.metric).show_interval(own.mean, own.margin), Some(own.mean))
            }
            None => name(None),
        });
        let first = [
            (label(&trial.value), Some(trial.number)),
            (trial.seeds.to_string(), Some(trial.seeds as f64)),
        ];

        first
            .into_iter()
            .chain(figures)
            .chain([name(Some(if trial.meets { "yes" } else { "no" }))])
            .collect()
    });
    Sheet {
        title: "Values that were tried",
        columns: columns.collect(),
        text_columns: 1,
        rows: rows.collect(),
    }
}
