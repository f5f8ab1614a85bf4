//! The fluid engine, as it runs a fabric: RoCE, shared buffers, PFC, spraying and jobs.
//!
//! ```text
//!     sender ─► card ─► [ FIFO ─► link ] ─► lanes fork and join ─► … ─► receiver
//!        ▲                 ▲  a port │
//!        │                 └─ pause ─┤ the next switch's buffer
//!        └──── marks and losses ─────┘
//! ```
//!
//! Rates are piecewise constant, and only their changes are events. A transfer that meets no queue costs the
//! same whatever its size. Volumes are in data packets, and rates in those a second.
//!
//! Each of these uses only those below it:
//!
//! | Module | Holds |
//! |---|---|
//! | `simulation` | The event loop |
//! | `probes` | The sampling of delays |
//! | `hosts` | Senders, their cards, and receivers |
//! | `plane` | All the ports, and the passing of rates from one to the next |
//! | `switch` | A shared buffer, with its limits or its pauses |
//! | `port` | One port |
//! | `fifo`, `marker`, `pauses` | A port's parts |
//! | `event`, `lanes`, `scope` | What all of those share |

mod event;
mod fifo;
mod hosts;
mod lanes;
mod marker;
mod pauses;
mod plane;
mod port;
mod probes;
mod scope;
mod simulation;
mod switch;

pub(super) use scope::check;
pub(super) use simulation::Simulation;
