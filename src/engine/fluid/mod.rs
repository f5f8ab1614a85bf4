//! The fluid engine, after Incera and Carballo (2006).
//!
//! ```text
//!     source ─► [ inputs ─► queue + AQM ─► link ] ─► switching matrix ─► … ─► sink
//!        ▲                    a port
//!        └──── reads the waits of its path, and its log of drops and marks
//! ```
//!
//! Rates are piecewise constant, and only their changes are events. The cost follows round trips,
//! not packets.
//!
//! Each of these uses only those below it:
//!
//! | Module | Holds |
//! |---|---|
//! | `simulation` | The event loop |
//! | `shortcuts` | Bypassing idle ports, and skipping settled flows |
//! | `parts` | All of the following, together |
//! | `accounts`, `probes`, `rerouting` | The totals of a run, the delays of datagrams, and paths that change |
//! | `sources` | The senders |
//! | `plane` | The streams, and the passing of rates from port to port |
//! | `port` | One port's stages |
//! | `event`, `signals`, `tolerances` | What all of those share |

mod accounts;
mod bounds;
mod event;
mod parts;
mod plane;
mod port;
mod prefetch;
mod probes;
mod rerouting;
#[cfg(test)]
mod sensitivity;
mod shortcuts;
mod signals;
mod simulation;
mod sources;
mod tolerances;

pub(super) use simulation::Simulation;
