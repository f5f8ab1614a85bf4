//! Questions that take several runs: [`replicate`] for seeds, [`compare`] for engines, and a
//! [`Sweep`] for values.

mod answers;
mod compare;
mod drift;
mod path;
mod record;
mod seeds;
mod statistics;
mod sweep;
mod verdict;
mod workers;

pub use compare::{Comparison, Difference, Efficiency, compare};
#[doc(hidden)]
pub use path::{Extent, Interval, PathAnswer, PathBuffer, PathLimit, PathQuestion};
pub use record::Estimate;
pub(crate) use record::{Record, estimates};
pub use seeds::{Replicates, replicate};
pub use sweep::{
    Axis, Best, Condition, Finding, Goal, Question, Surface, Sweep, SweepResults, SweepSummary,
};
#[doc(hidden)]
pub use sweep::{Journal, Plan, Shard};
pub use verdict::Verdict;
pub use workers::{StudyProgress, Workers};
