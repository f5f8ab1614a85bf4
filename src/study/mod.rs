//! Questions that take several runs: [`replicate`] for seeds, [`compare`] for engines, a
//! [`Sweep`] for values, [`Find`] for the value that is just enough, and a [`FailureStudy`] for what breaks.

mod answers;
mod compare;
mod drift;
mod failures;
mod find;
mod path;
mod record;
mod seeds;
mod statistics;
mod sweep;
mod verdict;
mod workers;

pub use compare::{Comparison, Difference, Efficiency, compare};
pub use failures::{
    Element, FailureCase, FailureGroup, FailureQuestion, FailureStudy, FailureSummary, LinkLoad,
    Upgrade,
};
pub use find::{Extreme, Find, FindSummary, Threshold, Trial};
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
