//! A network simulator that models traffic as fluid, in events.
//!
//! A [`Scenario`], built in code or read from a [`ScenarioFile`], is checked into a [`Network`].
//! Running that gives an [`Outcome`], which [`output`] turns into tables, files and plots.
//!
//! ```
//! use fluidsim::{Network, ScenarioFile};
//!
//! let mut file = ScenarioFile::from_text(
//!     "demo.ron",
//!     r#"(
//!         duration: "300s", warmup: "50s",
//!         links: [(name: "line", from: "a", to: "b", rate: "10Mbps", delay: "20ms", buffer: "5pkt")],
//!         flows: [(from: "a", to: "b", source: Tcp(cc: Reno))],
//!     )"#,
//! );
//! let shallow = Network::from_file(&file)?.run()?.summary;
//!
//! file.set("links.line.buffer", "50ms")?;
//! let deep = Network::from_file(&file)?.run()?.summary;
//!
//! assert!(shallow.links[0].utilization < 0.9 && deep.links[0].utilization > 0.99);
//! # Ok::<(), fluidsim::Error>(())
//! ```
//!
//! [`study`] has the questions that take several runs. [`custom`] takes your own controllers and AQMs, and a
//! [`Simulation`] goes step by step.
//!
//! # Features
//!
//! `plots` adds the pictures and the report, and `cli` the command. Both are on by default.
//!
//! # Compatibility
//!
//! What these pages show keeps working in later releases. Hidden items serve the command and the Python package,
//! and may change.
//!
//! # Repeatability
//!
//! Events happen in order of time, and simultaneous ones in a fixed order.
//! Each link and flow draws from its own random stream, keyed by the seed and its name. The same
//! scenario, seed and build therefore give the same figures bit for bit, whatever is recorded.
//! Runs share no state but the names in [`custom`], so any number may go on in parallel.

// The command line goes through the public API, as any other user does.
#[cfg(feature = "cli")]
extern crate self as fluidsim;

mod application;
mod auto;
mod calendar;
mod checks;
#[cfg(feature = "cli")]
pub mod cli;
pub mod custom;
mod diagnostic;
mod engine;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod explore;
mod files;
mod formats;
mod import;
mod limits;
pub mod models;
pub mod network;
pub mod outcome;
pub mod output;
mod queueing;
mod random;
mod registry;
mod run;
pub mod scenario;
mod simulation;
mod staging;
pub mod study;
mod text;
mod timestamp;
mod topology;
mod transport;
pub mod units;

pub use diagnostic::{Diagnostic, Error, Location};
pub use engine::Progress;
pub use network::Network;
pub use outcome::{Outcome, Recording, Summary};
pub use scenario::{Scenario, ScenarioFile};
pub use simulation::{FlowReading, LinkReading, Setup, Simulation};
#[doc(hidden)]
pub use text::printable;

/// The version of this crate.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
