//! What an engine counts over the measured period, in packets and seconds.

use super::Percentiles;
use crate::network::{Group, Network, PortId};
use crate::transport::TcpConfig;
use crate::transport::congestion::{CongestionController, Controller};

#[derive(Debug, Clone, Default)]
pub(crate) struct Totals {
    /// The time reached, which is short of the duration if the run was cancelled.
    pub reached: f64,
    pub events: u64,
    /// The links' ports, and then their classes.
    pub ports: Vec<PortTotals>,
    /// Each port's queueing delays, where any were sampled.
    pub waits: Vec<Option<Percentiles>>,
    pub groups: Vec<GroupTotals>,
    /// The fluid engine's `packet_hops` before the measured period.
    pub warmup_packet_hops: f64,
}

impl Totals {
    pub fn empty(network: &Network) -> Self {
        Self {
            ports: vec![PortTotals::default(); network.queue_ids().count()],
            waits: vec![None; network.queue_ids().count()],
            groups: vec![GroupTotals::default(); network.groups.len()],
            ..Self::default()
        }
    }

    /// The packets sent and their ACKs, each times the links on its path.
    pub fn packet_hops(&self, network: &Network) -> f64 {
        let of_group = |(group, own): (&Group, &GroupTotals)| {
            let routes = group.routes.iter();
            let members: f64 = routes.clone().map(|route| route.members).sum();
            let hops: f64 = routes.map(|route| route.members * route.ports.len() as f64).sum();
            let acks = group.sender.acks_per_packet();

            if members > 0.0 { own.sent * (1.0 + acks) * hops / members } else { 0.0 }
        };

        network.groups.iter().zip(&self.groups).map(of_group).sum()
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PortTotals {
    /// In data packets' worth of bytes, like the queue.
    pub sent: f64,
    pub queue_integral: f64,
    pub longest_queue: f64,
    pub dropped: f64,
    pub marked: f64,
    /// The seconds for which it was paused, and the length so far of any pause that still stands.
    pub paused: f64,
    pub present_pause: f64,
}

/// In its own packets.
#[derive(Debug, Clone, Default)]
pub(crate) struct GroupTotals {
    pub sent: f64,
    pub delivered: f64,
    /// The least and the most that it could have sent, where the engine can tell.
    pub bounds: Option<[f64; 2]>,
    /// Packets that reached the receiver once more, where the engine can tell.
    pub repeated: Option<f64>,
    pub dropped: f64,
    pub marked: f64,
    /// Its drops and marks at each port where it had any, in the order of the ports.
    pub signals: Vec<(PortId, f64)>,
    pub activity: Activity,
}

impl GroupTotals {
    pub fn add_signals(&mut self, port: PortId, packets: f64) {
        match self.signals.binary_search_by_key(&port, |(known, _)| *known) {
            Ok(index) => self.signals[index].1 += packets,
            Err(index) => self.signals.insert(index, (port, packets)),
        }
    }
}

/// What senders did, summed over them. The integrals run over the time that each was active.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Activity {
    /// Active time, by what held the sender back.
    seconds: [f64; 3],
    pub window_integral: f64,
    /// Over the part of the active time in which the sender knew its round trip.
    rtt_integral: f64,
    rtt_seconds: f64,
    pub window_cuts: u64,
    pub timeouts: u64,
    /// The fluid engine's rounds in which ACKs were bunched behind data, in seconds.
    pub bunched_seconds: f64,
    /// Whether it could follow the order of that data and those ACKs.
    pub is_in_ring: bool,
}

/// What holds a sender back at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Restraint {
    /// Its first slow start, before any sign of congestion.
    SlowStart,
    WindowCap,
    Congestion,
}

impl Restraint {
    #[inline(always)]
    pub fn of(controller: &Controller, sender: &TcpConfig) -> Self {
        if controller.cwnd() >= sender.max_window {
            Self::WindowCap
        } else if controller.in_first_slow_start() {
            Self::SlowStart
        } else {
            Self::Congestion
        }
    }
}

impl Activity {
    /// An `rtt` of zero is an unknown one.
    pub fn spend(&mut self, seconds: f64, restraint: Restraint, window: f64, rtt: f64) {
        self.seconds[restraint as usize] += seconds;
        self.window_integral += window * seconds;
        self.rtt_integral += rtt * seconds;
        self.rtt_seconds += if rtt > 0.0 { seconds } else { 0.0 };
    }

    pub fn add(&mut self, other: &Self) {
        self.seconds.iter_mut().zip(other.seconds).for_each(|(own, other)| *own += other);
        self.window_integral += other.window_integral;
        self.rtt_integral += other.rtt_integral;
        self.rtt_seconds += other.rtt_seconds;
        self.window_cuts += other.window_cuts;
        self.timeouts += other.timeouts;
        self.bunched_seconds += other.bunched_seconds;
        self.is_in_ring |= other.is_in_ring;
    }

    /// What it has gained since it was this `earlier`, times a `factor`.
    pub fn since(&self, earlier: &Self, factor: f64) -> Self {
        let gain = |now: f64, then: f64| (now - then) * factor;
        let count = |now: u64, then: u64| gain(now as f64, then as f64).round() as u64;

        Self {
            seconds: std::array::from_fn(|index| gain(self.seconds[index], earlier.seconds[index])),
            window_integral: gain(self.window_integral, earlier.window_integral),
            rtt_integral: gain(self.rtt_integral, earlier.rtt_integral),
            rtt_seconds: gain(self.rtt_seconds, earlier.rtt_seconds),
            window_cuts: count(self.window_cuts, earlier.window_cuts),
            timeouts: count(self.timeouts, earlier.timeouts),
            bunched_seconds: gain(self.bunched_seconds, earlier.bunched_seconds),
            is_in_ring: self.is_in_ring,
        }
    }

    pub fn has_slow_start(&self) -> bool {
        self.seconds[Restraint::SlowStart as usize] > 0.0
    }

    pub fn mean_window(&self) -> f64 {
        self.window_integral / self.seconds()
    }

    pub fn seconds(&self) -> f64 {
        self.seconds.iter().sum()
    }

    pub fn mean_rtt(&self) -> Option<f64> {
        (self.rtt_seconds > 0.0).then(|| self.rtt_integral / self.rtt_seconds)
    }

    pub fn main_restraint(&self) -> Restraint {
        let longer = |a: Restraint, b: Restraint| {
            if self.seconds[b as usize] > self.seconds[a as usize] { b } else { a }
        };

        longer(longer(Restraint::Congestion, Restraint::WindowCap), Restraint::SlowStart)
    }
}
