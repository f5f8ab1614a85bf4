//! TCP, free of any engine.

pub(crate) mod congestion;
mod timer;
