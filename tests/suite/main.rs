//! The integration tests, in one program so that they link once.

mod behaviour;
mod caltech;
#[cfg(feature = "cli")]
mod cli;
mod common;
mod conservation;
mod cost;
mod engines;
mod failures;
mod flow_level;
mod import;
mod input;
#[path = "../../benches/papers/kim_networks.rs"]
mod kim_networks;
mod known_answers;
mod links;
#[cfg(feature = "cli")]
mod manual;
#[cfg(feature = "plots")]
mod plots;
mod protocols;
mod reference;
mod scope;
#[path = "../../examples/accuracy/scoring.rs"]
mod scoring;
#[cfg(feature = "cli")]
mod shell;
mod steady;
mod stepping;
mod studies;
#[cfg(feature = "cli")]
mod sweeps;
mod topologies;
mod traffic;
