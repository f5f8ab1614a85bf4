//! Changes to links that were imported or generated.

use serde::{Deserialize, Serialize};

use super::traffic::one_or_many;
use super::{Capacity, Class, Link, LossPattern, Reverse, TokenBucket};
use crate::queueing::Queue;
use crate::units::{Buffer, Time, share};

/// New values for some links. Its fields are those of a [`Link`], and what it leaves out stays.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Adjustment {
    /// Their names, or patterns such as `Paris-*`.
    #[serde(deserialize_with = "one_or_many")]
    pub links: Vec<String>,
    /// The capacity of both directions.
    pub rate: Option<Capacity>,
    /// The propagation delay of both.
    pub delay: Option<Time>,
    /// The buffer of each.
    pub buffer: Option<Buffer>,
    /// The queue discipline of each.
    pub queue: Option<Queue>,
    /// What each costs under `routing: Weights`.
    pub weight: Option<f64>,
    /// The classes of each.
    pub classes: Option<Vec<Class>>,
    /// The policer on the way from `from` to `to`.
    pub policer: Option<TokenBucket>,
    /// The shaper on that way.
    pub shaper: Option<TokenBucket>,
    /// The chance that a packet on that way is lost.
    #[serde(default, deserialize_with = "share::deserialize_optional")]
    pub loss: Option<f64>,
    /// How those losses are spaced.
    pub loss_pattern: Option<LossPattern>,
    /// All that differs on the way back.
    pub reverse: Option<Reverse>,
    /// Whether they send in one direction at a time.
    pub half_duplex: Option<bool>,
}

impl Adjustment {
    /// It changes nothing yet on the `links` of this name or pattern.
    pub fn new(links: &str) -> Self {
        Self { links: vec![links.into()], ..Self::default() }
    }

    /// Whether it matters which end of a link is `from`.
    pub(crate) fn has_direction(&self) -> bool {
        self.policer.is_some()
            || self.shaper.is_some()
            || self.loss.is_some()
            || self.reverse.is_some()
    }

    /// Whether it gives a link's `field` of this name.
    pub(crate) fn sets(&self, field: &str) -> bool {
        match field {
            "rate" => self.rate.is_some(),
            "delay" => self.delay.is_some(),
            "buffer" => self.buffer.is_some(),
            "queue" => self.queue.is_some(),
            "weight" => self.weight.is_some(),
            "classes" => self.classes.is_some(),
            "policer" => self.policer.is_some(),
            "shaper" => self.shaper.is_some(),
            "loss" => self.loss.is_some(),
            "loss_pattern" => self.loss_pattern.is_some(),
            "reverse" => self.reverse.is_some(),
            "half_duplex" => self.half_duplex.is_some(),
            _ => false,
        }
    }

    pub(crate) fn apply(&self, link: &mut Link) {
        // A value for both directions also replaces one that the way back had of its own.
        if let Some(back) = &mut link.reverse {
            back.rate.take_if(|_| self.rate.is_some());
            back.delay.take_if(|_| self.delay.is_some());
            back.buffer.take_if(|_| self.buffer.is_some());
            back.queue.take_if(|_| self.queue.is_some());
            back.weight.take_if(|_| self.weight.is_some());
            back.classes.take_if(|_| self.classes.is_some());
        }

        let (new, old) = (self.clone(), link.clone());
        *link = Link {
            rate: new.rate.unwrap_or(old.rate),
            delay: new.delay.unwrap_or(old.delay),
            buffer: new.buffer.unwrap_or(old.buffer),
            queue: new.queue.unwrap_or(old.queue),
            weight: new.weight.or(old.weight),
            classes: new.classes.unwrap_or(old.classes),
            policer: new.policer.or(old.policer),
            shaper: new.shaper.or(old.shaper),
            loss: new.loss.unwrap_or(old.loss),
            loss_pattern: new.loss_pattern.unwrap_or(old.loss_pattern),
            reverse: new.reverse.or(old.reverse),
            half_duplex: new.half_duplex.unwrap_or(old.half_duplex),
            ..old
        };
    }
}
