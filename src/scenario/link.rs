//! A link as the user writes it.

use serde::{Deserialize, Serialize};

use crate::aqm::Queue;
use crate::units::{Buffer, Rate, Time};

/// A link. Both directions get these values, and a queue each.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Link {
    /// `FROM-TO` by default. The other direction is reported as `NAME:reverse`.
    pub name: Option<String>,
    /// The node at one end.
    pub from: String,
    /// The node at the other.
    pub to: String,
    /// The capacity of each direction.
    pub rate: Rate,
    /// The one-way propagation delay.
    pub delay: Time,
    /// The buffer of each direction, including the packet being sent.
    pub buffer: Buffer,
    /// The queue law.
    #[serde(default)]
    pub queue: Queue,
    /// One direction at a time: the oldest packet goes first, and a reversal waits until the wire
    /// is empty.
    #[serde(default)]
    pub half_duplex: bool,
}

impl Link {
    /// A drop-tail link with the default name.
    pub fn new(from: &str, to: &str, rate: Rate, delay: Time, buffer: Buffer) -> Self {
        Self {
            name: None,
            from: from.into(),
            to: to.into(),
            rate,
            delay,
            buffer,
            queue: Queue::default(),
            half_duplex: false,
        }
    }
}
