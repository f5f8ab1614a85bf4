//! What a port does with packets, free of any engine.
//!
//! ```text
//!                    ┌─► queue + AQM ─┐
//!     classifier ────┼─► queue + AQM ─┼───► scheduler ───► the link
//!                    └─► queue + AQM ─┘
//! ```
//!
//! A [`Discipline`] says which stages a port has. A [`Pipeline`] takes single packets through them.
//! The fluid engine takes rates through the same AQMs.

pub(crate) mod aqm;
mod classifier;
mod discipline;
mod packet;
mod pipeline;
mod queue;
mod scheduler;

pub(crate) use discipline::Discipline;
pub use discipline::Queue;
pub(crate) use packet::{Fate, Queueable};
pub(crate) use pipeline::{LinkState, Pipeline};
pub(crate) use scheduler::overflow_batch;
