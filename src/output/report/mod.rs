//! `report.html`: one page that needs no network. Its data is JSON, from which `report.js` builds it
//! without ever taking users' text for markup.

mod charts;
mod tables;

use serde::Serialize;

use super::table::{extent, verdict};
use super::{File, conclusion, planning, plot};
use crate::outcome::{Outcome, Summary};
use crate::scenario::Scenario;
use crate::study::{Comparison, FailureSummary, FindSummary, Replicates, SweepSummary};
use crate::text::{counted, shortened};
use charts::Chart;
use tables::Table;

/// All but the pictures is bounded well below this, and pictures are added while they fit.
const MOST_BYTES: usize = 4_700_000;
const MOST_SCENARIO_CHARACTERS: usize = 100_000;
const MOST_REMARKS: usize = 50;

#[derive(Serialize, Default)]
struct Page {
    title: String,
    lead: Vec<String>,
    warnings: Vec<String>,
    notes: Vec<String>,
    tables: Vec<Table>,
    charts_title: &'static str,
    charts: Vec<Chart>,
    pictures: Vec<Picture>,
    scenario: String,
}

#[derive(Serialize)]
struct Picture {
    name: String,
    svg: String,
}

/// `files` are the run's rendered plots.
pub(super) fn of_run(outcome: &Outcome, replicates: Option<&Replicates>, files: &[File]) -> File {
    let summary = &outcome.summary;
    let of_seeds = replicates.map(|all| {
        format!("Means are over {}. All else is of the first.", counted(all.seeds.len(), "seed"))
    });

    let page = Page {
        title: format!(
            "{}un of the {} engine",
            if summary.partial { "Partial r" } else { "R" },
            summary.engine
        ),
        lead: [period(summary)].into_iter().chain(of_seeds).collect(),
        warnings: summary.warnings.clone(),
        notes: [&summary.notes[..], &outcome.omissions].concat(),
        tables: replicates
            .map(tables::of_replicates)
            .into_iter()
            .chain(tables::of_summary(summary))
            .collect(),
        charts_title: "Time series",
        charts: charts::of_run(outcome),
        scenario: beginning_of(&outcome.scenario),
        ..Page::default()
    };

    // The time series are there as charts.
    let still = [
        "timeline",
        "map",
        "map_delay",
        "map_pauses",
        "slowdown",
        "fct",
        "scaling",
        "active_flows",
        "utilization",
    ];
    page.finish(
        still
            .iter()
            .filter_map(|name| files.iter().find(|file| file.name == format!("{name}.svg"))),
    )
}

pub(super) fn of_comparison(comparison: &Comparison) -> File {
    let reference = &comparison.outcomes[comparison.outcomes.len() - 1];
    let names: Vec<&str> = comparison.engines.iter().map(|engine| engine.name.as_str()).collect();
    let all_notes = &reference.summary.notes;
    let network_notes = &all_notes[..all_notes.len().saturating_sub(reference.notes.len())];
    let mut warnings: Vec<String> = Vec::new();

    for warning in comparison.outcomes.iter().flat_map(|outcome| &outcome.summary.warnings) {
        warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
    }

    let page = Page {
        title: format!(
            "{}omparison: {}",
            if comparison.partial { "Partial c" } else { "C" },
            names.join(" against ")
        ),
        lead: vec![
            conclusion::sentence(comparison),
            format!(
                "Figures are means over {}. Time series are of the first, and any map is the {} engine's.",
                counted(comparison.seeds.len(), "seed"),
                comparison.reference
            ),
        ],
        warnings,
        notes: [network_notes, &comparison.notes, &reference.omissions].concat(),
        tables: tables::of_comparison(comparison),
        charts_title: "Time series",
        charts: charts::of_engines(&comparison.outcomes),
        scenario: beginning_of(&reference.scenario),
        ..Page::default()
    };

    page.finish(plot::maps(reference).iter().map(plot::Picture::svg).collect::<Vec<_>>().iter())
}

/// At least as much of its text as a page shows. A link or a flow takes over 100 characters.
fn beginning_of(scenario: &Scenario) -> String {
    let mut shown = scenario.clone();
    shown.links.truncate(MOST_SCENARIO_CHARACTERS / 100);
    shown.flows.truncate(MOST_SCENARIO_CHARACTERS / 100);

    shown.to_ron()
}

pub(super) fn of_sweep(summary: &SweepSummary, scenario: &str, files: &[File]) -> File {
    let keys: Vec<&str> = summary.axes.iter().map(|axis| axis.key.as_str()).collect();
    let size = extent(summary) + ".";
    let charts = charts::of_sweep(summary);

    let page = Page {
        title: shortened(&format!("Sweep of {}", keys.join(", ")), 300),
        lead: [size].into_iter().chain(verdict(summary)).collect(),
        warnings: summary
            .failures
            .iter()
            .chain(&summary.warnings)
            .map(ToString::to_string)
            .collect(),
        notes: summary.notes.iter().map(ToString::to_string).collect(),
        tables: vec![tables::of_sweep(summary)],
        charts_title: "Figures",
        charts,
        scenario: scenario.into(),
        ..Page::default()
    };

    // The plots of a single key would only repeat the charts.
    let has_heat_maps = summary.axes.iter().filter(|axis| axis.values.len() > 1).count() > 1;
    page.finish(files.iter().filter(|file| has_heat_maps && file.name.ends_with(".svg")))
}

pub(super) fn of_failures(summary: &FailureSummary, files: &[File]) -> File {
    let sheets =
        planning::failure_sheets(summary).into_iter().filter(|sheet| !sheet.rows.is_empty());

    let page = Page {
        title: "Failures".into(),
        lead: planning::failure_verdict(summary),
        warnings: summary.warnings.clone(),
        notes: summary.notes.clone(),
        tables: sheets.map(tables::of_sheet).collect(),
        scenario: beginning_of(summary.network.scenario()),
        ..Page::default()
    };
    page.finish(files.iter().filter(|file| file.name.ends_with(".svg")))
}

pub(super) fn of_find(summary: &FindSummary, files: &[File]) -> File {
    let page = Page {
        title: shortened(&format!("The {} {}", summary.wanted, summary.key), 300),
        lead: planning::find_verdict(summary),
        warnings: summary.warnings.clone(),
        notes: summary.notes.clone(),
        tables: vec![tables::of_sheet(planning::find_sheet(summary))],
        scenario: summary.scenario.clone(),
        ..Page::default()
    };

    page.finish(files.iter().filter(|file| file.name.ends_with(".svg")))
}

fn period(summary: &Summary) -> String {
    format!("Seed {}, {}.", summary.seed, super::table::measured_period(summary))
}

impl Page {
    fn finish<'a>(mut self, pictures: impl Iterator<Item = &'a File>) -> File {
        for texts in [&mut self.lead, &mut self.warnings, &mut self.notes] {
            texts.truncate(MOST_REMARKS);
            texts.iter_mut().for_each(|text| *text = shortened(text, 1000));
        }
        if let Some((end, _)) = self.scenario.char_indices().nth(MOST_SCENARIO_CHARACTERS) {
            self.scenario.replace_range(end.., "\n… and more, which is too long for this page");
        }

        let mut bytes = self.html().len();
        for file in pictures {
            let name = file.name.clone();
            let picture = Picture { name, svg: String::from_utf8_lossy(&file.contents).into() };

            match bytes + embedded(&picture).len() {
                total if total > MOST_BYTES => {
                    self.notes.push(format!("{} is too large for this page", file.name))
                }
                total => {
                    bytes = total;
                    self.pictures.push(picture);
                }
            }
        }

        File::new("report.html", self.html())
    }

    fn html(&self) -> String {
        format!(
            include_str!("page.html"),
            version = crate::VERSION,
            uplot_licence = include_str!("uplot/LICENSE"),
            uplot_style = include_str!("uplot/uPlot.min.css"),
            uplot_script = include_str!("uplot/uPlot.iife.min.js"),
            style = include_str!("report.css"),
            script = include_str!("report.js"),
            data = embedded(self),
        )
    }
}

/// JSON that cannot end the element that it is in.
fn embedded(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a page has only text for keys").replace('<', "\\u003c")
}
