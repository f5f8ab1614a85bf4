//! A link as the user writes it.

use serde::{Deserialize, Serialize};

use super::{Capacity, Class, TokenBucket};
use crate::queueing::Queue;
use crate::units::{Buffer, Rate, Time, share};

/// A link. Both directions get a queue each and, but for `loss`, the buckets and `reverse`, these
/// values.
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
    pub rate: Capacity,
    /// The one-way propagation delay.
    pub delay: Time,
    /// The buffer of each direction, including the packet being sent.
    pub buffer: Buffer,
    /// The queue discipline.
    #[serde(default)]
    pub queue: Queue,
    /// What each direction costs under `routing: Weights`. By default 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    /// Drops what exceeds a bucket on the way from `from` to `to`, ahead of the queue.
    pub policer: Option<TokenBucket>,
    /// Holds in the queue what exceeds a bucket on that way.
    pub shaper: Option<TokenBucket>,
    /// A queue for each class. The last takes all other traffic.
    #[serde(default)]
    pub classes: Vec<Class>,
    /// The chance that a packet on its way from `from` to `to` is lost, whatever the queue.
    #[serde(default, deserialize_with = "share::deserialize")]
    pub loss: f64,
    /// How those losses are spaced.
    #[serde(default)]
    pub loss_pattern: LossPattern,
    /// What differs on the way from `to` to `from`.
    pub reverse: Option<Reverse>,
    /// One direction at a time: the oldest packet goes first, and a reversal waits until the wire
    /// is empty.
    #[serde(default)]
    pub half_duplex: bool,
}

/// The values of a link's other direction. Those left out are the link's, but there is no loss, policer
/// or shaper.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reverse {
    /// The capacity.
    pub rate: Option<Capacity>,
    /// The propagation delay.
    pub delay: Option<Time>,
    /// The buffer.
    pub buffer: Option<Buffer>,
    /// The queue discipline.
    pub queue: Option<Queue>,
    /// The weight.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    /// The policer.
    pub policer: Option<TokenBucket>,
    /// The shaper.
    pub shaper: Option<TokenBucket>,
    /// The classes.
    pub classes: Option<Vec<Class>>,
    /// The chance that a packet is lost.
    #[serde(deserialize_with = "share::deserialize")]
    pub loss: f64,
}

/// How a link's losses are spaced.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LossPattern {
    /// Each packet has the same chance, whatever happened to the others.
    #[default]
    Random,
    /// Evenly, as response functions assume.
    Periodic,
}

impl Link {
    /// A drop-tail link with the default name.
    pub fn new(from: &str, to: &str, rate: Rate, delay: Time, buffer: Buffer) -> Self {
        Self {
            name: None,
            from: from.into(),
            to: to.into(),
            rate: rate.into(),
            delay,
            buffer,
            queue: Queue::default(),
            weight: None,
            policer: None,
            shaper: None,
            classes: Vec::new(),
            loss: 0.0,
            loss_pattern: LossPattern::default(),
            reverse: None,
            half_duplex: false,
        }
    }

    /// The link as seen from its other end.
    pub(crate) fn reversed(&self) -> Self {
        let other = self.reverse.clone().unwrap_or_default();

        Self {
            name: None,
            from: self.to.clone(),
            to: self.from.clone(),
            rate: other.rate.unwrap_or_else(|| self.rate.clone()),
            delay: other.delay.unwrap_or(self.delay),
            buffer: other.buffer.unwrap_or(self.buffer),
            queue: other.queue.unwrap_or(self.queue),
            weight: other.weight.or(self.weight),
            policer: other.policer,
            shaper: other.shaper,
            classes: other.classes.unwrap_or_else(|| self.classes.clone()),
            loss: other.loss,
            reverse: None,
            ..*self
        }
    }
}
