//! `fluidsim explore`.

use std::path::PathBuf;

use clap::Args;
use fluidsim::Error;
use fluidsim::explore::{Explorer, Start};

use super::options::assignment;
use super::{Status, input, print, report};

#[derive(Args)]
pub struct Explore {
    /// A scenario file, or the name of a bundled model [default: a gallery of the models]
    file: Option<PathBuf>,

    /// Begin with this value changed, as in links.bottleneck.buffer=60pkt (repeatable)
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment, requires = "file")]
    set: Vec<(String, String)>,

    /// Listen on this port of 127.0.0.1 [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,

    /// Only print the address, and open no browser
    #[arg(long)]
    no_open: bool,
}

pub fn explore(arguments: &Explore) -> Result<Status, Error> {
    let start = match arguments.file.as_deref().map(input::open).transpose()? {
        None => Start::Gallery,
        Some((file, Some(_))) => Start::Model(file),
        Some((file, None)) => Start::File(file),
    };

    let explorer = Explorer::start(start, &arguments.set, arguments.port.unwrap_or(0))?;
    print(&format!("{}\n", explorer.address()))?;
    report::line("note", "the explorer is at that address until you press Ctrl-C");

    if !arguments.no_open
        && let Err(error) = open::that_detached(explorer.address())
    {
        report::line("note", format!("no browser could be started ({error}), so open it yourself"));
    }
    explorer.serve().map(|()| Status::Done)
}
