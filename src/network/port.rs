//! One direction of a link, in packets and seconds.

use std::ops::Range;
use std::sync::Arc;

use super::management::{Management, Marking, Membership};
use super::steerable::RateLog;
use super::{Network, NodeId, Profile};
use crate::diagnostic::Key;
use crate::queueing::aqm::Pi2;
use crate::queueing::{Buckets, Discipline};

/// What routing minimises: delay in whole picoseconds, above a count of hops. Integers make ties
/// exact.
pub(crate) type Cost = u128;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PortId(pub u32);

impl PortId {
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The index of its link.
    pub fn link(self) -> usize {
        self.index() / 2
    }

    /// The place in the scenario that gives its `field`.
    pub fn key(self, network: &Network, field: &'static str) -> Key {
        if let Some(own) = network.port(self).membership() {
            if network.port(own.link).is_dual_queue() {
                return own.link.key(network, field);
            }
            let index =
                network.class_index(own.link, Marking { class: Some(own.id), is_l4s: false });
            return own.link.key(network, "classes").item(index).field(field);
        }

        let reverse =
            network.scenario.links.get(self.link()).and_then(|link| link.reverse.as_ref());
        let is_own = reverse.filter(|_| self.0 % 2 == 1).is_some_and(|reverse| match field {
            "rate" => reverse.rate.is_some(),
            "buffer" => reverse.buffer.is_some(),
            "queue" => reverse.queue.is_some(),
            "classes" => reverse.classes.is_some(),
            _ => true,
        });

        let link = network.link_key(self.link());
        if is_own { link.field("reverse").field(field) } else { link.field(field) }
    }

    pub fn reverse(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// One direction of a link.
#[derive(Debug, Clone)]
pub(crate) struct Port {
    pub name: String,
    pub from: NodeId,
    pub to: NodeId,
    /// Where it varies, its mean over a trace, or over the run for a schedule.
    pub rate: f64,
    pub peak_rate: f64,
    pub profile: Option<Arc<Profile>>,
    pub delay: f64,
    /// Including the packet being sent; infinite if unlimited.
    pub buffer: f64,
    pub discipline: Discipline,
    /// None unless it has a policer, a shaper or classes, or is a class.
    pub management: Option<Box<Management>>,
    pub loss: Option<Loss>,
    pub half_duplex: bool,
    /// The index of the switch that it leaves, if that has a shared buffer.
    pub switch: Option<u32>,
    /// Whether it shares a buffer, may be paused, or may have to let RoCE's ACKs go first.
    pub is_in_fabric: bool,
    /// When it has failed. They are in order, and none overlap.
    pub outages: Vec<Range<f64>>,
}

/// Losses on a link that have nothing to do with its queue.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Loss {
    pub chance: f64,
    pub is_periodic: bool,
}

impl Port {
    /// The packets that can wait behind the one being sent.
    pub fn waiting_room(&self) -> f64 {
        self.buffer - 1.0
    }

    /// The time for a packet of `size` to be sent and to cross, with no queue.
    pub fn latency(&self, size: f64) -> f64 {
        size / self.rate + self.delay
    }

    pub fn buckets(&self) -> Buckets {
        self.management.as_ref().map_or(Buckets::default(), |own| own.buckets)
    }

    /// The ports that describe its classes.
    #[inline]
    pub fn classes(&self) -> &[PortId] {
        self.management.as_ref().map_or(&[], |own| &own.classes)
    }

    /// The controller that couples its classes, if it has DualPI2.
    pub fn coupling(&self) -> Option<Pi2> {
        self.management.as_ref()?.coupling
    }

    pub fn is_dual_queue(&self) -> bool {
        self.management.as_ref().is_some_and(|own| own.coupling.is_some())
    }

    pub fn is_adjustable(&self) -> bool {
        self.rate_log().is_some()
    }

    pub fn rate_log(&self) -> Option<&RateLog> {
        self.management.as_ref()?.rates.as_ref()
    }

    /// None unless it is a class.
    pub fn membership(&self) -> Option<Membership> {
        self.management.as_ref()?.class
    }

    /// What its rate and its own buckets let through in the long run.
    #[inline]
    pub fn sustained_rate(&self) -> f64 {
        self.management.as_ref().map_or(self.rate, |own| own.buckets.rate().min(self.rate))
    }

    /// The rate at which a long queue drains.
    pub fn service_rate(&self) -> f64 {
        self.buckets().shaper.map_or(self.rate, |shaper| shaper.rate.min(self.rate))
    }

    /// Whether it is one drop-tail or RED queue, with a constant rate.
    pub fn is_classic(&self) -> bool {
        self.profile.is_none() && self.management.is_none() && !self.discipline.has_modern_aqm()
    }

    /// Whether it has failed at any of the scenario's times from one to another.
    pub fn fails_during(&self, from: f64, to: f64) -> bool {
        self.outages_after(from).first().is_some_and(|outage| outage.start <= to)
    }

    /// Its outages between two times, and the next after those.
    pub fn outages_around(&self, from: f64, to: f64) -> &[Range<f64>] {
        let later = self.outages_after(from);
        let begun = later.partition_point(|outage| outage.start <= to);

        &later[..later.len().min(begun + 1)]
    }

    /// Those that have not ended by `time`.
    fn outages_after(&self, time: f64) -> &[Range<f64>] {
        &self.outages[self.outages.partition_point(|outage| outage.end <= time)..]
    }

    pub fn failed_seconds(&self, from: f64, to: f64) -> f64 {
        let overlap = |outage: &Range<f64>| (outage.end.min(to) - outage.start.max(from)).max(0.0);

        self.outages_around(from, to).iter().map(overlap).fold(0.0, |sum, seconds| sum + seconds)
    }

    /// Its mean rate between two of the scenario's times.
    pub fn rate_between(&self, from: f64, to: f64) -> f64 {
        if let Some(log) = self.rate_log() {
            return log.mean(from, to);
        }

        self.profile
            .as_ref()
            .filter(|_| to > from)
            .map_or(self.rate, |profile| profile.mean(from, to))
    }

    /// The data packets that fit in its buffer.
    pub fn whole_buffer(&self) -> u64 {
        (self.buffer + 1e-9) as u64
    }

    /// Its cost with this queueing delay.
    pub fn cost(&self, wait: f64) -> Cost {
        Cost::from(((self.delay + wait) * 1e12).round() as u64) << 32 | 1
    }
}
