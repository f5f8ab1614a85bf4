//! TCP, free of any engine. RoCE's rules are in `roce`.
//!
//! ```text
//!                    ┌───────────────────────── Sender ─────────────────────────┐
//!   ACKs ──────────► │ scoreboard → loss detection → recovery → congestion      │
//!     ▲              │                    timer ────────┘        controller     │
//!     │              │                                              │           │
//!  ACK policy        │                                 pacer ◄──────┘           │
//!     ▲              └───────────────────────────────────┬──────────────────────┘
//!  Receiver ◄──────────────── the engine ◄─────────── ranges of packets
//! ```
//!
//! Loss detection and recovery come in two sets of rules: `classic`, and `linux`.
//!
//! Sequence numbers count packets from zero. Every part works on ranges of them. The packet engine
//! passes ranges of one. The fluid engine passes whole trains, through a [`Connection`].

mod ack;
mod ack_context;
mod ack_policy;
mod classic;
mod config;
pub(crate) mod congestion;
mod connection;
mod delivery_rate;
mod flight;
mod linux;
#[cfg(test)]
mod linux_tests;
mod loss_detection;
mod pacer;
mod ranges;
mod receiver;
mod recovery;
pub(crate) mod roce;
mod round;
mod scoreboard;
mod sender;
mod sender_state;
mod sent_log;
mod stack;
mod timer;

pub(crate) use ack::{Ack, AckTiming, Segment};
pub(crate) use config::{INITIAL_RTO, TcpConfig};
pub(crate) use connection::{Batch, Connection, Sent};
pub(crate) use flight::Signal;
pub(crate) use linux::usual_burst;
pub(crate) use loss_detection::LossDetection;
pub(crate) use receiver::Receiver;
pub use recovery::Recovery;
pub(crate) use sender::Sender;
pub(crate) use sender_state::Reaction;
pub use stack::Stack;
