//! The four simpler engines, each after one paper, and what they share.

mod accounts;
pub mod calculus;
pub mod flow;
mod scope;
pub mod steady;
mod step;
pub mod stepped;
mod stepping;
