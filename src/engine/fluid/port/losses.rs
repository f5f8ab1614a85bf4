//! What a port drops or marks, and whom that hits.

use super::{Context, Port};
use crate::engine::fluid::bounds::{at_most, whole};
use crate::engine::fluid::buffer::{Class, Regime};
use crate::engine::fluid::inputs::Inputs;
use crate::engine::fluid::signals::{EvenlySpaced, Place, PortSignal};
use crate::engine::fluid::weights::deal_among;
use crate::transport::Signal;

/// A whole packet, less an allowance for rounding.
pub(super) const BRINK: f64 = 0.999;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// There was no room.
    Overflow,
    /// The queue law's choice. It marks only packets that accept it, and drops the others.
    Drop,
    Mark,
}

impl Port {
    pub(super) fn overflow_rate(&self) -> f64 {
        self.buffer.offered[Class::Responsive as usize] * self.buffer.refused().data
    }

    /// Charges what the buffer turned away in the `seconds` from `start`, in bulk.
    pub(super) fn overflow(&mut self, start: f64, seconds: f64, context: &mut Context) {
        let refused = self.buffer.refused();
        self.inputs.lost_seconds += refused.data * seconds;
        self.buffer.totals.dropped += self.buffer.acks * refused.acks * seconds;

        let rate = self.buffer.offered[Class::Responsive as usize] * refused.data;
        let before = self.overflow;
        self.overflow += rate * seconds;

        // The allowance lets a wake-up at the computed time find its packet.
        if self.overflow + 1e-9 >= 1.0 && rate > 0.0 {
            let (packets, spacing) = (whole(self.overflow + 1e-9), 1.0 / rate);
            self.overflow -= packets;

            let first = at_most(start + (1.0 - before) * spacing, self.time);
            let is_full = self.buffer.course.regime == Regime::Full;
            let cause = if is_full { Cause::Overflow } else { Cause::Drop };
            self.hit(EvenlySpaced { first, spacing, packets }, cause, context);
        }
    }

    /// An overflow is over. The queue falls by the room that its last drop left.
    #[inline(never)]
    pub(super) fn release_room(&mut self, context: &mut Context) {
        if self.buffer.queue > 0.0 {
            self.dent(context);
            let room = self.buffer.remove(BRINK - self.overflow);
            self.overflow = at_most(self.overflow + room + 1e-12, BRINK);
        }
    }

    /// Drops or marks the packets that the law chose, in proportion to the arrival rates.
    #[inline(never)]
    pub(super) fn signal(&mut self, times: EvenlySpaced, may_mark: bool, context: &mut Context) {
        let [responsive, unresponsive] = self.buffer.offered;
        let mut shares = [0.0; 3];
        let rates = [responsive, unresponsive, self.buffer.acks].into_iter();
        deal_among(rates, times.packets, &mut self.random, |kind, share, _| shares[kind] = share);

        let [tcp, others, acks] = shares;
        if tcp > 0.0 {
            let times = times.thinned(tcp, &mut self.random);
            let dropped =
                self.hit(times, if may_mark { Cause::Mark } else { Cause::Drop }, context);
            self.buffer.remove(dropped);
        }

        if others + acks > 0.0 {
            self.dent(context);
            self.inputs.lost_seconds += if others > 0.0 { others / unresponsive } else { 0.0 };
            self.buffer.totals.dropped += acks;
            self.buffer.remove(others + acks * self.buffer.ack_size);

            if let Some(tracks) = context.recorder.link(self.id) {
                tracks.drops.count(self.time, others + acks);
            }
        }
    }

    /// Deals the packets at `times` out among the responsive streams. Returns how many were
    /// dropped.
    pub(super) fn hit(&mut self, times: EvenlySpaced, cause: Cause, context: &mut Context) -> f64 {
        let Inputs { inlets, victims, unbooked_seconds, .. } = &mut self.inputs;
        let mut dropped = 0.0;

        // A packet finds the last place taken only by packets that it competes with (as in Engset's
        // loss formula). So a thin stream loses as many as the thick one that it crosses.
        let (rivals, own) = match cause {
            Cause::Overflow => (self.buffer.offered_volume(), 1.0),
            Cause::Drop | Cause::Mark => (1.0, 0.0),
        };
        let weigh = |[rate, paced]: [f64; 2]| rate * rivals - paced * own;

        victims.deal(times.packets, weigh, &mut self.random, &mut |index, packets, random| {
            let (inlet, times) = (&mut inlets[index], times.thinned(packets, random));
            let is_mark = cause == Cause::Mark && inlet.accepts_marks;

            if is_mark {
                inlet.marked += packets;
            } else {
                inlet.drop_packets(packets);
                dropped += packets;
            }

            if let Some(tracks) = context.recorder.link(self.id) {
                tracks.count_signal(times.first, packets, is_mark);
            }

            let mut places = times;
            if inlet.hop > 0 {
                places = times.measured(self.time - *unbooked_seconds, inlet.rate);
                places.first += inlet.arrived;
            }
            context.hits.push(PortSignal {
                stream: inlet.stream,
                hop: inlet.hop,
                signal: if is_mark { Signal::Mark } else { Signal::Drop },
                packets: places,
                place: if inlet.hop > 0 { Place::Number } else { Place::Time },
            });
        });

        if dropped > 0.0 {
            self.dent(context);
        }

        dropped
    }

    /// Prepares the link for fluid being taken out of the queue.
    pub(super) fn dent(&mut self, context: &mut Context) {
        self.disturb(context);
        self.link.dent();
    }
}
