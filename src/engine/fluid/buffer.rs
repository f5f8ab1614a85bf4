//! A FIFO fluid buffer (Incera and Carballo, equations 1 to 3). Its inputs are piecewise
//! constant, so its queue is piecewise linear and needs no time step.

use super::gauge::Gauge;
use crate::outcome::PortTotals;

/// The kinds of traffic, which lose fluid in different ways.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    /// TCP data, lost in whole packets because a sender has to hear of each.
    Responsive,
    /// Other data, whose streams share their losses as a fluid.
    Unresponsive,
    /// ACKs, likewise. They are cumulative, so losing some has no effect on the sender.
    Ack,
}

/// A value for each `Class`.
pub(super) type ByClass = [f64; 3];

/// How the queue moves until it reaches `target` or an input changes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Course {
    pub slope: f64,
    target: f64,
    /// The share of each class's arrivals that is turned away.
    pub lost: ByClass,
    /// What is arriving now will leave at this multiple of its arrival rate.
    pub output: ByClass,
    pub sending_rate: f64,
}

impl Course {
    pub fn changes_output_from(&self, earlier: &Self) -> bool {
        self.output.iter().zip(earlier.output).any(|(new, old)| (new - old).abs() > 1e-12 * old)
    }
}

/// How much may wait, and who is turned away first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Admission {
    pub room: f64,
    /// Where room is counted in bytes, an ACK fits where a data packet does not.
    pub favours_acks: bool,
}

/// Volumes are in data packets' worth of bytes.
#[derive(Debug)]
pub(super) struct Buffer {
    pub rate: f64,
    pub packet_time: f64,
    /// The packets a second that it could send of each class alone.
    pub fastest_outputs: ByClass,
    /// What can wait behind the packet being sent.
    pub capacity: f64,
    /// The volume of one packet of each class.
    pub packet_volume: ByClass,
    /// Packets a second arriving.
    pub offered: ByClass,
    pub carries_acks: bool,
    pub queue: f64,
    pub course: Course,
    pub totals: PortTotals,
    pub gauge: Gauge,
}

/// `f64::max` and `min` take extra instructions to pass over a NaN, and there is none here.
pub(super) fn at_least(value: f64, least: f64) -> f64 {
    if value > least { value } else { least }
}

pub(super) fn at_most(value: f64, most: f64) -> f64 {
    if value < most { value } else { most }
}

impl Buffer {
    pub fn new(rate: f64, capacity: f64, ack_size: f64) -> Self {
        Self {
            rate,
            packet_time: 1.0 / rate,
            fastest_outputs: [rate, rate, rate / ack_size],
            capacity,
            packet_volume: [1.0, 1.0, ack_size],
            offered: [0.0; 3],
            carries_acks: false,
            queue: 0.0,
            course: Course {
                slope: 0.0,
                target: 0.0,
                lost: [0.0; 3],
                output: [1.0; 3],
                sending_rate: 0.0,
            },
            totals: PortTotals::default(),
            gauge: Gauge::default(),
        }
    }

    pub fn offered_packets(&self) -> f64 {
        self.offered.iter().sum()
    }

    pub fn offered_volume(&self) -> f64 {
        self.offered[0] + self.offered[1] + self.offered_acks()
    }

    /// Packets to a volume in what is arriving.
    pub fn offered_mix(&self) -> f64 {
        let volume = self.offered_volume();

        if volume > 0.0 { self.offered_packets() / volume } else { 1.0 }
    }

    fn offered_acks(&self) -> f64 {
        self.offered[Class::Ack as usize] * self.packet_volume[Class::Ack as usize]
    }

    /// The queue at which the present inputs overflow.
    ///
    /// TCP packets that arrive at about the link's rate come in turns and pairs, so the real queue
    /// keeps reaching a packet above the fluid's. A burst has no such pauses, and can even use the
    /// place that the packet being sent is about to free.
    pub fn limit(&self) -> f64 {
        if self.offered[Class::Responsive as usize] == 0.0 {
            return at_least(self.capacity, self.queue);
        }

        let evenness = self.rate / at_least(self.offered_volume(), self.rate);
        at_least(self.capacity + 1.0 - 2.0 * evenness, self.queue)
    }

    /// The course that the present queue and inputs lead to.
    #[inline(always)]
    pub fn plan(&self, admission: Admission) -> Course {
        let (offered, room) = (self.offered_volume(), admission.room);
        let busy = |slope, target, lost, output| Course {
            slope,
            target,
            lost,
            output,
            sending_rate: self.rate,
        };

        if self.queue > room {
            busy(-self.rate, room, [1.0; 3], [0.0; 3])
        } else if offered > self.rate && self.queue == room {
            let kept = self.kept_when_full(admission);
            busy(0.0, room, kept.map(|share| 1.0 - share), kept)
        } else if offered > self.rate || self.queue > 0.0 {
            let target = if offered > self.rate { room } else { 0.0 };
            let stretch = if offered > 0.0 { self.rate / offered } else { 0.0 };
            busy(offered - self.rate, target, [0.0; 3], [stretch; 3])
        } else {
            Course { sending_rate: offered, ..busy(0.0, 0.0, [0.0; 3], [1.0; 3]) }
        }
    }

    fn kept_when_full(&self, admission: Admission) -> ByClass {
        let (offered, acks) = (self.offered_volume(), self.offered_acks());

        if !admission.favours_acks {
            [self.rate / offered; 3]
        } else if acks >= self.rate {
            [0.0, 0.0, self.rate / acks]
        } else {
            let data = (self.rate - acks) / (offered - acks);
            [data, data, 1.0]
        }
    }

    /// How long the course can last: until the buffer is full or empty.
    pub fn time_on_course(&self) -> f64 {
        match self.course.slope {
            0.0 => f64::INFINITY,
            slope => (self.course.target - self.queue) / slope,
        }
    }

    /// Where the queue will be in `seconds`, if it stays on course.
    pub fn queue_in(&self, seconds: f64) -> f64 {
        let (low, high) = match self.course.slope > 0.0 {
            true => (self.queue, self.course.target),
            false => (self.course.target, self.queue),
        };

        at_least(at_most(self.queue + self.course.slope * seconds, high), low)
    }

    /// Follows the course for `seconds`. If that `arrives` at the target it lands there exactly,
    /// whatever the rounding.
    pub fn advance(&mut self, seconds: f64, arrives: bool) {
        let end = if arrives { self.course.target } else { self.queue_in(seconds) };

        self.gauge.advance(seconds, self.queue * self.packet_time, end * self.packet_time);
        self.totals.sent += self.course.sending_rate * seconds;
        self.totals.queue_integral += (self.queue + end) / 2.0 * seconds;
        self.totals.longest_queue = at_least(at_least(end, self.queue), self.totals.longest_queue);
        self.queue = end;
    }

    /// Takes one packet's worth out of the queue.
    pub fn remove_packet(&mut self, class: Class) {
        self.queue = (self.queue - self.packet_volume[class as usize]).max(0.0);
    }
}
