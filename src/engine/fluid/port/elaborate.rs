//! The steps of a port that is not plain: one with loss, a varying rate, or a managed queue.

use super::losses::Cause;
use super::managed::MOST_DRAWS;
use super::{Context, Port};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most, whole};
use crate::engine::fluid::buffer::{Class, Regime};
use crate::engine::fluid::signals::EvenlySpaced;
use crate::engine::fluid::stream::Stream;

impl Port {
    /// How long fluid waits in a FIFO that holds `queue` at `time`.
    #[inline(always)]
    pub(super) fn wait_behind(&self, time: f64, queue: f64) -> f64 {
        match &self.varying {
            Some(varying) => varying.wait(time, queue),
            None => queue * self.buffer.packet_time,
        }
    }

    /// What the link can send between two times.
    #[inline(always)]
    pub(super) fn capacity(&self, from: f64, to: f64) -> f64 {
        match &self.varying {
            Some(varying) => varying.capacity(from, to),
            None => (to - from) / self.buffer.packet_time,
        }
    }

    /// `even_wait_then` for the fluid of `stream`, at any port.
    #[inline(never)]
    pub fn wait_then(&self, time: f64, now: f64, stream: &Stream) -> f64 {
        match &self.fair {
            Some(fair) => {
                let hop = stream.hops.iter().find(|hop| hop.at.port == self.index);
                self.wait_behind(
                    time,
                    self.fair_backlog(fair, hop.map(|hop| hop.at.inlet as usize), time),
                )
            }
            None => {
                self.wait_behind(time, self.even_wait_then(time, now) / self.buffer.packet_time)
            }
        }
    }

    #[inline(never)]
    pub(super) fn step_elaborately(&mut self, until: f64, context: &mut Context) {
        let (start, passing) = (self.time, self.losses.as_ref().map(|_| self.buffer.passing()));

        if self.fair.is_some() {
            self.step_fairly(until, context);
        } else {
            let until =
                if self.varying.is_some() { self.plan_for_rate(until, context) } else { until };
            let lasts = self.consult_law(context);
            let first = self.buffer.queue;

            let until = at_most(until, at_least(start + lasts, start.next_up()));
            if !self.coast(until, context) {
                self.step(until, context);
            }
            self.count_doomed(start, first);
            self.apply_chance(start, context);
            self.follow_rate(context);
        }

        if let Some(passing) = passing {
            self.lose_on_link(start, passing, context);
        }
    }

    /// How long the port may sleep if its inputs stay as they are, for all that is not plain in it.
    pub(super) fn elaborate_sleep(&self) -> f64 {
        let (buffer, never) = (&self.buffer, f64::INFINITY);
        let is_idle = buffer.offered_packets() == 0.0 && buffer.queue == 0.0;

        let for_rate = match (&self.varying, &self.fair) {
            (_, Some(fair)) if self.is_sharing(fair) => at_least(self.horizon, fair.longest_epoch),
            (Some(varying), None) if !is_idle => varying.next_change - self.time,
            _ => never,
        };
        if self.link.is_open() {
            return for_rate;
        }

        let may_signal =
            self.managed.is_some() && !is_idle && buffer.course.regime != Regime::Flowing;
        let for_law = if may_signal { self.horizon } else { never };

        let tcp = buffer.offered[Class::Responsive as usize];
        let for_loss = match &self.losses {
            Some(losses) if tcp > 0.0 => losses.until_next / tcp + self.horizon,
            _ => never,
        };

        for_rate.min(for_law).min(for_loss)
    }

    /// Shortens a step to the next change of rate, and to where the end of the queue meets an outage.
    fn plan_for_rate(&mut self, until: f64, context: &mut Context) -> f64 {
        // No output rate can be taken to last.
        if self.buffer.offered_packets() > 0.0 {
            self.dent(context);
        }

        let next_change = self.varying.as_ref().map_or(until, |varying| varying.next_change);
        let meets_outage =
            self.time + at_least(self.room_before_outage(), 0.0) / self.buffer.admitted();

        until.min(next_change).min(at_least(meets_outage, self.time.next_up()))
    }

    fn room_before_outage(&self) -> f64 {
        let outage = self.varying.as_ref().and_then(|varying| varying.outage);

        outage.map_or(f64::INFINITY, |outage| {
            self.capacity(self.time, outage.start) - self.buffer.queue
        })
    }

    #[inline(always)]
    fn follow_rate(&mut self, context: &mut Context) {
        let Some(varying) = &mut self.varying else { return };
        if varying.reach(self.time) {
            self.buffer.rate = varying.rate;
            self.set_course(context);
        }

        // An outage gets an empty slab, or the fluid around it would be spread over it.
        while self.room_before_outage() < NEGLIGIBLE_PACKETS
            && let Some(varying) = &mut self.varying
            && let Some(outage) = varying.outage
        {
            varying.pass_outage();

            if self.link.is_open() {
                self.open_slab_for(outage.start, context);
                self.link.empty_slab();
                self.open_slab_for(outage.end, context);
                self.link.dent();
            }
        }
    }

    /// Takes the link's losses from the shares of data and ACKs that were `passing` since `start`.
    /// They have been sent, so the queue stays as it is.
    fn lose_on_link(&mut self, start: f64, passing: [f64; 2], context: &mut Context) {
        let Some(losses) = &mut self.losses else { return };
        let (chance, buffer) = (losses.loss.chance, &mut self.buffer);
        let [data_seconds, ack_seconds] = passing.map(|share| share * (self.time - start));
        let [tcp, others] = buffer.offered.map(|rate| rate * data_seconds);

        self.inputs.lost_seconds += chance * data_seconds;
        buffer.totals.dropped += chance * buffer.acks * ack_seconds;
        if let Some(tracks) = context.recorder.link(self.id) {
            tracks.drops.hold(
                start,
                self.time,
                chance * (others + buffer.acks * ack_seconds) / (self.time - start),
            );
        }

        let first = start + (self.time - start) * losses.until_next / tcp;
        let mut packets = whole(at_least(chance * tcp - MOST_DRAWS, 0.0));

        losses.until_next -= tcp - packets / chance;
        while losses.until_next < 0.0 {
            losses.add_gap();
            packets += 1.0;
        }

        if packets > 0.0 {
            self.hit(EvenlySpaced::until(first, self.time, packets), Cause::Drop, context);
        }
    }
}
