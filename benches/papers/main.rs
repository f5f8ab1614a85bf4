//! The experiments of the steady-state, network-calculus and flow-level engines' papers, and all
//! engines side by side. Prints Markdown tables. Run it with nothing else running.
//!
//! `cargo bench --bench papers -- NAME` runs one of `yang`, `kim`, `wischik` and `choice`.

mod canvas;
mod choice;
mod kim;
mod kim_networks;
mod kim_plot;
mod measure;
mod wischik;
mod yang;

use fluidsim::scenario::Engine;

use measure::Result;

type Study = fn() -> Result<()>;

const STUDIES: [(&str, Study); 4] =
    [("yang", yang::run), ("kim", kim::run), ("wischik", wischik::run), ("choice", choice::run)];

fn main() -> Result<()> {
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let is_wanted = |(name, _): &&(&str, Study)| wanted.as_deref().is_none_or(|own| own == *name);

    match STUDIES.iter().filter(is_wanted).collect::<Vec<_>>()[..] {
        [] => Err(format!("the studies are {:?}", STUDIES.map(|(name, _)| name)).into()),
        ref studies => studies.iter().try_for_each(|(_, study)| study()),
    }
}

fn engine(name: &str) -> Engine {
    name.parse().expect("it is an engine's name")
}

fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|---{}|", columns.join(" | "), "|--:".repeat(columns.len() - 1));
}

fn milliseconds(seconds: f64) -> String {
    format!("{:.*} ms", if seconds < 1e-3 { 2 } else { usize::from(seconds < 0.1) }, 1e3 * seconds)
}
