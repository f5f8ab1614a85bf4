//! What a port does with packets, free of any engine.
//!
//! ```text
//!                 ┌─► policer ─► pipeline ─► shaper ─┐
//!     policer ────┤         one for each class       ├───► priority, weights ───► shaper ───► the link
//!                 └─► policer ─► pipeline ─► shaper ─┘
//!
//!                                   ┌─► queue + AQM ─┐
//!     a pipeline:     classifier ───┤                ├───► round robin
//!                                   └─► queue + AQM ─┘
//! ```
//!
//! A [`Discipline`] says which stages a [`Pipeline`] has, and an [`Egress`] takes single packets through
//! them all. The fluid engine takes rates through the same AQMs.

pub(crate) mod aqm;
mod bucket;
mod cake;
mod classifier;
mod discipline;
mod egress;
mod packet;
mod pipeline;
mod queue;
mod scheduler;
mod shared_buffer;

pub(crate) use bucket::Allowance;
pub use cake::{Cake, Fairness};
pub(crate) use discipline::Discipline;
pub use discipline::Queue;
pub(crate) use egress::{Buckets, Departure, Egress, Precedence};
pub(crate) use packet::{Fate, Queueable};
pub(crate) use pipeline::{LinkState, Pipeline};
pub(crate) use shared_buffer::SharedBuffer;
