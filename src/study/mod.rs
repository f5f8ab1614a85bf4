//! Questions that take several runs.

mod compare;
mod statistics;

pub use compare::{Comparison, Difference, Efficiency, compare};
