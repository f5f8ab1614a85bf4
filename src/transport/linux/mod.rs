//! The Linux stack's sender. Its states are the kernel's.
//!
//! ```text
//!                  a mark                       RACK finds a loss
//!     Open ─────────────────────► Cwr ─────────────────────────────► Recovery
//!      ▲ │                         │                                  ▲   │
//!      │ └─────────────────────────┼─────── RACK finds a loss ────────┘   │
//!      ├───────────────────────────┴──────────────────────────────────────┤
//!      │     all that was out at the cut is acknowledged, or it is undone │
//!      └──────────────────────────── Loss ◄───── a time-out, in any state ┘
//! ```
//!
//! In `Cwr` and `Recovery` the controller's window is the goal, `ssthresh`, and PRR leads to it.

mod acks;
mod offload;
mod phases;
mod probe;
mod prr;
mod rack;
mod rtt;
mod sending;
mod state;
mod undo;
mod usage;

pub(crate) use offload::usual_burst;
pub(super) use state::Linux;
