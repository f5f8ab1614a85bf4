//! A port that can queue: its inputs, buffer, queue law and link, kept in step.
//!
//! A port is lazy. It settles the time since it was last touched, exactly, and reports the losses
//! of that time afterwards. It only has to be touched before news of one could reach a sender.

mod elaborate;
mod fair;
mod losses;
mod managed;
mod recording;
mod slabs;

use super::Event;
use super::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use super::buffer::Buffer;
use super::gauge::Gauge;
use super::history::History;
use super::inputs::Inputs;
use super::link::Link;
use super::pace::Pace;
use super::red::{FluidRed, Stride};
use super::signals::{PortSignal, Timeline};
use super::varying::Varying;
use crate::calendar::TieredCalendar;
use crate::engine::losses::LinkLosses;
use crate::network::{Network, PortId};
use crate::outcome::{PortTotals, Recorder, Waits};
use crate::random::{self, Purpose, Random};
use fair::FairQueues;
use losses::BRINK;
use managed::Managed;

/// A varying rate is followed in this many steps of the shortest round trip.
const RATE_STEPS: f64 = 4.0;

/// What a port or a source can reach besides itself.
pub(super) struct Context<'a> {
    pub now: f64,
    pub calendar: TieredCalendar<Event>,
    pub recorder: Recorder<'a>,
    /// Hits that their senders have yet to be charged with.
    pub hits: Vec<PortSignal>,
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
    /// Kept where TCP trains come after their first hop.
    pub history: Option<Box<History>>,
    /// Responsive overflow towards the next drop. A packet is dropped as soon as any of it does not
    /// fit, so what this is short of `BRINK` is room that the last drop has left.
    overflow: f64,
    /// The streams whose ACKs are passing. Counting them lets silence be exactly zero.
    ack_streams: u32,
    /// The longest that a loss may go unnoticed.
    horizon: f64,
    wake_time: f64,
    pub is_recorded: bool,
    random: Box<Random>,
    pub waits: Waits,
    /// Whether it is a FIFO of constant rate, and whether it also has none of what follows.
    pub is_even: bool,
    is_plain: bool,
    varying: Option<Box<Varying>>,
    losses: Option<Box<LinkLosses>>,
    managed: Option<Box<Managed>>,
    /// These take the place of the buffer, which then lets everything flow.
    fair: Option<Box<FairQueues>>,
}

impl Port {
    pub fn new(network: &Network, id: PortId, index: u32, pace: Pace, origin: f64) -> Self {
        let port = network.port(id);
        let mut random = random::stream(network.scenario().seed, Purpose::Losses, &port.name);
        let red = port.discipline.red().map(|law| Box::new(FluidRed::new(*law, &mut random)));

        let [shortest, longest] = pace.round_trips;
        let varying = port
            .profile
            .as_ref()
            .map(|profile| Box::new(Varying::new(profile, origin, shortest / RATE_STEPS)));
        let rule = port.discipline.aqm.filter(|_| red.is_none());
        let managed = rule
            .filter(|_| !port.discipline.separates_flows)
            .map(|rule| Box::new(Managed::new(rule, longest, &mut random)));
        let fair = rule.filter(|_| port.discipline.separates_flows).map(|rule| {
            Box::new(FairQueues::new(rule, port.waiting_room(), pace.horizon.max(2.0 / port.rate)))
        });

        let mut buffer = Buffer::new(
            port.rate,
            port.waiting_room(),
            network.ack_size,
            red.is_some(),
            Gauge::of(index),
        );
        buffer.survival -= port.loss.map_or(0.0, |loss| loss.chance);
        buffer.rate = match &varying {
            _ if fair.is_some() => f64::MAX,
            Some(varying) => varying.rate,
            None => port.rate,
        };

        // An uneven port's output changes by itself, so it cannot do without a window.
        let (is_even, latency) = (varying.is_none() && fair.is_none(), port.latency(1.0));
        let window = if is_even { pace.window } else { pace.window.max(shortest / RATE_STEPS) };

        Self {
            id,
            index,
            time: 0.0,
            buffer,
            inputs: Inputs::default(),
            link: Link::new(latency, window.min(latency + pace.lateness), port.peak_rate),
            red,
            history: None,
            overflow: BRINK,
            ack_streams: 0,
            horizon: pace.horizon,
            wake_time: f64::INFINITY,
            is_recorded: false,
            random: Box::new(random),
            waits: Waits::new(network.measured_capacity(id)),
            is_even,
            is_plain: port.is_classic() && port.loss.is_none(),
            varying,
            losses: LinkLosses::new(network, id),
            managed,
            fair,
        }
    }

    /// How long fluid that arrives at `time` waits in an even port, as far as that can tell without
    /// settling.
    #[inline(always)]
    pub fn even_wait_at(&self, time: f64) -> f64 {
        self.buffer.queue_in(at_least(time - self.time, 0.0)) * self.buffer.packet_time
    }

    /// The wait that it found at `time`, or the one at `now` if that is earlier.
    #[inline(always)]
    pub fn even_wait_then(&self, time: f64, now: f64) -> f64 {
        match &self.history {
            Some(history) if time < self.time => {
                history.wait_at(time, (self.time, self.buffer.wait()))
            }
            _ => self.even_wait_at(at_most(time, now)),
        }
    }

    /// The time that all that waits at `time` takes to send.
    pub fn backlog_time(&self, time: f64) -> f64 {
        let queue = self
            .fair
            .as_ref()
            .map_or(self.even_wait_at(time) / self.buffer.packet_time, |fair| fair.backlog());

        self.wait_behind(time, queue)
    }

    pub fn mark_log(&self) -> Option<&Timeline> {
        self.managed.as_ref()?.log.as_ref()
    }

    /// Whether an `inlet` is silent, and all that came through it has reached the far end.
    pub fn is_rid_of(&self, inlet: u32) -> bool {
        let own = &self.inputs.inlets[inlet as usize];

        own.rate + own.published == 0.0
            && own.under_way == 0
            && own.pending <= NEGLIGIBLE_PACKETS
            && self.fair.as_ref().is_none_or(|fair| fair.has_served(inlet, own.arrived))
    }

    pub fn remove_inlet(&mut self, inlet: u32) {
        self.inputs.remove(inlet);
        self.fair.iter_mut().for_each(|fair| fair.clear_lane(inlet));
    }

    /// Brings the port up to the present. `rest` must follow, after any changes of input.
    #[inline(always)]
    pub fn settle(&mut self, context: &mut Context) {
        // Most of the time nothing has happened but that the queue has moved along its course.
        if context.now >= self.link.closing_time()
            || !self.is_plain
            || !self.coast(context.now, context)
        {
            self.settle_in_steps(context);
        }
    }

    #[inline(always)]
    pub fn set_input(&mut self, inlet: u32, rate: f64, context: &mut Context) {
        if self.inputs.inlets[inlet as usize].rate != rate {
            self.disturb(context);
            self.inputs.set_rate(inlet as usize, rate, &mut self.buffer);
        }
    }

    /// One stream's ACKs change from the rate `old` to `new`.
    pub fn change_acks(&mut self, old: f64, new: f64, context: &mut Context) {
        // They take their share of a busy link's output.
        if self.buffer.queue > 0.0 || self.buffer.course.is_losing() {
            self.disturb(context);
        }

        self.ack_streams = self.ack_streams + u32::from(new > 0.0) - u32::from(old > 0.0);
        let total = if self.ack_streams > 0 { self.buffer.acks - old + new } else { 0.0 };
        self.buffer.set_acks(at_least(total, 0.0));
    }

    /// Sets the course for the present inputs, and makes sure of being touched again in time.
    #[inline(always)]
    pub fn rest(&mut self, context: &mut Context) {
        self.set_course(context);

        // An open slab's arrival will touch the port, ahead of any news of its losses.
        if !self.link.is_open() || !self.is_even {
            self.set_alarm(context);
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

    /// Forgets everything counted so far. The port must be settled, and its inputs booked.
    pub fn restart_totals(&mut self) {
        self.buffer.totals = PortTotals { longest_queue: self.buffer.queue, ..Default::default() };
        self.waits.take();
        self.waits.next = self.buffer.queue;
        self.fair.iter_mut().for_each(|fair| fair.restart_totals());

        for inlet in &mut self.inputs.inlets {
            (inlet.arrived, inlet.dropped, inlet.marked) = (0.0, 0.0, 0.0);
        }
    }

    /// Wakes the port when something could happen that the far end or a sender needs to know.
    #[inline(never)]
    fn set_alarm(&mut self, context: &mut Context) {
        let until_overflow = (1.0 - self.overflow) / self.overflow_rate();
        let red = self
            .red
            .as_mut()
            .map_or(f64::INFINITY, |red| red.sleep(&self.buffer, self.time, self.horizon));
        let sleep = self.buffer.time_on_course().min(until_overflow).min(red);
        let sleep = if self.is_plain { sleep } else { sleep.min(self.elaborate_sleep()) };

        let wake_time = at_least(self.time + sleep, self.time.next_up());
        if wake_time < self.wake_time {
            self.wake_time = wake_time;
            context.calendar.schedule(wake_time, Event::Wake { port: self.index });
        }
    }

    #[inline(never)]
    fn settle_in_steps(&mut self, context: &mut Context) {
        self.link.stretch_to(context.now);

        loop {
            let closing_time = self.link.closing_time();
            let until = at_most(context.now, closing_time);

            if self.time >= closing_time {
                self.close_slab(context);
            } else if self.time >= until {
                return;
            } else if !self.is_plain {
                self.step_elaborately(until, context);
            } else if !self.coast(until, context) {
                self.step(until, context);
            }
        }
    }

    /// Moves on to `until` if nothing happens on the way.
    #[inline(always)]
    fn coast(&mut self, until: f64, context: &mut Context) -> bool {
        let (seconds, course) = (until - self.time, &self.buffer.course);
        let end = self.buffer.queue + course.slope * seconds;
        if course.is_losing() || !course.allows(end) {
            return false;
        }

        let first_average = match &mut self.red {
            Some(red) => match red.coast(&self.buffer, seconds, end) {
                Some(average) => average,
                None => return false,
            },
            None => 0.0,
        };

        self.advance(seconds, until, end, first_average, context);
        true
    }

    /// Follows the buffer's course towards `until`, as far as it holds.
    #[inline(never)]
    fn step(&mut self, until: f64, context: &mut Context) {
        let (start, on_course) = (self.time, self.buffer.time_on_course());
        let longest = at_most(until - start, on_course);

        let first_average = self.red.as_ref().map_or(0.0, |red| red.average);
        let Stride { seconds, signals } = match &mut self.red {
            Some(red) => match red.coast(&self.buffer, longest, self.buffer.queue_in(longest)) {
                Some(_) => Stride::quiet(longest),
                None => red.advance(&self.buffer, start, longest, &mut self.random),
            },
            None => Stride::quiet(longest),
        };

        // An arrival is exact, whatever the rounding.
        let arrives = seconds >= on_course;
        let end = if arrives { self.buffer.course.target() } else { self.buffer.queue_in(seconds) };
        let time = if seconds < until - start { at_most(start + seconds, until) } else { until };
        self.advance(seconds, time, end, first_average, context);

        if self.buffer.course.is_losing() {
            self.overflow(start, seconds, context);
        }
        if let Some(times) = signals {
            self.signal(times, self.red.as_ref().is_some_and(|red| red.law.ecn), context);
        }

        let is_forced = self.red.as_ref().is_some_and(|red| red.is_forced());
        if arrives || signals.is_some() || is_forced != self.buffer.is_forced {
            self.buffer.is_forced = is_forced;
            self.set_course(context);
        }
    }

    /// Lets `seconds` pass, up to `time`, in which the queue goes to `end`.
    #[inline(always)]
    fn advance(&mut self, seconds: f64, time: f64, end: f64, average: f64, context: &mut Context) {
        if let Some(history) = &mut self.history {
            history.advance(self.time, time, self.buffer.wait(), end * self.buffer.packet_time);
        }
        if self.is_recorded {
            self.record(time, end, average, &mut context.recorder);
        }

        let first = self.buffer.queue;
        self.buffer.advance(seconds, end);
        if self.buffer.totals.sent + end > self.waits.next {
            self.sample_waits(first, seconds);
        }

        self.inputs.unbooked_seconds += seconds;
        self.time = time;
    }

    #[inline(always)]
    fn set_course(&mut self, context: &mut Context) {
        if self.overflow < BRINK && self.buffer.offered_volume() < self.buffer.rate {
            self.release_room(context);
        }

        let course = self.buffer.plan();
        if !self.link.is_absorbing() && course.regime != self.buffer.course.regime {
            self.disturb(context);
        }

        self.buffer.course = course;
    }
}
