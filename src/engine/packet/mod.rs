//! The packet engine: every packet, ACK and timer, as a second opinion on the fluid engine.
//!
//! ```text
//!     simulation ──► hosts ──► links ──► port
//!          └──► bellman_ford ────┘
//! ```

mod bellman_ford;
mod event;
mod hosts;
mod limits;
mod links;
mod port;
mod simulation;
mod ticks;
mod wire;

pub(super) use limits::check;
pub(super) use simulation::Simulation;
