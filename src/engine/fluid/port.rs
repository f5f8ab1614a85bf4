//! A port that can queue: its inputs, buffer, queue law and link, kept in step.
//!
//! A port is lazy. It settles the time since it was last touched, exactly, and reports the losses
//! of that time afterwards. It only has to be touched before news of one could reach a sender.

use rand::RngExt;

use super::Event;
use super::buffer::{Admission, Buffer, Class, at_least, at_most};
use super::history::History;
use super::inputs::Inputs;
use super::link::Link;
use super::red::{FluidRed, Stride};
use super::volley::Volley;
use crate::calendar::Calendar;
use crate::network::{Network, PortId};
use crate::outcome::{LinkTracks, PortTotals, Recorder};
use crate::random::{self, Purpose, Random};

/// A whole packet, less an allowance for rounding.
const BRINK: f64 = 0.999;

/// Packets of one stream that were dropped or marked.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hit {
    pub stream: u32,
    pub hop: u32,
    pub times: Volley,
    /// Their numbers among the stream's packets that have come to this port.
    pub numbers: Volley,
    pub is_mark: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Cause {
    /// There was no room.
    Overflow,
    /// The queue law's choice. It marks only packets that accept it, and drops the others.
    Drop,
    Mark,
}

/// What a port or a source can reach besides itself.
pub(super) struct Context<'a> {
    pub now: f64,
    pub calendar: Calendar<f64, Event>,
    pub recorder: Recorder<'a>,
    /// Hits that their senders have yet to be charged with.
    pub hits: Vec<Hit>,
}

pub(super) struct Port {
    pub id: PortId,
    /// Its position among the ports that can queue.
    index: u32,
    /// The time up to which it is settled.
    time: f64,
    pub buffer: Buffer,
    pub inputs: Inputs,
    pub link: Link,
    red: Option<Box<FluidRed>>,
    /// Kept where it is not the first hop of every TCP stream.
    pub history: Option<Box<History>>,
    /// Responsive overflow towards the next drop. A packet is dropped as soon as any of it does not
    /// fit, so what this is short of `BRINK` is room that the last drop has left.
    overflow: f64,
    /// The longest that a loss may go unnoticed.
    horizon: f64,
    wake_time: f64,
    /// Whether the course lacks a change of input.
    is_off_course: bool,
    random: Box<Random>,
}

impl Port {
    pub fn new(network: &Network, id: PortId, index: u32, link: Link, horizon: f64) -> Self {
        let port = network.port(id);
        let mut random = random::stream(network.scenario().seed, Purpose::Losses, &port.name);

        Self {
            id,
            index,
            time: 0.0,
            buffer: Buffer::new(port.rate, port.buffer - 1.0, network.ack_size),
            inputs: Inputs::default(),
            link,
            red: port.law.red().map(|law| Box::new(FluidRed::new(*law, &mut random))),
            history: None,
            overflow: BRINK,
            horizon,
            wake_time: f64::INFINITY,
            is_off_course: false,
            random: Box::new(random),
        }
    }

    /// How long fluid that arrives at `time` waits, as far as the port can tell without settling.
    pub fn wait_at(&self, time: f64) -> f64 {
        self.buffer.queue_in(at_least(time - self.time, 0.0)) * self.buffer.packet_time
    }

    /// The wait that fluid found at `time`, or the one at `now` if that is earlier.
    #[inline(always)]
    pub fn wait_then(&self, time: f64, now: f64) -> f64 {
        match &self.history {
            Some(history) if time < self.time => {
                history.wait_at(time, (self.time, self.buffer.queue * self.buffer.packet_time))
            }
            _ => self.wait_at(at_most(time, now)),
        }
    }

    /// Brings the port up to the present. `rest` must follow, after any changes of input.
    pub fn settle(&mut self, context: &mut Context) {
        let since = self.time;
        self.link.stretch_to(context.now);
        if std::mem::take(&mut self.is_off_course) {
            self.set_course(context);
        }

        loop {
            let closing_time = self.link.closing_time();
            if self.time >= closing_time {
                self.close_slab(context);
            } else if self.time < context.now {
                self.step(at_most(context.now, closing_time), context);
            } else {
                break;
            }
        }

        if let Some(red) = &mut self.red
            && self.time > since
        {
            red.observe(self.time);
        }
    }

    #[inline(always)]
    pub fn set_input(&mut self, inlet: u32, rate: f64, context: &mut Context) {
        if self.inputs.inlets[inlet as usize].rate != rate {
            self.disturb(context);
            self.inputs.set_rate(inlet as usize, rate, &mut self.buffer);
        }
    }

    /// ACKs are a small load whose timing hardly matters. While the port is busy with other
    /// changes, a new rate for them counts from its last one, and it need not be settled.
    /// Returns false where this does not apply.
    #[inline]
    pub fn take_ack_rate_early(&mut self, inlet: u32, rate: f64) -> bool {
        let applies =
            self.inputs.inlets[inlet as usize].class == Class::Ack && self.link.is_uneven();
        if applies {
            self.inputs.set_rate(inlet as usize, rate, &mut self.buffer);
            self.is_off_course = true;
        }

        applies
    }

    /// Sets the course for the present inputs, and makes sure of being touched again in time.
    #[inline(always)]
    pub fn rest(&mut self, context: &mut Context) {
        self.set_course(context);

        // An open slab's arrival will touch the port, ahead of any news of its losses.
        if self.link.is_open() {
            return;
        }

        let wake_time = (self.time + self.sleep()).max(self.time.next_up());
        if wake_time < self.wake_time {
            self.wake_time = wake_time;
            context.calendar.schedule(wake_time, Event::Wake { port: self.index });
        }
    }

    /// Whether a wake-up at this time is still wanted. It is then used up.
    pub fn take_wake_up(&mut self, time: f64) -> bool {
        let is_wanted = time == self.wake_time;
        if is_wanted {
            self.wake_time = f64::INFINITY;
        }

        is_wanted
    }

    /// Forgets everything counted so far. The port must be settled.
    pub fn restart_totals(&mut self) {
        self.inputs.book();
        self.buffer.totals = PortTotals::default();

        for inlet in &mut self.inputs.inlets {
            (inlet.arrived, inlet.dropped, inlet.marked) = (0.0, 0.0, 0.0);
        }
    }

    /// How long nothing can happen that the far end or a sender needs to know.
    #[inline(never)]
    fn sleep(&self) -> f64 {
        let until_overflow = (1.0 - self.overflow) / self.overflow_rate();
        let red = self.red.as_ref().map(|red| red.sleep(&self.buffer, self.horizon));

        self.buffer.time_on_course().min(until_overflow).min(red.unwrap_or(f64::INFINITY))
    }

    fn overflow_rate(&self) -> f64 {
        const RESPONSIVE: usize = Class::Responsive as usize;

        self.buffer.offered[RESPONSIVE] * self.buffer.course.lost[RESPONSIVE]
    }

    /// Follows the buffer's course towards `until`, as far as it holds.
    fn step(&mut self, until: f64, context: &mut Context) {
        let (start, first_queue) = (self.time, self.buffer.queue);
        let first_average = self.red.as_ref().map(|red| red.average);

        let on_course = self.buffer.time_on_course();
        let longest = at_most(until - start, on_course);
        let Stride { seconds, signals, changes_admission } = match &mut self.red {
            Some(red) => red.advance(&self.buffer, longest, &mut self.random),
            None => Stride::quiet(longest),
        };

        let arrives = seconds >= on_course;
        let is_eventful = arrives || changes_admission;
        self.buffer.advance(seconds, arrives);
        self.inputs.unbooked_seconds += seconds;
        self.time = if seconds < until - start { at_most(start + seconds, until) } else { until };

        if let Some(history) = &mut self.history {
            let [first, last] =
                [first_queue, self.buffer.queue].map(|queue| queue * self.buffer.packet_time);
            history.advance(start, self.time, first, last);
        }
        if let Some(tracks) = context.recorder.link(self.id) {
            self.record(tracks, start, first_queue, first_average);
        }
        if self.buffer.course.lost[Class::Responsive as usize] > 0.0 {
            self.overflow(start, seconds, context);
        }
        if signals {
            self.signal(context);
        }

        if is_eventful || signals {
            self.set_course(context);
        }
    }

    #[inline(never)]
    fn record(&self, tracks: &mut LinkTracks, start: f64, queue: f64, average: Option<f64>) {
        let (end, course) = (self.time, &self.buffer.course);
        tracks.queue.ramp(start, end, queue, self.buffer.queue);
        tracks.sending.hold(start, end, course.sending_rate);

        if let (Some(first), Some(red)) = (average, &self.red) {
            tracks.red_average.ramp(start, end, first, red.average);
        }

        let fluid_losses = [Class::Unresponsive, Class::Ack]
            .map(|class| self.buffer.offered[class as usize] * course.lost[class as usize]);
        if fluid_losses != [0.0; 2] {
            tracks.drops.hold(start, end, fluid_losses.iter().sum());
        }
    }

    fn set_course(&mut self, context: &mut Context) {
        if self.overflow < BRINK && self.buffer.offered_volume() < self.buffer.rate {
            self.release_room(context);
        }

        let admission = match &mut self.red {
            Some(red) => red.admission(&self.buffer),
            None => Admission { room: self.buffer.limit(), favours_acks: true },
        };
        let course = self.buffer.plan(admission);

        if !self.link.is_uneven() && course.changes_output_from(&self.buffer.course) {
            self.disturb(context);
        }

        self.buffer.course = course;
    }

    /// An overflow is over. The queue falls by the room that its last drop left.
    #[inline(never)]
    fn release_room(&mut self, context: &mut Context) {
        let room = (BRINK - self.overflow).min(self.buffer.queue);
        if room > 0.0 {
            self.dent(context);
            self.buffer.queue -= room;
            self.overflow = (self.overflow + room + 1e-12).min(BRINK);
        }
    }

    /// Charges what the buffer turned away in the `seconds` from `start`, in bulk.
    #[inline(never)]
    fn overflow(&mut self, start: f64, seconds: f64, context: &mut Context) {
        for class in [Class::Unresponsive as usize, Class::Ack as usize] {
            self.inputs.lost_seconds[class] += self.buffer.course.lost[class] * seconds;
        }

        let (before, rate) = (self.overflow, self.overflow_rate());
        self.overflow += rate * seconds;

        // The allowance lets a wake-up at the computed time find its packet.
        let packets = (self.overflow + 1e-9).floor();
        if packets >= 1.0 {
            self.overflow -= packets;
            let first_time = self.time.min(start + (1.0 - before) / rate);
            let times = Volley { first: first_time, spacing: 1.0 / rate, packets };
            let takes_all = self.buffer.course.lost[Class::Responsive as usize] >= 1.0;
            self.hit(times, if takes_all { Cause::Drop } else { Cause::Overflow }, context);
        }
    }

    /// Drops or marks the packet that RED chose, in proportion to the arrival rates.
    #[inline(never)]
    fn signal(&mut self, context: &mut Context) {
        let [responsive, unresponsive, _] = self.buffer.offered;
        let class = match self.random.random::<f64>() * self.buffer.offered_packets() {
            pick if pick < responsive => Class::Responsive,
            pick if pick < responsive + unresponsive => Class::Unresponsive,
            _ => Class::Ack,
        };

        let is_dropped = if class == Class::Responsive {
            let may_mark = self.red.as_ref().is_some_and(|red| red.law.ecn);
            self.hit(
                Volley::single(self.time),
                if may_mark { Cause::Mark } else { Cause::Drop },
                context,
            )
        } else {
            self.dent(context);
            self.inputs.lost_seconds[class as usize] += 1.0 / self.buffer.offered[class as usize];
            if let Some(tracks) = context.recorder.link(self.id) {
                tracks.drops.count(self.time, 1.0);
            }
            true
        };

        if is_dropped {
            self.buffer.remove_packet(class);
        }
    }

    /// Deals `packets` out among the responsive streams. Returns whether any was dropped.
    fn hit(&mut self, times: Volley, cause: Cause, context: &mut Context) -> bool {
        let Inputs { inlets, victims, unbooked_seconds, .. } = &mut self.inputs;
        let mut any_dropped = false;

        // A packet finds the last place taken only by packets that it competes with (as in Engset's
        // loss formula). So a thin stream loses as many as the thick one that it crosses.
        let offered = self.buffer.offered_volume();
        let weigh = |[rate, paced]: [f64; 2]| match cause {
            Cause::Overflow => rate * offered - paced,
            Cause::Drop | Cause::Mark => rate,
        };

        victims.deal(times.packets, weigh, &mut self.random, &mut |index, packets, random| {
            let times = times.thinned(packets, random);
            let inlet = &mut inlets[index];
            let is_mark = cause == Cause::Mark && inlet.accepts_marks;

            if is_mark {
                inlet.marked += packets;
            } else {
                inlet.drop_packets(packets);
                any_dropped = true;
            }

            if let Some(tracks) = context.recorder.link(self.id) {
                let track = if is_mark { &mut tracks.marks } else { &mut tracks.drops };
                track.count(times.first, packets);
            }

            let mut numbers = times.measured(self.time - *unbooked_seconds, inlet.rate);
            numbers.first += inlet.arrived;
            context.hits.push(Hit {
                stream: inlet.stream,
                hop: inlet.hop,
                times,
                numbers,
                is_mark,
            });
        });

        if any_dropped {
            self.dent(context);
        }

        any_dropped
    }

    /// Prepares the link for fluid being taken out of the queue.
    fn dent(&mut self, context: &mut Context) {
        self.disturb(context);
        self.link.dent();
    }

    /// Prepares the link for a change of output.
    #[inline(always)]
    fn disturb(&mut self, context: &mut Context) {
        if !self.link.absorb(self.time) {
            self.link.close_if_even(&self.buffer, &mut self.inputs.inlets);
            self.open_slab(context);
        }
    }

    fn close_slab(&mut self, context: &mut Context) {
        if !self.link.close_if_even(&self.buffer, &mut self.inputs.inlets) {
            self.open_slab(context);
        }
    }

    #[inline(never)]
    fn open_slab(&mut self, context: &mut Context) {
        let arrival = self.link.open(self.time, context.now, &mut self.buffer, &mut self.inputs);

        context.calendar.schedule(arrival, Event::Vector { port: self.index });
    }
}
