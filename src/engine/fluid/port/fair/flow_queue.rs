//! One flow's queue at a fair port, with its AQM.

use crate::engine::fluid::bounds::{at_least, at_most, whole};
use crate::engine::fluid::event::Context;
use crate::engine::fluid::port::aqm::HALF_PACKET;
use crate::engine::fluid::port::inputs::Class;
use crate::engine::fluid::port::shell::Shell;
use crate::engine::fluid::signals::{EvenlySpaced, Place, PortSignal};
use crate::queueing::aqm::{AnyAqm, Aqm, QueueState, Verdict};
use crate::transport::Signal;

pub(super) struct FlowQueue {
    pub length: f64,
    /// Its inlet's arrivals at the end of the last epoch, and the rest of any dropped packet.
    pub arrived: f64,
    /// Its inlet's drops as far as it knows of them. Any more are a policer's.
    pub dropped: f64,
    /// Its share beside other queues, which is less than one where it shares its host's.
    pub weight: f64,
    /// Whether its AQM wants to see it even if it is empty.
    pub is_watched: bool,
    aqm: AnyAqm,
    /// Its AQM sees no packet before this time.
    next_look: f64,
    /// The chance of a drop that its AQM has set, and the part of a packet that this has come to.
    chance: f64,
    owed: f64,
}

/// What all the queues of a port get in one epoch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Epoch {
    pub start: f64,
    /// The most that any queue is served.
    pub level: f64,
    /// The part of the link that a queue with a backlog has by the end.
    pub share: f64,
    /// What waited in all the queues when it began.
    pub backlog: f64,
}

/// A queue's length in an epoch. It runs in a line from `first` to `last`, which it reaches `after`
/// so many seconds.
#[derive(Debug, Clone, Copy)]
struct Course {
    first: f64,
    last: f64,
    after: f64,
}

impl Course {
    fn at(&self, seconds: f64) -> f64 {
        if seconds < self.after {
            self.first + (self.last - self.first) * seconds / self.after
        } else {
            self.last
        }
    }
}

impl FlowQueue {
    pub fn new(aqm: AnyAqm) -> Self {
        Self {
            length: 0.0,
            arrived: 0.0,
            dropped: 0.0,
            weight: 1.0,
            is_watched: false,
            aqm,
            next_look: 0.0,
            chance: 0.0,
            owed: 0.0,
        }
    }

    /// It is the longest queue of a full buffer at this `time`.
    pub fn on_overflow(&mut self, time: f64) {
        self.aqm.on_overflow(&QueueState::new(time, self.length, 0.0));
    }

    /// Serves the `demand` of this queue, which belongs to an `inlet`, over an `epoch` that ends now.
    #[inline(always)]
    pub fn serve(
        &mut self,
        inlet: usize,
        demand: f64,
        epoch: Epoch,
        shell: &mut Shell,
        context: &mut Context,
    ) {
        let epoch =
            Epoch { level: epoch.level * self.weight, share: epoch.share * self.weight, ..epoch };
        let (first, served, seconds) =
            (self.length, at_most(demand, epoch.level), shell.time - epoch.start);

        self.length = demand - served;
        shell.totals.sent += served;
        if first + self.length == 0.0 && !self.is_watched {
            return shell.waits.pass(served, shell.totals.sent, |_| 0.0);
        }

        let packet_time =
            shell.capacity.lasting_packet_time(shell.capacity.packet_time) / epoch.share;
        let after = match self.length > 0.0 {
            true => seconds,
            false => {
                let rate = if epoch.level < f64::INFINITY {
                    epoch.level / seconds
                } else {
                    1.0 / packet_time
                };
                at_most(first / at_least(rate - (demand - first) / seconds, 1e-300), seconds)
            }
        };

        let course = Course { first, last: self.length, after };
        shell.inputs.inlets[inlet].pending -= course.last - first;
        shell.totals.queue_integral += (first + course.last) / 2.0 * after;

        let is_measured = shell.capacity.varying.is_some() && course.last > 0.0 && served > 0.0;
        let packet_time = if is_measured { seconds / served } else { packet_time };
        shell
            .waits
            .pass(served, shell.totals.sent, |share| course.at(share * seconds) * packet_time);

        if served > 0.0 {
            self.run_aqm(inlet, (epoch, course), packet_time, shell, context);
        }
        if self.chance > 0.0 {
            self.drop_by_chance(inlet, served, shell, context);
        }
    }

    /// Drops or marks `packets` at its head. Returns how many were dropped.
    #[inline(never)]
    pub fn signal(
        &mut self,
        inlet: usize,
        packets: f64,
        wanted: Signal,
        shell: &mut Shell,
        context: &mut Context,
    ) -> f64 {
        let inlet = &mut shell.inputs.inlets[inlet];
        let signal = if inlet.accepts_marks { wanted } else { Signal::Drop };

        if inlet.class == Class::Responsive {
            let first = inlet.arrived - at_least(self.length, packets);
            let (stream, hop, packets) =
                (inlet.stream, inlet.hop, EvenlySpaced { first, spacing: 1.0, packets });
            context.signals.push(PortSignal { stream, hop, signal, packets, place: Place::Number });
        }
        if let Some(tracks) = context.recorder.link(shell.id) {
            tracks.count_signal(shell.time, packets, signal == Signal::Mark);
        }

        if signal == Signal::Mark {
            inlet.marked += packets;
            return 0.0;
        }

        // What is still in the queue has been kept out of `pending` already.
        let queued = at_most(packets, self.length);
        inlet.drop_packets(packets);
        inlet.pending += queued;
        self.dropped += packets;
        self.length -= queued;
        self.arrived += packets - queued;
        packets
    }

    /// Drops its AQM's share of the packets at its head, beside so many that were `served`.
    #[inline(never)]
    fn drop_by_chance(
        &mut self,
        inlet: usize,
        served: f64,
        shell: &mut Shell,
        context: &mut Context,
    ) {
        self.owed = at_most(
            self.owed + served * self.chance / at_least(1.0 - self.chance, f64::EPSILON),
            self.length + 1.0,
        );

        let packets = whole(at_most(self.owed, self.length));
        if packets > 0.0 {
            self.owed -= self.signal(inlet, packets, Signal::Drop, shell, context);
        }
        if self.length == 0.0 {
            self.aqm.on_empty(shell.time);
        }
    }

    /// Takes its AQM along a `course`, through an `epoch` that ends now.
    #[inline(always)]
    fn run_aqm(
        &mut self,
        inlet: usize,
        (Epoch { start, backlog, share, .. }, course): (Epoch, Course),
        packet_time: f64,
        shell: &mut Shell,
        context: &mut Context,
    ) {
        // The other queues count towards the length that an AQM spares (RFC 8289, section 4.4).
        let others = at_least(backlog - course.first, 0.0);

        // It goes by the wait of a burst's head. CoDel spares the last packet, but COBALT counts it
        // for as long as the link serves other queues.
        let spared = if matches!(self.aqm, AnyAqm::Cobalt(_)) { share } else { 1.0 };
        let offset = HALF_PACKET * (shell.burst - 1.0 + spared);
        let threshold = self.aqm.threshold(packet_time, others) + offset;
        if !self.is_watched && at_least(course.first, course.last) <= threshold {
            return;
        }

        let crossing =
            start + course.after * (threshold - course.first) / (course.last - course.first);
        let (mut time, mut dropped) = (at_least(start, self.next_look), 0.0);

        while time < shell.time {
            let length = at_least(course.at(time - start) - dropped - offset, 0.0);
            let state = QueueState {
                bulk_flows: 1.0 / share,
                ..QueueState::new(time, length + others, length * packet_time)
            };
            let verdict = self.aqm.observe(&state);
            (self.is_watched, self.chance) = (verdict != Verdict::PASS, verdict.probability);

            let mut earliest = time.next_up();
            if verdict.signals_now {
                let may_mark = self.aqm.properties().action.may_mark(&verdict);
                let signal = if may_mark { Signal::Mark } else { Signal::Drop };
                let size = shell.inputs.inlets[inlet].size.into();
                let removed = self.signal(inlet, size, signal, shell, context);

                // A marked packet has to leave before the next can be seen.
                dropped += removed;
                self.next_look = if removed > 0.0 { time } else { time + packet_time };
                earliest = self.next_look;
            }

            // It looks a little after the crossing, so as to be sure of being past it.
            let next = match crossing > time {
                true => at_most(crossing + packet_time / 16.0, verdict.expires),
                false => verdict.expires,
            };
            time = at_least(next, earliest);
        }
    }
}
