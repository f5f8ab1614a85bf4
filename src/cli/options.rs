//! The options that several commands share.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;
use fluidsim::scenario::Engine;

// A scenario and its overrides.
#[derive(Args)]
pub struct ScenarioArguments {
    /// A scenario file, or the name of a bundled model
    pub file: PathBuf,

    /// Override a value, as in links.bottleneck.buffer=60pkt (repeatable)
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,

    /// Use this seed instead of the scenario's
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct EngineArgument {
    /// Use this engine instead of the scenario's
    #[arg(long, value_name = "NAME", value_parser = engine_names())]
    pub engine: Option<String>,
}

pub fn engine_names() -> PossibleValuesParser {
    Engine::choices().map(|engine| engine.name()).collect::<Vec<_>>().into()
}

pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in duration=60s")?;

    Ok((key.into(), value.into()))
}
