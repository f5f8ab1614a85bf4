//! The parts of a port that surround its queue, whichever kind that is.

use std::hint::cold_path;

use super::backlog::Backlog;
use super::capacity::Capacity;
use super::inputs::{Inputs, Load};
use super::link::Link;
use super::watch::Watch;
use crate::engine::fluid::bounds::at_most;
use crate::engine::fluid::event::{Context, Event};
use crate::engine::fluid::signals::{EvenlySpaced, Place, PortSignal};
use crate::network::PortId;
use crate::outcome::{PortTotals, Waits};
use crate::random::Random;
use crate::transport::Signal;

/// The shares of the arriving data and ACKs that are turned away.
#[derive(Debug, Clone, Copy)]
pub(super) struct Refused {
    pub data: f64,
    pub acks: f64,
}

impl Refused {
    /// Where an `excess` of the `load` finds no room, and an ACK needs only its own few bytes.
    pub fn by_bytes(excess: f64, load: &Load) -> Self {
        let data = load.volume() - load.ack_volume;

        match excess > data && load.ack_volume > 0.0 {
            true => Self { data: 1.0, acks: at_most((excess - data) / load.ack_volume, 1.0) },
            false => Self { data: at_most(excess / data, 1.0), acks: 0.0 },
        }
    }
}

pub(super) struct Shell {
    pub id: PortId,
    /// Its position among the ports that can queue.
    pub index: u32,
    /// The time up to which the port is settled.
    pub time: f64,
    /// The longest that a loss may go unnoticed.
    pub horizon: f64,
    /// How many packets come back to back.
    pub burst: f64,
    pub inputs: Inputs,
    pub capacity: Capacity,
    pub link: Link,
    /// None unless it is a FIFO that cannot know when its fluid will leave.
    pub backlog: Option<Box<Backlog>>,
    /// Each stream's own drops and marks are in its inlet instead.
    pub totals: PortTotals,
    pub waits: Waits,
    pub watch: Option<Box<Watch>>,
    /// The first place at which either of those samples a FIFO's wait.
    pub next_sample: f64,
    pub is_recorded: bool,
    pub random: Box<Random>,
}

/// What the other parts need to know of the queue.
pub(super) trait Outflow {
    /// Data that is arriving now will leave at this multiple of its arrival rate.
    fn gain(&self, load: &Load) -> f64;

    /// The volume that leaves before it, if fluid leaves in the order in which it came.
    fn ahead(&self) -> Option<f64>;

    /// The rate up to which the packets of one stream follow each other through it.
    fn line_rate(&self) -> f64;
}

/// Why TCP packets get a signal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// There was no room.
    Overflow,
    /// There were no tokens.
    Policed,
    /// An AQM or the link has chosen them. Those that cannot be marked are dropped.
    Chosen(Signal),
}

/// Keeping the link's averaging intervals in step with the queue.
impl Shell {
    /// The output of the `queue` is about to change.
    #[inline(always)]
    pub fn on_output_change(&mut self, queue: &impl Outflow, context: &mut Context) {
        if !self.link.is_absorbing() {
            cold_path();
            self.begin_change(queue, context);
        }
    }

    /// The output of the `queue` is about to differ from what its inputs would give.
    pub fn on_uneven_output(&mut self, queue: &impl Outflow, context: &mut Context) {
        self.on_output_change(queue, context);
        self.link.set_uneven();
    }

    /// The link's averaging interval is over.
    pub fn close_interval(&mut self, queue: &impl Outflow, context: &mut Context) {
        if !self.link.close_if_even(&mut self.inputs, |load| queue.gain(load)) {
            self.open_interval(queue, context);
        }
    }

    /// Opens an averaging interval for fluid that leaves the queue at `exit`.
    #[inline(always)]
    pub fn open_interval_for(&mut self, exit: f64, context: &mut Context) {
        let exit = exit + self.capacity.extra_latency(exit);
        let arrival = self.link.open([self.time, exit], context.now, &mut self.inputs);

        context.calendar.schedule(arrival, Event::Vector { port: self.index });
    }

    #[inline(never)]
    fn begin_change(&mut self, queue: &impl Outflow, context: &mut Context) {
        if !self.inputs.inlets.is_empty() && !self.link.absorb(self.time) {
            self.link.close_if_even(&mut self.inputs, |load| queue.gain(load));
            self.open_interval(queue, context);
        }
    }

    #[inline(never)]
    fn open_interval(&mut self, queue: &impl Outflow, context: &mut Context) {
        if self.backlog.is_some() {
            return self.open_interval_after_service(queue.ahead().unwrap_or(0.0), context);
        }

        let wait = queue.ahead().map_or(0.0, |volume| self.capacity.time_for(self.time, volume));
        self.open_interval_for(self.time + wait, context);
    }

    /// The link gets only what has left the `queue` already.
    #[inline(never)]
    fn open_interval_after_service(&mut self, queue: f64, context: &mut Context) {
        if let Some(backlog) = self.backlog.as_mut().filter(|_| self.link.is_open()) {
            backlog.turn_over(queue, &mut self.inputs);
        }

        self.open_interval_for(self.time, context);
        if self.backlog.as_ref().is_some_and(|backlog| !backlog.is_empty()) {
            self.link.set_uneven();
        }
    }
}

/// Drops and marks.
impl Shell {
    /// Drops the ACKs and the unresponsive data that were `refused` for so many `seconds`. Returns the rate
    /// at which TCP was, which loses whole packets.
    #[inline(always)]
    pub fn turn_away(&mut self, refused: Refused, counts_bytes: bool, seconds: f64) -> f64 {
        let share = if counts_bytes {
            self.inputs.spare_small_packets(refused.data, seconds)
        } else {
            refused.data
        };

        self.totals.dropped += self.inputs.load.acks * refused.acks * seconds;
        self.inputs.lost_seconds += share * seconds;
        self.inputs.load.tcp() * share
    }

    /// Deals the packets at `times` out among the TCP streams. Returns how many were dropped.
    pub fn signal_tcp(
        &mut self,
        times: EvenlySpaced,
        cause: Cause,
        queue: &impl Outflow,
        context: &mut Context,
    ) -> f64 {
        let accounted = self.time - self.inputs.unaccounted_seconds;
        let mut dropped = 0.0;

        self.inputs.deal(
            times.packets,
            cause == Cause::Overflow,
            queue.line_rate(),
            &mut self.random,
            |inlet, packets, random| {
                let times = times.thinned(packets, random);
                let is_mark = cause == Cause::Chosen(Signal::Mark) && inlet.accepts_marks;

                if is_mark {
                    inlet.marked += packets;
                } else {
                    inlet.drop_packets(packets);
                    dropped += packets;
                }

                let is_refused = cause == Cause::Overflow && inlet.contention.is_local;
                if is_refused {
                    inlet.refused += packets as f32;
                } else if let Some(tracks) = context.recorder.link(self.id) {
                    tracks.count_signal(times.first, packets, is_mark);
                }

                let (packets, place) = match inlet.is_entry {
                    true if is_refused => (times, Place::Socket),
                    true => (times, Place::Time),
                    false => {
                        let since_accounted = times.measured(accounted, inlet.rate);
                        (
                            EvenlySpaced {
                                first: since_accounted.first + inlet.arrived,
                                ..since_accounted
                            },
                            Place::Number,
                        )
                    }
                };
                let signal = if is_mark { Signal::Mark } else { Signal::Drop };
                context.signals.push(PortSignal {
                    stream: inlet.stream,
                    hop: inlet.hop,
                    signal,
                    packets,
                    place,
                });
            },
        );

        if dropped > 0.0 {
            self.on_uneven_output(queue, context);
        }
        dropped
    }
}
