//! Queue laws: their parameters and their rules, free of any engine.

pub(crate) mod red;

use serde::{Deserialize, Serialize};

use crate::diagnostic::Diagnostic;
pub use red::Red;
use red::RedLaw;

/// What a link does with packets that it cannot send at once.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Queue {
    /// Drops what finds the buffer full.
    #[default]
    DropTail,
    /// Random early detection.
    Red(Red),
}

/// A queue law with its parameters checked and in packets.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Law {
    DropTail,
    Red(RedLaw),
}

impl Queue {
    pub(crate) fn law(&self, packet_bytes: f64) -> Result<Law, Diagnostic> {
        match self {
            Self::DropTail => Ok(Law::DropTail),
            Self::Red(red) => red.law(packet_bytes).map(Law::Red),
        }
    }
}

impl Law {
    pub fn red(&self) -> Option<&RedLaw> {
        match self {
            Self::DropTail => None,
            Self::Red(red) => Some(red),
        }
    }
}
