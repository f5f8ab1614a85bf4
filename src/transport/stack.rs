//! The choice between the two sets of TCP's rules.

use serde::{Deserialize, Serialize};

/// Whose TCP a sender and its receiver run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stack {
    /// The RFCs' standard rules, with ns-2's choices where they leave one.
    #[default]
    Classic,
    /// The rules of Linux 6.12, with its default settings.
    Linux,
}
