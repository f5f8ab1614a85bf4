//! RoCE's reliable connection, free of any engine.
//!
//! A sender has no window. Its card sends at the rate that DCQCN gives, and a receiver takes only the next
//! packet in order. After a loss the sender goes back to the first packet that is missing.

mod dcqcn;
mod go_back_n;

pub use dcqcn::Dcqcn;
pub(crate) use dcqcn::{DcqcnConfig, RateLimiter};
pub(crate) use go_back_n::{Reply, RoceReceiver};

/// In packets and seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RoceConfig {
    pub dcqcn: DcqcnConfig,
    pub timeout: f64,
}
