//! A FIFO fluid buffer (Incera and Carballo, equations 1 to 3). Its inputs are piecewise
//! constant, so its queue is piecewise linear and needs no time step.
//!
//! ```text
//!                 the input passes the rate            the queue reaches the buffer
//!     Flowing ─────────────────────────► Queueing ─────────────────────────────► Full
//!        ▲                                │ ▲ │ ▲                                  │
//!        └────── the queue is empty ──────┘ │ │ └────── the input falls again ─────┘
//!                                           │ ▼
//!                                         Shedding, while RED drops everything
//! ```

use std::hint::cold_path;

use super::inputs::Load;
use super::shell::{Outflow, Refused};
use crate::engine::fluid::bounds::{at_least, at_most};
use crate::network;
use crate::outcome::PortTotals;
use crate::queueing::aqm::red::MIN_QUEUE;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Regime {
    /// Nothing waits, and everything leaves as it arrives.
    Flowing,
    Queueing,
    /// The excess over the link's rate is turned away.
    Full,
    /// Everything is turned away until the queue has fallen.
    Shedding,
}

/// How the queue moves until it reaches one of its bounds or an input changes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Course {
    pub regime: Regime,
    pub slope: f64,
    lowest: f64,
    highest: f64,
    pub sending_rate: f64,
}

/// Volumes are in data packets' worth of bytes.
#[derive(Debug)]
pub(super) struct Buffer {
    pub queue: f64,
    pub course: Course,
    /// At the mean rate, where the present `rate` varies.
    pub packet_time: f64,
    pub rate: f64,
    /// The volume a second that gets past any policer. It is infinite while that drops nothing.
    pub most_admitted: f64,
    /// What can wait behind the packet being sent.
    pub capacity: f64,
    /// The part of that which is taken by packets that are no longer in the `queue`.
    pub reserved: f64,
    /// How far above its fluid level the real queue keeps reaching, at about the link's rate.
    wavering: f64,
    /// RED counts packets, where drop-tail counts bytes and so has room for an ACK.
    counts_packets: bool,
    /// What counts as a volume's worth, and the inverse.
    pub packets_per_volume: f64,
    volume_per_packet: f64,
    /// Whether RED drops everything that finds more than a packet waiting.
    pub is_forced: bool,
    /// Whether the queue stands still, whatever arrives.
    pub is_frozen: bool,
}

impl Course {
    pub fn is_losing(&self) -> bool {
        matches!(self.regime, Regime::Full | Regime::Shedding)
    }

    pub fn allows(&self, queue: f64) -> bool {
        self.lowest <= queue && queue <= self.highest
    }

    /// The bound that the queue is heading for.
    pub fn target(&self) -> f64 {
        if self.slope > 0.0 { self.highest } else { self.lowest }
    }
}

impl Buffer {
    /// The buffer of a `port`, whose link has this `rate` at first. Packets come in such a `burst`.
    pub fn new(port: &network::Port, rate: f64, burst: f64) -> Self {
        Self {
            queue: 0.0,
            course: Course {
                regime: Regime::Flowing,
                slope: 0.0,
                lowest: 0.0,
                highest: 0.0,
                sending_rate: 0.0,
            },
            packet_time: 1.0 / port.rate,
            rate,
            most_admitted: f64::INFINITY,
            capacity: port.waiting_room(),
            reserved: 0.0,
            wavering: burst.min(burst / 2.0 + 1.0).min(port.waiting_room() / 2.0).max(1.0),
            counts_packets: port.discipline.counts_packets(),
            packets_per_volume: 1.0,
            volume_per_packet: 1.0,
            is_forced: false,
            is_frozen: false,
        }
    }

    /// Whether nothing waits, and nothing arrives.
    pub fn is_idle(&self, load: &Load) -> bool {
        load.packets() == 0.0 && self.queue == 0.0
    }

    /// Whether anything waits, or is turned away.
    #[inline(always)]
    pub fn is_busy(&self) -> bool {
        (self.queue > 0.0 && !self.is_frozen) || self.course.is_losing()
    }

    /// Whether anything waits, or is about to.
    pub fn may_queue(&self, load: &Load) -> bool {
        !self.is_idle(load) && self.course.regime != Regime::Flowing
    }

    /// The volume a second that joins the queue.
    pub fn admitted(&self) -> f64 {
        at_least(self.course.slope + self.course.sending_rate, 0.0)
    }

    /// The shares of the arriving data and ACKs that are let in.
    pub fn passing(&self, load: &Load) -> [f64; 2] {
        let Refused { data, acks } = self.refused(load);

        [1.0 - data, 1.0 - acks]
    }

    pub fn wait(&self) -> f64 {
        self.queue * self.packet_time
    }

    /// ACKs come steadily, so the queue holds as many as arrive in its wait.
    #[inline(always)]
    pub fn on_acks_change(&mut self, load: &Load) {
        if self.counts_packets {
            let waiting = at_most(load.acks * self.packet_time, 1.0 / load.ack_size);
            self.packets_per_volume = 1.0 + waiting * (1.0 - load.ack_size);
            self.volume_per_packet = 1.0 / self.packets_per_volume;
        }
    }

    /// The course that the present queue and inputs lead to.
    #[inline(always)]
    pub fn plan(&self, load: &Load) -> Course {
        let (offered, queue) = (at_most(load.volume(), self.most_admitted), self.queue);
        let slope = offered - self.rate;
        let busy = |regime, slope, lowest, highest| Course {
            regime,
            slope,
            lowest,
            highest,
            sending_rate: self.rate,
        };

        if self.is_frozen {
            cold_path();
            Course { sending_rate: offered, ..busy(Regime::Flowing, 0.0, queue, queue) }
        } else if self.is_forced && queue > self.forced_room() {
            busy(Regime::Shedding, -self.rate, self.forced_room(), queue)
        } else if slope > 0.0 {
            match self.room(offered, load) {
                room if queue < room => busy(Regime::Queueing, slope, 0.0, room),
                _ => busy(Regime::Full, 0.0, queue, queue),
            }
        } else if queue > 0.0 {
            busy(Regime::Queueing, slope, 0.0, queue)
        } else {
            Course { sending_rate: offered, ..busy(Regime::Flowing, 0.0, 0.0, 0.0) }
        }
    }

    fn forced_room(&self) -> f64 {
        at_most(self.capacity, MIN_QUEUE) * self.volume_per_packet
    }

    /// The queue at which an `offered` volume above the link's rate overflows.
    ///
    /// TCP packets that arrive at about the link's rate come in turns and pairs, so the real queue
    /// keeps reaching above the fluid's. A faster train has no such pauses, and can even use the
    /// place that the packet being sent is about to free.
    #[inline(always)]
    fn room(&self, offered: f64, load: &Load) -> f64 {
        if self.is_forced {
            return self.forced_room();
        }

        let has_tcp = load.tcp() > 0.0;
        let graininess =
            if has_tcp { (self.wavering + 1.0) * self.rate / offered - 1.0 } else { 0.0 };
        (self.capacity - self.reserved - graininess) * self.volume_per_packet
    }

    /// Its shares are of all that arrives, with what a policer drops.
    pub fn refused(&self, load: &Load) -> Refused {
        let (arriving, offered) = (load.volume(), at_most(load.volume(), self.most_admitted));
        let alike = |share| Refused { data: share, acks: share };

        match self.course.regime {
            Regime::Flowing | Regime::Queueing => alike(0.0),
            Regime::Shedding => alike(if offered < arriving { offered / arriving } else { 1.0 }),
            Regime::Full if offered <= self.rate => alike(0.0),
            Regime::Full if self.counts_packets => alike(offered / arriving - self.rate / arriving),
            Regime::Full => Refused::by_bytes(offered - self.rate, load),
        }
    }

    /// Whether a small packet is more likely to find room than a large one.
    pub fn counts_bytes(&self) -> bool {
        !self.counts_packets
    }

    /// How long the course can last: until the buffer is full or empty.
    pub fn time_on_course(&self) -> f64 {
        match self.course.slope {
            0.0 => f64::INFINITY,
            slope => (self.course.target() - self.queue) / slope,
        }
    }

    /// Where the queue will be in `seconds`, if it stays on course.
    pub fn queue_in(&self, seconds: f64) -> f64 {
        let course = &self.course;

        at_least(at_most(self.queue + course.slope * seconds, course.highest), course.lowest)
    }

    /// Follows the course for `seconds`, which take the queue to `end`.
    #[inline(always)]
    pub fn advance(&mut self, seconds: f64, end: f64, totals: &mut PortTotals) {
        totals.sent += self.course.sending_rate * seconds;
        totals.queue_integral += (self.queue + end) / 2.0 * seconds;
        totals.longest_queue = at_least(end, totals.longest_queue);
        self.queue = end;
    }

    /// Takes up to `volume` out of the queue, and returns how much there was.
    pub fn remove(&mut self, volume: f64) -> f64 {
        let removed = at_most(volume, self.queue);

        self.queue -= removed;
        removed
    }
}

impl Outflow for Buffer {
    #[inline(always)]
    fn gain(&self, load: &Load) -> f64 {
        match (self.course.regime, load.volume()) {
            (Regime::Flowing, _) => 1.0,
            (Regime::Queueing, 0.0) => 0.0,
            (Regime::Queueing, offered) => self.rate / offered,
            (Regime::Full | Regime::Shedding, _) => 1.0 - self.refused(load).data,
        }
    }

    #[inline(always)]
    fn ahead(&self) -> Option<f64> {
        Some(self.queue)
    }

    #[inline(always)]
    fn line_rate(&self) -> f64 {
        self.rate
    }
}
