//! `report.html`: one page that needs no network. Its data is JSON, from which its scripts build it
//! without ever taking users' text for markup. The explorer shows runs with the same scripts.

mod charts;
mod document;
mod heading;
mod tables;

use serde::Serialize;

use super::table::{extent, measured_period, verdict};
use super::{File, conclusion, planning, plot};
use crate::diagnostic::Error;
use crate::outcome::Outcome;
use crate::scenario::Failure;
use crate::study::{
    Comparison, FailureSummary, FindSummary, Question, Replicates, SweepResults, SweepSummary,
};
use crate::text::{counted, label, shortened};
use crate::units::Time;
use charts::Chart;
pub(crate) use document::Document;
use document::embedded;
use heading::Heading;
#[cfg(feature = "cli")]
pub(crate) use heading::saved_name;
use tables::{Detail, Table};

/// All but the pictures is bounded well below this, and pictures are added while they fit.
const MOST_BYTES: usize = 4_700_000;
pub(crate) const MOST_REMARKS: usize = 50;

/// The plots that are not there as charts.
const STILL: [&str; 10] = [
    "timeline",
    "map",
    "map_delay",
    "map_pauses",
    "phase",
    "slowdown",
    "fct",
    "scaling",
    "active_flows",
    "utilization",
];

const ON_RANGES: &str = "A line is a mean over a short time, and its band reaches from the least value in that time to the greatest.";
const ON_INTERVALS: &str =
    "A line joins means over the seeds, and its band is their 95% confidence interval.";

#[derive(Serialize, Default)]
struct Page {
    heading: Heading,
    title: String,
    /// The answer, where a question was asked.
    verdict: Vec<String>,
    lead: Vec<String>,
    failures: Vec<String>,
    warnings: Vec<String>,
    notes: Vec<String>,
    tables: Vec<Table>,
    charts_title: &'static str,
    charts_note: &'static str,
    charts: Vec<Chart>,
    pictures: Vec<Picture>,
}

#[derive(Serialize)]
struct Picture {
    name: String,
    svg: String,
}

impl From<&File> for Picture {
    fn from(file: &File) -> Self {
        Self { name: file.name.clone(), svg: String::from_utf8_lossy(&file.contents).into() }
    }
}

/// `files` are the run's rendered plots.
pub(super) fn of_run(outcome: &Outcome, replicates: Option<&Replicates>, files: &[File]) -> File {
    let mut page = Page::of_run(outcome, Detail::Full);
    let mut arguments = Vec::new();

    if let Some(all) = replicates {
        page.lead.push(format!(
            "Means are over {}. All else is of the first.",
            counted(all.seeds.len(), "seed")
        ));
        page.tables.insert(0, tables::of_replicates(all));
        arguments = vec!["--seeds".into(), all.seeds.len().to_string()];
    }

    page.heading = Heading::new(&outcome.scenario, "run", &arguments);
    page.finish(
        STILL
            .iter()
            .filter_map(|name| files.iter().find(|file| file.name == format!("{name}.svg"))),
    )
}

/// The same as text, from nothing but the `outcome`.
#[cfg(feature = "cli")]
pub(crate) fn page_of_run(outcome: &Outcome) -> String {
    let pictures: Vec<File> = plot::plots(outcome).iter().map(plot::Picture::svg).collect();

    String::from_utf8_lossy(&of_run(outcome, None, &pictures).contents).into()
}

/// What the explorer shows of a run, as JSON.
#[cfg(feature = "cli")]
pub(crate) fn view(outcome: &Outcome) -> String {
    let mut page = Page::of_run(outcome, Detail::Brief);
    page.pictures.extend(plot::maps(outcome).first().map(|map| Picture::from(&map.svg())));

    page.shorten_remarks();
    json(&page)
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

    // A file has the settings of only one engine, and the others run with their defaults.
    let mut scenarios = comparison.outcomes.iter().map(|outcome| &outcome.scenario);
    let with_settings = scenarios.find(|own| own.engine.name().parse().ok() != Some(own.engine));
    let arguments =
        ["--engines".into(), names.join(","), "--seeds".into(), comparison.seeds.len().to_string()];

    let page = Page {
        heading: Heading::new(
            with_settings.unwrap_or(&comparison.outcomes[0].scenario),
            "compare",
            &arguments,
        ),
        title: format!(
            "{}omparison: {}",
            if comparison.partial { "Partial c" } else { "C" },
            names.join(" against ")
        ),
        verdict: vec![conclusion::sentence(comparison)],
        lead: vec![format!(
            "Figures are means over {}. Time series are of the first, and any map is the {} engine's.",
            counted(comparison.seeds.len(), "seed"),
            comparison.reference
        )],
        failures: failures(reference),
        warnings,
        notes: [network_notes, &comparison.notes, &reference.omissions].concat(),
        tables: tables::of_comparison(comparison),
        charts_title: "Time series",
        charts_note: ON_RANGES,
        charts: charts::of_engines(&comparison.outcomes),
        pictures: Vec::new(),
    };

    page.finish(plot::maps(reference).iter().map(plot::Picture::svg).collect::<Vec<_>>().iter())
}

pub(super) fn of_sweep(
    summary: &SweepSummary,
    (results, question): (&SweepResults, &Question),
    files: &[File],
) -> Result<File, Error> {
    let keys: Vec<&str> = summary.axes.iter().map(|axis| axis.key.as_str()).collect();
    let axes = summary
        .axes
        .iter()
        .flat_map(|axis| ["--vary".into(), shortened(&axis.assignment(), 20_000)]);
    let seeds = ["--seeds".into(), summary.seeds.to_string()];

    let skip = (summary.failed_runs > 0).then(|| "--skip-invalid".into());

    let arguments: Vec<String> =
        axes.chain(seeds).chain(skip).chain(question.arguments()).collect();
    let heading =
        Heading::with_files(&results.parsed_scenario()?, "sweep", &arguments, results.data_files());

    let page = Page {
        heading,
        title: shortened(&format!("Sweep of {}", keys.join(", ")), 300),
        verdict: verdict(summary).into_iter().collect(),
        lead: vec![extent(summary) + "."],
        warnings: summary
            .failures
            .iter()
            .chain(&summary.warnings)
            .map(ToString::to_string)
            .collect(),
        notes: summary.notes.iter().map(ToString::to_string).collect(),
        tables: vec![tables::of_sweep(summary)],
        charts_title: "Figures",
        charts_note: if summary.seeds > 1 { ON_INTERVALS } else { "" },
        charts: charts::of_sweep(summary),
        ..Page::default()
    };

    // Plots of lines would only repeat the charts.
    let has_heat_maps = summary.axes.iter().filter(|axis| axis.values.len() > 1).count() > 1;
    let has_bars = page.charts.is_empty();
    let is_new = |file: &&File| has_bars || (has_heat_maps && !file.name.contains("_lines"));
    Ok(page.finish(svg_files(files).filter(is_new)))
}

pub(super) fn of_failures(summary: &FailureSummary, files: &[File]) -> File {
    let sheets =
        planning::failure_sheets(summary).into_iter().filter(|sheet| !sheet.rows.is_empty());

    let page = Page {
        heading: Heading::new(summary.network.scenario(), "failures", &summary.arguments),
        title: "Failures".into(),
        verdict: planning::failure_verdict(summary),
        warnings: summary.warnings.clone(),
        notes: summary.notes.clone(),
        tables: sheets.map(tables::of_sheet).collect(),
        ..Page::default()
    };
    page.finish(svg_files(files))
}

pub(super) fn of_find(summary: &FindSummary, files: &[File]) -> File {
    let page = Page {
        heading: Heading::new(&summary.scenario, "find", &summary.arguments),
        title: shortened(&format!("The {} {}", summary.wanted, summary.key), 300),
        verdict: planning::find_verdict(summary),
        warnings: summary.warnings.clone(),
        notes: summary.notes.clone(),
        tables: vec![tables::of_sheet(planning::find_sheet(summary))],
        ..Page::default()
    };

    page.finish(svg_files(files))
}

fn svg_files(files: &[File]) -> impl Iterator<Item = &File> {
    files.iter().filter(|file| file.name.ends_with(".svg"))
}

/// A sentence for each failure within the run.
fn failures(outcome: &Outcome) -> Vec<String> {
    let end = outcome.summary.simulated_seconds;
    let sentence = |own: &Failure| {
        let time = |time: Time| format!("{time:.4}");
        let until = own.until.filter(|until| until.seconds() < end);
        let until = until.map_or("the end".into(), time);

        let rerouting = match own.reroute_after.seconds() > 0.0 {
            true => format!(" Routes follow after {}.", time(own.reroute_after)),
            false => String::new(),
        };
        format!("Link {} is down from {} until {until}.{rerouting}", label(&own.link), time(own.at))
    };

    outcome.scenario.failures.iter().filter(|own| own.at.seconds() < end).map(sentence).collect()
}

impl Page {
    fn of_run(outcome: &Outcome, detail: Detail) -> Self {
        let summary = &outcome.summary;

        Self {
            title: format!(
                "{}un of the {} engine",
                if summary.partial { "Partial r" } else { "R" },
                summary.engine
            ),
            lead: vec![format!("Seed {}, {}.", summary.seed, measured_period(summary))],
            failures: failures(outcome),
            warnings: summary.warnings.clone(),
            notes: [&summary.notes[..], &outcome.omissions].concat(),
            tables: tables::of_summary(summary, detail),
            charts_title: "Time series",
            charts_note: ON_RANGES,
            charts: charts::of_run(outcome, detail == Detail::Full),
            ..Self::default()
        }
    }

    fn shorten_remarks(&mut self) {
        let all = [
            &mut self.verdict,
            &mut self.lead,
            &mut self.failures,
            &mut self.warnings,
            &mut self.notes,
        ];

        for texts in all {
            let more = texts.drain(MOST_REMARKS.min(texts.len())..).count();
            texts.iter_mut().for_each(|text| *text = shortened(text, 1000));
            texts.extend((more > 0).then(|| format!("… and {more} more")));
        }
    }

    fn finish<'a>(mut self, pictures: impl Iterator<Item = &'a File>) -> File {
        self.shorten_remarks();

        let mut bytes = self.html().len();
        for picture in pictures.map(Picture::from) {
            match bytes + embedded(&json(&picture)).len() {
                total if total > MOST_BYTES => {
                    self.notes.push(format!("{} is too large for this page", picture.name))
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
        let data = self.heading.without_folders(json(self));

        let (body, scripts) = (include_str!("page/body.html"), &[include_str!("page/report.js")]);

        Document { body, style: "", scripts, has_server: false }.with_data(&data)
    }
}

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("a page has only text for keys")
}
