//! One queue that all streams share: a buffer, any AQM, and what senders read of its wait.

mod gauge;
mod history;

use std::hint::cold_path;

use super::aqm::{Advice, AqmDriver, Stride};
use super::buffer::{Buffer, Regime};
use super::overflow::Overflow;
use super::shell::{Cause, Shell};
use super::weights::deal_among;
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use crate::engine::fluid::event::Context;
use crate::engine::fluid::signals::{EvenlySpaced, Timeline};
use crate::network;
use crate::outcome::Recorder;
use crate::random::Random;
use crate::transport::Signal;
pub use gauge::{Gauge, Line, Reading};
use history::History;

pub(super) struct Fifo {
    pub buffer: Buffer,
    overflow: Overflow,
    pub aqm: AqmDriver,
    pub gauge: Gauge,
    /// Kept where TCP trains come after their first hop.
    history: Option<Box<History>>,
}

/// What senders read of it.
impl Fifo {
    /// The queue of a `port` with this `index`, whose link has this `rate` at first.
    pub fn new(
        port: &network::Port,
        index: u32,
        [rate, burst]: [f64; 2],
        longest_round_trip: f64,
        random: &mut Random,
    ) -> Self {
        Self {
            buffer: Buffer::new(port, rate, burst),
            overflow: Overflow::NEW,
            aqm: AqmDriver::new(port, longest_round_trip, random),
            gauge: Gauge::of(index),
            history: None,
        }
    }

    pub fn keep_history(&mut self, step: f64, reach: f64) {
        self.history = Some(Box::new(History::new(step, reach)));
    }

    /// The wait at the mean rate in so many `seconds`, if it stays on course.
    #[inline(always)]
    pub fn wait_ahead(&self, seconds: f64) -> f64 {
        self.buffer.queue_in(at_least(seconds, 0.0)) * self.buffer.packet_time
    }

    /// The same at `time`, or at `now` if that is earlier. It is `settled` up to some time.
    #[inline(always)]
    pub fn wait_at(&self, time: f64, now: f64, settled: f64) -> f64 {
        match &self.history {
            Some(history) if time < settled => history.wait_at(time, (settled, self.buffer.wait())),
            _ => self.wait_ahead(at_most(time, now) - settled),
        }
    }

    pub fn step_marks(&self) -> Option<&Timeline> {
        self.aqm.step_marks()
    }

    /// Makes the queue stand still, and takes its AQM away.
    pub fn freeze(&mut self) -> AqmDriver {
        self.buffer.is_frozen = true;
        std::mem::replace(&mut self.aqm, AqmDriver::None)
    }

    pub fn thaw(&mut self, aqm: AqmDriver) {
        (self.buffer.is_frozen, self.buffer.is_forced) = (false, aqm.is_forced());
        self.aqm = aqm;
    }
}

/// Following the buffer's course.
impl Fifo {
    /// Moves on to `until` if nothing happens on the way.
    #[inline(always)]
    pub fn advance_quietly(
        &mut self,
        until: f64,
        shell: &mut Shell,
        context: &mut Context,
    ) -> bool {
        let (seconds, course) = (until - shell.time, &self.buffer.course);
        let end = self.buffer.queue + course.slope * seconds;
        if course.is_losing() || !course.allows(end) {
            return false;
        }

        let Some(average) =
            self.aqm.advance_quietly(&self.buffer, &shell.inputs.load, seconds, end)
        else {
            return false;
        };
        self.advance(seconds, until, [end, average], shell, context);
        true
    }

    /// Follows the course towards `until`, as far as it holds.
    #[inline(always)]
    pub fn follow_course(&mut self, until: f64, shell: &mut Shell, context: &mut Context) {
        if !self.advance_quietly(until, shell, context) {
            self.advance_to_change(until, shell, context);
        }
    }

    /// The same for a FIFO whose rate may vary, or whose AQM may have to be asked.
    pub fn step(&mut self, until: f64, shell: &mut Shell, context: &mut Context) {
        let start = shell.time;
        let until = if shell.capacity.varying.is_some() {
            self.limit_by_rate(until, shell, context)
        } else {
            until
        };

        let lasts = loop {
            match self.aqm.consult(&self.buffer, shell) {
                Advice::HoldsFor(seconds) => break seconds,
                Advice::SignalNow => {
                    self.signal_by_verdict(
                        EvenlySpaced { first: shell.time, spacing: 0.0, packets: 1.0 },
                        shell,
                        context,
                    );
                }
            }
        };

        let first_queue = self.buffer.queue;
        self.follow_course(
            at_most(until, at_least(start + lasts, start.next_up())),
            shell,
            context,
        );

        if let Some(times) = self.aqm.after_step(start, first_queue, &self.buffer, shell) {
            self.signal_by_verdict(times, shell, context);
        }
        if self.buffer.reserved != self.aqm.head_drop_volume() {
            self.buffer.reserved = self.aqm.head_drop_volume();
            self.set_course(shell, context);
        }
        self.follow_rate(shell, context);
    }

    #[inline(always)]
    pub fn set_course(&mut self, shell: &mut Shell, context: &mut Context) {
        if self.overflow.has_room_left() && shell.inputs.load.volume() < self.buffer.rate {
            cold_path();
            self.end_overflow(shell, context);
        }

        let course = self.buffer.plan(&shell.inputs.load);
        if !shell.link.is_absorbing() && course.regime != self.buffer.course.regime {
            shell.on_output_change(&self.buffer, context);
        }

        self.buffer.course = course;
    }

    /// How long it may be left alone if its inputs stay as they are.
    #[inline(always)]
    pub fn sleep(&mut self, shell: &Shell) -> f64 {
        let (buffer, load) = (&self.buffer, &shell.inputs.load);
        let until_drop = self.overflow.time_to_drop(load.tcp() * buffer.refused(load).data);
        let sleep = buffer.time_on_course().min(until_drop).min(self.aqm.sleep(buffer, shell));

        match &shell.capacity.varying {
            Some(varying) if !buffer.is_idle(load) => sleep.min(varying.next_change - shell.time),
            _ => sleep,
        }
    }

    #[inline(never)]
    fn advance_to_change(&mut self, until: f64, shell: &mut Shell, context: &mut Context) {
        let (start, on_course) = (shell.time, self.buffer.time_on_course());
        let average = self.aqm.average().unwrap_or(0.0);
        let Stride { seconds, signals } =
            self.aqm.advance(&self.buffer, at_most(until - start, on_course), shell);

        // The queue reaches its bound exactly, whatever the rounding.
        let reaches_bound = seconds >= on_course;
        let end =
            if reaches_bound { self.buffer.course.target() } else { self.buffer.queue_in(seconds) };
        let time = if seconds < until - start { at_most(start + seconds, until) } else { until };
        self.advance(seconds, time, [end, average], shell, context);

        if self.buffer.course.is_losing() {
            self.drop_refused(start, seconds, shell, context);
        }
        if let Some(times) = signals {
            self.signal(times, shell, context);
        }

        let is_forced = self.aqm.is_forced();
        if reaches_bound || signals.is_some() || is_forced != self.buffer.is_forced {
            self.buffer.is_forced = is_forced;
            self.set_course(shell, context);
        }
    }

    /// Lets `seconds` pass, up to `time`. The queue goes to `end`, and the AQM's average comes from
    /// `average`.
    #[inline(always)]
    fn advance(
        &mut self,
        seconds: f64,
        time: f64,
        [end, average]: [f64; 2],
        shell: &mut Shell,
        context: &mut Context,
    ) {
        let (first, waits) =
            (self.buffer.queue, [self.buffer.wait(), end * self.buffer.packet_time]);
        if let Some(history) = &mut self.history {
            history.advance(shell.time, time, waits[0], waits[1]);
        }
        if shell.is_recorded {
            cold_path();
            self.record(time, end, average, shell, &mut context.recorder);
        }

        self.aqm.watch(seconds, [first, end], shell, context);
        self.gauge.advance(seconds, waits[0], waits[1]);
        self.buffer.advance(seconds, end, &mut shell.totals);
        if shell.totals.sent + end > shell.next_sample {
            self.sample_waits(first, seconds, shell);
        }

        shell.inputs.unaccounted_seconds += seconds;
        shell.time = time;
    }

    /// Samples what was admitted in the `seconds` in which the queue came from `first`.
    #[cold]
    fn sample_waits(&self, first: f64, seconds: f64, shell: &mut Shell) {
        let (start, end) = (shell.time, self.buffer.queue);
        let admitted = self.buffer.course.sending_rate * seconds + (end - first);

        let place = shell.totals.sent + end;
        let wait = |share: f64| {
            shell.capacity.time_for(start + share * seconds, first + share * (end - first))
        };

        shell.waits.pass(admitted, place, wait);
        shell.next_sample = shell.waits.next;

        if let Some(watch) = &mut shell.watch {
            watch.pass(admitted, place, wait);
            shell.next_sample = at_most(shell.next_sample, watch.next);
        }
    }

    #[inline(never)]
    fn record(
        &self,
        end: f64,
        last_queue: f64,
        first_average: f64,
        shell: &Shell,
        recorder: &mut Recorder,
    ) {
        let Some(tracks) = recorder.link(shell.id) else { return };
        let (start, buffer, load) = (shell.time, &self.buffer, &shell.inputs.load);

        tracks.queue.ramp(start, end, buffer.queue, last_queue);
        tracks.hold_sending(
            start,
            end,
            buffer.course.sending_rate,
            shell.capacity.line_rate(buffer.rate),
        );
        if let Some(average) = self.aqm.average() {
            tracks.red_average.ramp(start, end, first_average, average);
        }

        if buffer.course.is_losing() {
            let refused = buffer.refused(load);
            tracks.drops.hold(
                start,
                end,
                load.unresponsive() * refused.data + load.acks * refused.acks,
            );
        }
    }
}

/// Drops and marks.
impl Fifo {
    /// Drops what the buffer turned away in the `seconds` from `start`.
    fn drop_refused(&mut self, start: f64, seconds: f64, shell: &mut Shell, context: &mut Context) {
        let tcp = shell.turn_away(
            self.buffer.refused(&shell.inputs.load),
            self.buffer.counts_bytes(),
            seconds,
        );

        if let Some(times) = self.overflow.add(tcp, seconds, [start, shell.time]) {
            let is_full = self.buffer.course.regime == Regime::Full;
            let cause = if is_full { Cause::Overflow } else { Cause::Chosen(Signal::Drop) };
            shell.signal_tcp(times, cause, &self.buffer, context);
        }
    }

    #[inline(never)]
    fn end_overflow(&mut self, shell: &mut Shell, context: &mut Context) {
        if self.buffer.queue > 0.0 {
            shell.on_uneven_output(&self.buffer, context);
            self.overflow.release_room(&mut self.buffer);
        }
    }

    /// Drops or marks the packets that the AQM chose, in proportion to the arrival rates.
    #[inline(never)]
    fn signal(&mut self, times: EvenlySpaced, shell: &mut Shell, context: &mut Context) {
        let load = &shell.inputs.load;
        let (rates, mut shares) = ([load.tcp(), load.unresponsive(), load.acks], [0.0; 3]);
        deal_among(rates.into_iter(), times.packets, &mut shell.random, |kind, share, _| {
            shares[kind] = share
        });

        let [tcp, others, acks] = shares;
        if tcp > 0.0 {
            let times = times.thinned(tcp, &mut shell.random);
            let dropped =
                shell.signal_tcp(times, Cause::Chosen(self.aqm.signal()), &self.buffer, context);
            self.buffer.remove(dropped);
        }

        if others + acks > 0.0 && !self.aqm.spares_unmarkable() {
            shell.on_uneven_output(&self.buffer, context);
            shell.inputs.lost_seconds += if others > 0.0 { others / rates[1] } else { 0.0 };
            shell.totals.dropped += acks;
            self.buffer.remove(others + acks * shell.inputs.load.ack_size);

            if let Some(tracks) = context.recorder.link(shell.id) {
                tracks.drops.count(shell.time, others + acks);
            }
        }
    }

    /// The same between two steps. The AQM is told what has left the queue.
    #[inline(never)]
    fn signal_by_verdict(&mut self, times: EvenlySpaced, shell: &mut Shell, context: &mut Context) {
        let queue = self.buffer.queue;
        self.signal(times, shell, context);

        let exit = shell.time + shell.capacity.time_for(shell.time, queue);
        self.aqm.on_removed(queue - self.buffer.queue, exit);
        self.buffer.reserved = self.aqm.head_drop_volume();
        self.set_course(shell, context);
    }
}

/// A link whose rate varies.
impl Fifo {
    /// Shortens a step to the next change of rate, and to where the end of the queue meets an outage.
    fn limit_by_rate(&mut self, until: f64, shell: &mut Shell, context: &mut Context) -> f64 {
        // No output rate can be taken to last.
        if shell.inputs.load.packets() > 0.0 {
            shell.on_uneven_output(&self.buffer, context);
        }

        let next_change =
            shell.capacity.varying.as_ref().map_or(until, |varying| varying.next_change);
        let meets_outage =
            shell.time + at_least(self.room_before_outage(shell), 0.0) / self.buffer.admitted();

        until.min(next_change).min(at_least(meets_outage, shell.time.next_up()))
    }

    fn room_before_outage(&self, shell: &Shell) -> f64 {
        let outage = shell.capacity.varying.as_ref().and_then(|varying| varying.outage);

        outage.map_or(f64::INFINITY, |outage| {
            shell.capacity.between(shell.time, outage.start) - self.buffer.queue
        })
    }

    #[inline(always)]
    fn follow_rate(&mut self, shell: &mut Shell, context: &mut Context) {
        let Some(varying) = &mut shell.capacity.varying else { return };
        if varying.reach(shell.time) {
            self.buffer.rate = varying.rate;
            self.set_course(shell, context);
        }

        // An outage gets an empty averaging interval, or the fluid around it would be spread over it.
        while self.room_before_outage(shell) < NEGLIGIBLE_PACKETS
            && let Some(varying) = &mut shell.capacity.varying
            && let Some(outage) = varying.outage
        {
            varying.pass_outage();

            if shell.link.is_open() {
                shell.open_interval_for(outage.start, context);
                shell.link.set_empty();
                shell.open_interval_for(outage.end, context);
                shell.link.set_uneven();
            }
        }
    }
}
