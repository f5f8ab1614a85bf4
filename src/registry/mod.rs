//! What a user's own controllers and AQMs share: their names, their parameters and their failures.

mod choice;
pub(crate) mod failure;
mod parameters;
mod table;

pub use choice::{Custom, Value};
pub use parameters::Parameters;
pub(crate) use table::Registry;
