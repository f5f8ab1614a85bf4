//! Work that a long run can do without. It is reviewed every few rounds.
//!
//! | Module | Does |
//! |---|---|
//! | `review` | Decides when, and keeps the others in step |
//! | `bypass` | Leaves idle ports out of the streams |
//! | `skips` | Lets a settled set of flows jump to its next change |
//! | `settling` | Finds those sets |
//! | `batches` | Tells whether one source repeats itself |
//! | `traffic` | Measures what the sources put on each port |

mod batches;
mod bypass;
mod review;
mod settling;
mod skips;
mod traffic;

pub(super) use review::Shortcuts;
