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
#[cfg(feature = "plots")]
mod plots;
mod protocols;
mod reference;
mod scope;
#[path = "../../examples/accuracy/scoring.rs"]
mod scoring;
mod steady;
mod stepping;
mod studies;
mod topologies;
mod traffic;
