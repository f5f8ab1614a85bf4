//! What is sent when, free of any engine.
//!
//! ```text
//!     Application ── opens a connection for a transfer ──► the engine
//!          ▲                                                   │
//!          └──────────────── on_complete ──────────────────────┘
//!            which may put another transfer on the same connection
//! ```
//!
//! Each group of flows has one [`Application`], which an engine runs through a [`Driver`].

mod arrivals;
mod driver;
mod interface;
#[cfg(test)]
pub(crate) mod testing;

use crate::network::{Group, Network};
pub(crate) use arrivals::Arrivals;
use arrivals::OpenLoop;
pub(crate) use driver::{Driver, WakeUp};
pub(crate) use interface::{Application, Arrival};

/// The application of each of a network's groups. Their times are counted from `origin`, and they
/// start nothing from the `end` on.
pub(crate) fn of_groups(
    network: &Network,
    origin: f64,
    end: f64,
) -> impl Iterator<Item = Driver<'_>> {
    let seed = network.scenario().seed;

    network.groups.iter().map(move |group: &Group| {
        let application: Box<dyn Application> = Box::new(OpenLoop::new(group, seed, origin, end));
        Driver::new(application, end)
    })
}
