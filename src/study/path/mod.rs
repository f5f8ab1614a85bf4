//! One path between two Linux hosts, tested as iperf3 would test it.

mod answer;
mod intervals;
mod question;

pub use answer::{PathAnswer, PathLimit};
pub use intervals::Interval;
pub use question::{Extent, PathBuffer, PathQuestion};
