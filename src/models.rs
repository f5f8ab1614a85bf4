//! The bundled scenarios, commented so that they teach the format.

use std::path::Path;

use crate::diagnostic::{Diagnostic, Error};
use crate::scenario::ScenarioFile;
use crate::text::{excerpt, suggest};

/// A bundled scenario.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Model {
    /// Its file name, without `.ron`.
    pub name: &'static str,
    /// The file.
    pub text: &'static str,
    /// What it helps to answer. Models with the same question are next to each other in [`ALL`].
    pub question: &'static str,
}

macro_rules! bundle {
    ($($question:literal => [$($name:literal,)*],)*) => {
        &[$($(Model {
            name: $name,
            text: include_str!(concat!("../models/", $name, ".ron")),
            question: $question,
        },)*)*]
    };
}

/// Every bundled scenario.
pub const ALL: &[Model] = bundle! {
    "How large should a buffer be, and which queue law should it have?" => [
        "red_bottleneck",
        "red_two_flows",
        "tail_two_flows",
        "red_intermittent",
        "tail_intermittent",
        "parking_lot",
    ],
    "Why does a busy line lag, and what cures it?" => [
        "bufferbloat",
        "bufferbloat_fq_codel",
        "home_line",
        "home_line_cake",
        "l4s",
    ],
    "Which congestion control gets what?" => [
        "bbr_cubic_shallow",
        "bbr_cubic_deep",
        "bbr_versions",
        "cellular",
        "agent",
    ],
    "What do subscribers feel at a given load?" => [
        "web_transfers",
        "on_off",
        "cellular_video",
        "policer_or_shaper",
        "pon",
    ],
    "Will a backbone cope with a failure, or with a crowd?" => [
        "backbone_failure",
        "backbone_plan",
        "crowd",
    ],
    "How does a data centre's fabric hold up?" => [
        "leaf_spine",
        "dctcp_incast",
        "dctcp_queries",
        "all_reduce",
        "two_jobs",
        "rails",
        "pfc_victim",
    ],
    "What did the papers behind FluidSim find?" => [
        "caltech_0_reno",
        "caltech_0_fast",
        "caltech_1_reno",
        "caltech_1_fast",
        "caltech_2_reno",
        "caltech_2_fast",
        "yang_scaling",
        "yang_network",
        "yang_red",
        "kim_dumbbell",
        "kim_two_classes",
        "wischik_exponential",
        "wischik_pareto",
    ],
};

/// The model called `name`, with or without `.ron`.
pub fn find(name: &str) -> Result<Model, Error> {
    let stem = name.strip_suffix(".ron").unwrap_or(name);

    ALL.iter().copied().find(|model| model.name == stem).ok_or_else(|| {
        let message = format!("no bundled model is named `{}`", excerpt(name));
        Diagnostic::new(message, suggest(stem, ALL.iter().map(|model| model.name))).into()
    })
}

/// The file at `path`. If there is none and `path` is a bare name, the model of that name, which is
/// then returned too.
#[doc(hidden)]
pub fn open(path: &Path) -> Result<(ScenarioFile, Option<Model>), Error> {
    // A folder of results may well have a model's name.
    let is_bare_name = path.parent() == Some(Path::new(""));
    if !is_bare_name || (path.exists() && !path.is_dir()) {
        return Ok((ScenarioFile::read(path)?, None));
    }

    let name = path.to_string_lossy();
    match find(&name) {
        Ok(model) => Ok((model.file(), Some(model))),
        Err(_) if path.is_dir() => Ok((ScenarioFile::read(path)?, None)),
        Err(Error::Input(mut diagnostic)) => {
            diagnostic.message = format!("there is no such file, and {}", diagnostic.message);
            if path.with_added_extension("ron").is_file() {
                diagnostic.help = format!("did you mean `{name}.ron`?");
            }
            Err(diagnostic.into())
        }
        Err(other) => Err(other),
    }
}

impl Model {
    /// What it shows, in one line.
    pub fn description(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches(['/', ' '])
    }

    /// The model, ready to be overridden, checked and run.
    pub fn file(&self) -> ScenarioFile {
        ScenarioFile::from_text(&format!("{}.ron", self.name), self.text)
    }
}
