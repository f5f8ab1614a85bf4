//! The trait that a user's own AQM implements, and what runs it.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::interface::{self, Action, Placement, Properties, QueueState, Verdict};
use crate::diagnostic::{Diagnostic, Error};
use crate::registry::{Custom, Parameters, Registry, failure};
use crate::text::excerpt;

static AQMS: Registry<Link, Box<dyn Cloneable>> = Registry::new(
    "AQM",
    "the Rust program that reads this scenario must register it first, with `custom::register_aqm`",
);

/// Active queue management: a rule that drops or marks packets before the buffer is full. Each queue has a
/// copy of its own.
pub trait Aqm: Send + Sync + 'static {
    /// Looks at the queue, and says what to do with the packets that come until it next looks.
    ///
    /// The packet engine calls this for every packet. The fluid engine calls it when the verdict expires, and
    /// whenever the queue has moved by a packet or by 3%. So keep state by `queue.time`, and not by counting calls.
    fn observe(&mut self, queue: &QueueState) -> Verdict;

    /// Whether it meets packets as they arrive, which is the default, or as they leave.
    fn placement(&self) -> Placement {
        Placement::Enqueue
    }

    /// Whether it marks the packets that allow it, and drops only the others. By default it drops all.
    fn marks(&self) -> bool {
        false
    }
}

/// The direction of a link that an AQM is made for.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// In packets a second, within any shaper. Where it varies, its mean.
    pub rate: f64,
    /// In packets. It may be infinite.
    pub buffer: f64,
}

/// Lets scenarios name an AQM as `queue: Custom("name")`. It replaces any other of that name.
///
/// `make` is called for each link with that queue, when a scenario is checked.
pub fn register_aqm<A: Aqm + Clone>(
    name: &str,
    make: impl Fn(&Parameters, &Link) -> Result<A, Error> + Send + Sync + 'static,
) {
    AQMS.add(name, Arc::new(move |parameters, link| Ok(Box::new(make(parameters, link)?))));
}

trait Cloneable: Aqm {
    fn boxed_copy(&self) -> Box<dyn Cloneable>;
}

impl<A: Aqm + Clone> Cloneable for A {
    fn boxed_copy(&self) -> Box<dyn Cloneable> {
        Box::new(self.clone())
    }
}

pub(crate) struct CustomAqm {
    name: &'static str,
    /// A `Network` holds one, and must stay unwind-safe. It only ever copies it.
    aqm: AssertUnwindSafe<Box<dyn Cloneable>>,
    properties: Properties,
}

impl CustomAqm {
    pub fn new(custom: Custom, packet_bytes: f64, link: Link) -> Result<Self, Diagnostic> {
        let aqm = AQMS.make(custom, packet_bytes, &link)?;
        let properties = Properties {
            follows_queue: true,
            ..Properties::new(aqm.placement(), Action::with_ecn(aqm.marks()))
        };

        Ok(Self { name: custom.name(), aqm: AssertUnwindSafe(aqm), properties })
    }
}

impl Clone for CustomAqm {
    fn clone(&self) -> Self {
        Self { aqm: AssertUnwindSafe(self.aqm.boxed_copy()), ..*self }
    }
}

impl fmt::Debug for CustomAqm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl interface::Aqm for CustomAqm {
    fn properties(&self) -> Properties {
        self.properties
    }

    fn observe(&mut self, queue: &QueueState) -> Verdict {
        let verdict = self.aqm.observe(queue);
        let (what, help) = match verdict {
            Verdict { probability, .. } if !(0.0..=1.0).contains(&probability) => {
                (format!("a probability of {probability}"), "keep it from 0 to 1")
            }
            Verdict { expires, .. } if expires.is_nan() => {
                ("a verdict that expires at NaN".into(), "give a time in seconds")
            }
            _ => return verdict,
        };

        let message =
            format!("the AQM `{}` gave {what} after {:.3} s", excerpt(self.name), queue.time);
        failure::report(Diagnostic::new(message, help).into());
        Verdict::PASS
    }

    /// Nothing is known of the queue that it tolerates.
    fn threshold(&self, _packet_time: f64, _others: f64) -> f64 {
        0.0
    }
}
