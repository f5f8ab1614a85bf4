//! Carries a buffer's output vectors to the far end, at a bounded pace.
//!
//! In a backlogged FIFO one input change alters every output, and each hop multiplies that. So
//! the first change opens a *slab*, later ones within a window join it, and its mean rates go out
//! as one vector. What enters a buffer at t leaves at t + Q/c, and the link's delay gives time to
//! close a slab before it is due, so only the detail within a slab is lost, and no volume.

use std::collections::VecDeque;

use super::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use super::buffer::{Buffer, Class};
use super::inputs::{Inlet, Inputs};

/// A wait lengthens the round trip of all that crosses the port, so a window may be this share of it.
const SHARE_OF_WAIT: f64 = 1.0 / 16.0;

#[derive(Debug)]
pub(super) struct Link {
    /// Zero gives every change a slab of its own, which is the paper's exact model.
    window: f64,
    /// From leaving the buffer to reaching the far end; never less than the window.
    lag: f64,
    /// The highest rate that it can carry.
    fastest: f64,
    slab: Slab,
    /// When the fluid at the start of the latest slab leaves the buffer.
    exit_time: f64,
    /// The vectors under way: how many entries each has, and those entries.
    lengths: VecDeque<u32>,
    entries: VecDeque<(u32, f64)>,
}

#[derive(Debug, Clone, Copy)]
struct Slab {
    opened: f64,
    closes: f64,
    /// Whether its mean rates differ from its first ones.
    is_uneven: bool,
    /// Whether it is uneven and has a window, and so takes in any further change.
    is_absorbing: bool,
    /// Whether it spans an outage, and so carries nothing.
    is_empty: bool,
}

impl Slab {
    const NONE: Self = Self {
        opened: f64::INFINITY,
        closes: f64::INFINITY,
        is_uneven: false,
        is_absorbing: false,
        is_empty: false,
    };
}

impl Link {
    pub fn new(latency: f64, window: f64, fastest: f64) -> Self {
        Self {
            window,
            lag: latency.max(window),
            fastest,
            slab: Slab::NONE,
            exit_time: 0.0,
            lengths: VecDeque::new(),
            entries: VecDeque::new(),
        }
    }

    pub fn lag(&self) -> f64 {
        self.lag
    }

    pub fn least_packet_time(&self) -> f64 {
        1.0 / self.fastest
    }

    pub fn is_open(&self) -> bool {
        self.slab.closes < f64::INFINITY
    }

    pub fn is_absorbing(&self) -> bool {
        self.slab.is_absorbing
    }

    pub fn closing_time(&self) -> f64 {
        self.slab.closes
    }

    /// Lets an uneven slab that was due to close a little before `now` close then, which spares
    /// the port a step.
    pub fn stretch_to(&mut self, now: f64) {
        let slab = &mut self.slab;

        if slab.is_uneven && (slab.closes..slab.closes + self.window / 2.0).contains(&now) {
            slab.closes = now;
        }
    }

    /// Takes a change at `time` into the open slab. Returns false if it needs a new one.
    pub fn absorb(&mut self, time: f64) -> bool {
        if time == self.slab.opened {
            return true;
        }

        let has_room = self.is_open() && self.window > 0.0;
        if has_room {
            self.dent();
        }
        has_room
    }

    /// Notes that the open slab's mean rates are not its first ones.
    pub fn dent(&mut self) {
        self.slab.is_uneven = self.is_open();
        self.slab.is_absorbing = self.slab.is_uneven && self.window > 0.0;
    }

    /// Makes the open slab leave all that is pending to the next.
    pub fn empty_slab(&mut self) {
        self.slab.is_empty = true;
    }

    /// Ends the open slab if its rates held throughout. They then stand until the next change.
    #[inline(always)]
    pub fn close_if_even(&mut self, buffer: &Buffer, inlets: &mut [Inlet]) -> bool {
        let is_even = self.is_open() && !self.slab.is_uneven;
        if is_even {
            let (before, output) = (self.entries.len(), buffer.output());
            for (index, inlet) in (0..).zip(inlets) {
                let survival =
                    if inlet.class == Class::Unresponsive { buffer.survival } else { 1.0 };
                self.publish(index, inlet, inlet.rate * output * survival);
            }

            self.lengths.push_back((self.entries.len() - before) as u32);
            self.slab = Slab::NONE;
        }

        is_even
    }

    /// Opens a slab at `time`, for fluid that will leave the buffer at `exit`. It first publishes the
    /// mean rates of the open one, if any. Returns when the new slab reaches the far end, which is
    /// never before `now`, though `time` may be.
    pub fn open(
        &mut self,
        [time, exit]: [f64; 2],
        now: f64,
        buffer: &mut Buffer,
        inputs: &mut Inputs,
    ) -> f64 {
        // A drop shortens the queue, but cannot make later fluid overtake.
        let exit_time = at_least(at_least(self.exit_time, exit), now - self.lag);
        let span = exit_time - std::mem::replace(&mut self.exit_time, exit_time);

        let (was_open, before) = (self.is_open(), self.entries.len());
        let per_second = if span > 0.0 && !self.slab.is_empty { 1.0 / span } else { 0.0 };
        let fastest = self.fastest;
        let mut is_uneven = false;

        buffer.offered = inputs.book_each(|index, inlet| {
            if was_open {
                let rate = at_most(at_least(inlet.pending * per_second, 0.0), fastest);
                self.publish(index, inlet, rate);
            }

            // Whatever the published rate did not carry stays for this slab. A stream that has
            // fallen silent cannot make up for a drop until it sends again.
            inlet.pending -= inlet.published * span;
            is_uneven |= (inlet.pending > NEGLIGIBLE_PACKETS)
                | ((inlet.pending < -NEGLIGIBLE_PACKETS) & (inlet.rate > 0.0));
        });

        if was_open {
            self.lengths.push_back((self.entries.len() - before) as u32);
        }

        let soon = time.next_up();
        let arrival = at_least(at_least(exit_time + self.lag, soon), now);
        let window = at_least(self.window, (exit - time) * SHARE_OF_WAIT);
        let closes = if self.window > 0.0 { at_least(time + window, soon) } else { arrival };
        let is_absorbing = is_uneven && self.window > 0.0;
        self.slab = Slab { opened: time, closes, is_uneven, is_absorbing, is_empty: false };

        arrival
    }

    /// Adds an inlet's output rate to the newest vector, if it has changed.
    #[inline(always)]
    fn publish(&mut self, index: u32, inlet: &mut Inlet, rate: f64) {
        if (rate - inlet.published).abs() > 1e-12 * rate {
            inlet.published = rate;
            inlet.under_way += 1;
            self.entries.push_back((index, rate));
        }
    }

    pub fn has_vector(&self) -> bool {
        !self.lengths.is_empty()
    }

    /// The inlets that the oldest vector has entries for.
    pub fn next_vector(&self) -> impl Iterator<Item = usize> {
        let length = self.lengths.front().map_or(0, |&length| length as usize);

        self.entries.iter().take(length).map(|&(index, _)| index as usize)
    }

    /// The number of entries in the oldest vector, which is to be read with `take_entry`.
    pub fn take_vector(&mut self) -> u32 {
        self.lengths.pop_front().expect("a slab closes before it arrives")
    }

    /// An inlet's index and its output rate.
    pub fn take_entry(&mut self) -> (usize, f64) {
        let (index, rate) = self.entries.pop_front().expect("a vector has as many as its length");

        (index as usize, rate)
    }
}
