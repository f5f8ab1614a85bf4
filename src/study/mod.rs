//! Questions that take several runs.

mod compare;
mod drift;
mod record;
mod seeds;
mod statistics;
mod sweep;
mod workers;

pub use compare::{Comparison, Difference, Efficiency, compare};
pub use record::Estimate;
pub(crate) use record::{Record, estimates};
pub use seeds::{Replicates, replicate};
pub use sweep::{
    Axis, Best, Condition, Finding, Goal, Journal, Plan, Question, Results, Shard, Surface, Sweep,
    SweepSummary,
};
pub use workers::{Done, Workers};
