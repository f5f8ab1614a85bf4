//! What an AQM does. Queues are in packets, and times in seconds.

use rand::RngExt;

use crate::queueing::packet::Fate;
use crate::random::Random;

/// Active queue management: a rule that drops or marks packets before the buffer is full.
pub(crate) trait Aqm {
    fn properties(&self) -> Properties;

    /// The packet engine calls this for every packet. The fluid engine calls it at least when the
    /// last verdict expires, and when the queue crosses `threshold`.
    fn observe(&mut self, queue: &QueueState) -> Verdict;

    /// The packet that it last observed has been dropped or marked.
    fn on_signal(&mut self) {}

    /// A packet has found the buffer full, or was dropped to make room. This comes in place of `observe`.
    fn on_overflow(&mut self, _queue: &QueueState) {}

    /// Its queue had nothing to send at its turn, at this `time`.
    fn on_empty(&mut self, _time: f64) {}

    /// The queue up to which it signals nothing, on a link that takes this long for a packet,
    /// while so many `others` wait in the port's other queues.
    fn threshold(&self, packet_time: f64, others: f64) -> f64;

    /// Its average of the queue, if it keeps one.
    fn average(&self) -> Option<f64> {
        None
    }

    /// For how long it remembers the queue, on a link that takes this long for a packet.
    fn memory(&self, _packet_time: f64) -> f64 {
        f64::INFINITY
    }

    /// The AQM that gives each flow the same treatment on a link with a `weight` times fewer flows, and
    /// as much less rate. None if there is no such AQM.
    fn scaled_down(&self, _weight: f64) -> Option<Self>
    where
        Self: Sized,
    {
        None
    }

    /// Applies its verdict to one packet.
    #[inline(always)]
    fn decide(&mut self, queue: &QueueState, is_ecn_capable: bool, random: &mut Random) -> Fate {
        let verdict = self.observe(queue);
        let is_chosen = verdict.signals_now
            || (verdict.probability > 0.0 && random.random::<f64>() < verdict.probability);
        if !is_chosen {
            return Fate::Accepted;
        }

        self.on_signal();
        match self.properties().action {
            action if is_ecn_capable && action.may_mark(&verdict) => Fate::Marked,
            Action::MarkOnly => Fate::Accepted,
            Action::MarkUntilOverload if !verdict.must_drop => Fate::Accepted,
            Action::Drop | Action::MarkOrDrop | Action::MarkUntilOverload => Fate::Dropped,
        }
    }

    /// Drops a packet that has found the buffer full.
    fn refuse(&mut self, queue: &QueueState) -> Fate {
        self.on_overflow(queue);
        Fate::Dropped
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Properties {
    pub placement: Placement,
    pub action: Action,
    /// Whether it goes by the number of packets alone. It then sees no bytes and no sojourn time,
    /// and its buffer counts packets too.
    pub counts_packets: bool,
    /// Whether any change of the queue may change its verdict, and not only one across its threshold.
    pub follows_queue: bool,
}

/// Where an AQM meets packets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// As they arrive.
    Enqueue,
    /// As they leave.
    Dequeue,
}

/// What happens to a packet that an AQM chooses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Drop,
    /// A mark if it is ECN-capable, and otherwise a drop.
    MarkOrDrop,
    /// A mark if it is ECN-capable, and otherwise nothing.
    MarkOnly,
    /// The same, unless the verdict says that it must be dropped.
    MarkUntilOverload,
}

/// The queue as one packet finds it, or leaves it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct QueueState {
    /// In seconds, counted from the start of the run's first flow.
    pub time: f64,
    /// The other packets that wait, in all the queues of the port.
    pub length: f64,
    /// The packet's own queueing delay in seconds or, on enqueue, the latest that is known.
    pub sojourn: f64,
    /// The packets that the link could have sent since it fell idle.
    pub(crate) idle_packets: u64,
    /// Where each flow has a queue, how many of those have a backlog.
    pub(crate) bulk_flows: f64,
}

/// What an AQM wants done, until a time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Verdict {
    /// Whether to drop or mark the packet that it has just seen.
    pub(crate) signals_now: bool,
    /// The probability of doing so to any one packet.
    pub(crate) probability: f64,
    /// Whether to drop even what could be marked.
    pub(crate) must_drop: bool,
    pub(crate) expires: f64,
}

impl Properties {
    pub(super) fn new(placement: Placement, action: Action) -> Self {
        Self { placement, action, counts_packets: false, follows_queue: false }
    }
}

impl Action {
    pub(super) fn with_ecn(ecn: bool) -> Self {
        if ecn { Self::MarkOrDrop } else { Self::Drop }
    }

    pub fn may_mark(self, verdict: &Verdict) -> bool {
        self != Self::Drop && !verdict.must_drop
    }
}

impl QueueState {
    /// The queue of a link that has not been idle.
    #[inline(always)]
    pub fn new(time: f64, length: f64, sojourn: f64) -> Self {
        Self { time, length, sojourn, idle_packets: 0, bulk_flows: 0.0 }
    }
}

impl Verdict {
    /// Let everything pass.
    pub const PASS: Self =
        Self { signals_now: false, probability: 0.0, must_drop: false, expires: f64::INFINITY };

    /// Drop or mark each packet with this `probability`.
    pub fn with_probability(probability: f64) -> Self {
        Self { probability, ..Self::PASS }
    }

    /// Drop or mark just the packet that it has seen.
    pub fn signal_now() -> Self {
        Self { signals_now: true, ..Self::PASS }
    }

    /// The same, and it wants to see the queue again at this `time`, even if that has not moved.
    pub fn until(self, time: f64) -> Self {
        Self { expires: time, ..self }
    }

    /// The same, but a packet is dropped even if it could be marked.
    pub fn dropping(self) -> Self {
        Self { must_drop: true, ..self }
    }
}
