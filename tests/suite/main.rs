//! The integration tests, in one program so that they link once.

mod behaviour;
mod caltech;
#[cfg(feature = "cli")]
mod cli;
mod common;
mod conservation;
mod cost;
mod engines;
mod input;
mod known_answers;
mod links;
#[cfg(feature = "plots")]
mod plots;
mod protocols;
mod reference;
#[path = "../../examples/accuracy/scoring.rs"]
mod scoring;
mod studies;
