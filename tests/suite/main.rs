//! The integration tests, in one program so that they link once.

mod adjustments;
mod applications;
mod auto;
mod behaviour;
mod caltech;
#[cfg(feature = "cli")]
mod cli;
mod common;
#[cfg(feature = "cli")]
mod compatibility;
mod conservation;
mod cost;
mod custom;
mod edges;
mod engines;
mod every_engine;
#[cfg(feature = "cli")]
mod explore;
mod fabrics;
mod failures;
mod faults;
mod find;
mod findings;
mod flow_level;
mod formats;
mod hosts;
mod import;
mod input;
mod jobs;
#[path = "../../benches/papers/kim_networks.rs"]
mod kim_networks;
mod known_answers;
mod layers;
mod limits;
mod links;
mod management;
#[cfg(feature = "cli")]
mod manual;
mod newer_protocols;
#[cfg(feature = "cli")]
mod path;
mod planners_files;
mod planning;
#[cfg(feature = "plots")]
mod plots;
mod properties;
mod protocols;
mod rate_traces;
mod reference;
#[cfg(feature = "cli")]
mod reports;
#[cfg(feature = "cli")]
mod safety;
mod sampling;
mod scope;
#[path = "../../examples/accuracy/scoring.rs"]
mod scoring;
#[cfg(feature = "cli")]
mod shell;
mod shortcuts;
mod simulation;
mod steady;
mod stepping;
mod studies;
#[cfg(feature = "cli")]
mod sweeps;
mod topologies;
mod traffic;
mod transfers;
