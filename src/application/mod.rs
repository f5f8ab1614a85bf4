//! What is sent when, free of any engine.

mod arrivals;

pub(crate) use arrivals::{Arrival, Arrivals};
