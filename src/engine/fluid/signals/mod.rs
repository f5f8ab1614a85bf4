//! How a sender learns of drops and marks.
//!
//! ```text
//!     ports ── write ──► the source's SignalLog ◄── read, one train at a time ── senders
//! ```
//!
//! A port never touches a sender. It knows only streams, and a stream may have many senders.

mod log;
mod positions;
mod spaced;
mod timeline;

pub(super) use log::{Bookmark, Place, PortSignal, SignalLog};
pub(super) use positions::{Positions, TrainSignals};
pub(super) use spaced::EvenlySpaced;
pub(super) use timeline::Timeline;
