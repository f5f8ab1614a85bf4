//! Jobs: transfers that are made as they fall due.
//!
//! ```text
//!     workers, or tasks ── a message on a channel ──► runner ── a part on each of its connections ──► the engine
//!             ▲                                          │
//!             └────── it has arrived, or is acknowledged ┘
//! ```

mod agenda;
mod runner;
mod tasks;
mod workers;

pub(super) use runner::JobRunner;
