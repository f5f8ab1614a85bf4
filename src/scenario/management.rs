//! A link's traffic management as the user writes it: token buckets and classes.

use serde::{Deserialize, Serialize};

use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::queueing::{Allowance, Queue};
use crate::units::{Buffer, Rate};

/// A policer or a shaper. It is full at the start.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TokenBucket {
    /// The rate at which it fills. It counts whole packets, headers included.
    pub rate: Rate,
    /// What it holds: an amount, or a time at its rate.
    pub burst: Buffer,
}

impl TokenBucket {
    /// A bucket with this rate and this burst.
    pub fn new(rate: Rate, burst: Buffer) -> Self {
        Self { rate, burst }
    }

    pub(crate) fn in_packets(self, packet_bytes: f64) -> Result<Allowance, Diagnostic> {
        let rate = positive("rate", self.rate.packets_per_second(packet_bytes))?;
        let burst = positive("burst", self.burst.packets(packet_bytes, rate))?;

        if burst < 1.0 {
            return Err(Key::top("burst").says(
                format!(
                    "a `burst` of {} is less than one packet, so no packet could ever pass",
                    self.burst
                ),
                "give at least \"1pkt\"; 10 ms of its rate or more is usual",
            ));
        }
        Ok(Allowance { rate, burst })
    }
}

/// One of a link's queues, for the flows that name it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Class {
    /// What flows give as their `class`.
    pub name: String,
    /// A lower one is always served first.
    #[serde(default)]
    pub priority: u32,
    /// Classes of equal priority share the link in proportion to this.
    #[serde(default = "default_weight")]
    pub weight: f64,
    /// Its own buffer. By default it is as large as the link's.
    pub buffer: Option<Buffer>,
    /// Its own queue discipline. By default it is like the link's.
    pub queue: Option<Queue>,
    /// Drops what exceeds a bucket, ahead of its queue.
    pub policer: Option<TokenBucket>,
    /// Holds in its queue what exceeds a bucket.
    pub shaper: Option<TokenBucket>,
}

fn default_weight() -> f64 {
    1.0
}

impl Class {
    /// A class with priority 0, weight 1, and a queue like the link's.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            priority: 0,
            weight: default_weight(),
            buffer: None,
            queue: None,
            policer: None,
            shaper: None,
        }
    }
}
