//! Carries a buffer's output vectors to the far end, at a bounded pace.
//!
//! In a backlogged FIFO one input change alters every output, and each hop multiplies that. So the
//! first change opens an *averaging interval*, later ones within a window join it, and its mean rates
//! go out as one vector. What enters a buffer at t leaves at t + Q/c, and the link's delay gives time
//! to close an interval before it is due. So only the detail within an interval is lost, and no volume.
//!
//! Each hop spreads a short train over one more interval, and so makes more work for the next. Among many
//! streams, a link therefore holds a thin train until all of it has come, and passes it on in one piece.
//!
//! ```text
//!               the output changes            it changes again, or fluid is dropped
//!     Closed ──────────────────────► Even ──────────────────────────────────► Uneven ──┐
//!        ▲                            │ ▲                                        │  ▲   │ the window ends with
//!        └───── the window ends ──────┘ └──────────── the window ends ───────────┘  └───┘ fluid still pending
//! ```

use super::inputs::{Class, Inlet, Inputs, Load};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use crate::engine::fluid::tolerances::{INTERVAL_STRETCH, THIN_PIECE, WINDOW_SHARE_OF_WAIT};
use crate::network;
use std::collections::VecDeque;

/// How promptly a stream needs its ports to act.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    /// The shortest time between two of a port's vectors.
    pub window: f64,
    /// A window longer than its link's delay makes the fluid late, by at most this much.
    pub lateness: f64,
    /// The longest that a port may leave its losses untold.
    pub horizon: f64,
    /// The shortest and the longest, counting streams that only send ACKs through the port.
    pub round_trips: [f64; 2],
}

impl Pace {
    pub const IDLE: Self = Self {
        window: f64::MAX,
        lateness: f64::MAX,
        horizon: f64::MAX,
        round_trips: [f64::MAX, 0.0],
    };

    pub fn stricter(self, other: Self) -> Self {
        Self {
            window: self.window.min(other.window),
            lateness: self.lateness.min(other.lateness),
            horizon: self.horizon.min(other.horizon),
            round_trips: [
                self.round_trips[0].min(other.round_trips[0]),
                self.round_trips[1].max(other.round_trips[1]),
            ],
        }
    }
}

#[derive(Debug)]
pub struct Link {
    /// Zero gives every change an interval of its own, which is the paper's exact model.
    window: f64,
    /// A queue gives more time before an interval is due, and so lengthens the window up to this.
    longest: f64,
    /// From leaving the buffer to reaching the far end; never less than the window.
    lag: f64,
    /// The highest rate that it can carry.
    fastest: f64,
    /// Whether it passes everything on as it comes, however fast or thin.
    is_transparent: bool,
    /// The share of unresponsive data that survives it.
    survival: f64,
    interval: Interval,
    /// When the fluid at the start of the latest interval leaves the buffer.
    exit_time: f64,
    /// The vectors under way: how many entries each has, and those entries.
    lengths: VecDeque<u32>,
    entries: VecDeque<(u32, f64)>,
}

#[derive(Debug, Clone, Copy)]
struct Interval {
    opened: f64,
    closes: f64,
    /// Whether its mean rates differ from its first ones.
    is_uneven: bool,
    /// Whether it is uneven and has a window, and so takes in any further change.
    is_absorbing: bool,
    /// Whether it spans an outage, and so carries nothing.
    is_empty: bool,
}

impl Interval {
    const NONE: Self = Self {
        opened: f64::INFINITY,
        closes: f64::INFINITY,
        is_uneven: false,
        is_absorbing: false,
        is_empty: false,
    };
}

impl Link {
    /// The link of a `port` whose streams ask for the `longest` window, and allow so much `lateness`.
    pub fn new(port: &network::Port, longest: f64, lateness: f64) -> Self {
        let window = longest.min(port.latency(1.0) + lateness);

        Self {
            window,
            longest,
            lag: port.latency(1.0).max(window),
            fastest: port.peak_rate,
            is_transparent: false,
            survival: 1.0 - port.loss.map_or(0.0, |loss| loss.chance),
            interval: Interval::NONE,
            exit_time: 0.0,
            lengths: VecDeque::new(),
            entries: VecDeque::new(),
        }
    }

    /// For how many of its windows it may hold fluid that can wait for so many `seconds`. Holding it for
    /// a single one would save nothing.
    pub fn hold_windows(&self, seconds: f64) -> u8 {
        let windows = (seconds / self.window) as u8;

        if windows >= 2 && self.window > 0.0 { windows } else { 0 }
    }

    pub fn set_transparent(&mut self, is_transparent: bool) {
        self.is_transparent = is_transparent;
    }

    pub fn lag(&self) -> f64 {
        self.lag
    }

    pub fn least_packet_time(&self) -> f64 {
        1.0 / self.fastest
    }

    pub fn is_open(&self) -> bool {
        self.interval.closes < f64::INFINITY
    }

    pub fn is_absorbing(&self) -> bool {
        self.interval.is_absorbing
    }

    pub fn closing_time(&self) -> f64 {
        self.interval.closes
    }

    /// Lets an uneven interval that was due to close a little before `now` close then, which spares
    /// the port a step.
    pub fn stretch_to(&mut self, now: f64) {
        let interval = &mut self.interval;

        if interval.is_uneven
            && (interval.closes..interval.closes + self.window * INTERVAL_STRETCH.get())
                .contains(&now)
        {
            interval.closes = now;
        }
    }

    /// Takes a change at `time` into the open interval. Returns false if it needs a new one.
    pub fn absorb(&mut self, time: f64) -> bool {
        if time == self.interval.opened {
            return true;
        }

        let has_room = self.is_open() && self.window > 0.0;
        if has_room {
            self.set_uneven();
        }
        has_room
    }

    /// Notes that the open interval's mean rates are not its first ones.
    pub fn set_uneven(&mut self) {
        self.interval.is_uneven = self.is_open();
        self.interval.is_absorbing = self.interval.is_uneven && self.window > 0.0;
    }

    /// Makes the open interval leave all that is pending to the next.
    pub fn set_empty(&mut self) {
        self.interval.is_empty = true;
    }

    /// Ends the open interval if its rates held throughout. They then stand until the next change.
    /// The queue's output is `gain` times its input.
    #[inline(always)]
    pub fn close_if_even(&mut self, inputs: &mut Inputs, gain: impl FnOnce(&Load) -> f64) -> bool {
        let is_even = self.is_open() && !self.interval.is_uneven;
        if is_even {
            let (before, gain) = (self.entries.len(), gain(&inputs.load));
            inputs.visit_active(|index, inlet| {
                let survival = if inlet.class == Class::Unresponsive { self.survival } else { 1.0 };
                self.publish(index, inlet, inlet.rate * gain * survival);
            });

            self.lengths.push_back((self.entries.len() - before) as u32);
            self.interval = Interval::NONE;
        }

        is_even
    }

    /// Opens an interval at `time`, for fluid that will leave the buffer at `exit`. It first publishes the
    /// mean rates of the open one, if any. Returns when the new interval reaches the far end, which is
    /// never before `now`, though `time` may be.
    pub fn open(&mut self, [time, exit]: [f64; 2], now: f64, inputs: &mut Inputs) -> f64 {
        // A drop shortens the queue, but cannot make later fluid overtake.
        let exit_time = at_least(at_least(self.exit_time, exit), now - self.lag);
        let span = exit_time - std::mem::replace(&mut self.exit_time, exit_time);

        let (was_open, before) = (self.is_open(), self.entries.len());
        let per_second = if span > 0.0 && !self.interval.is_empty { 1.0 / span } else { 0.0 };
        let fastest = if self.is_transparent { f64::INFINITY } else { self.fastest };
        let mut is_uneven = false;
        let (has_many, thin) =
            (inputs.has_many() && !self.is_transparent, THIN_PIECE * self.fastest * span);
        let own_window = self.window;

        inputs.load.data = inputs.update_accounts(
            #[inline(always)]
            |index, inlet| {
                if was_open {
                    let rate = at_most(at_least(inlet.pending * per_second, 0.0), fastest);
                    let is_kept = has_many && inlet.is_held(own_window, thin);
                    self.publish(index, inlet, if is_kept { 0.0 } else { rate });
                }

                // Whatever the published rate did not carry stays for this interval. A stream that has
                // fallen silent cannot make up for a drop until it sends again.
                inlet.pending -= inlet.published * span;
                is_uneven |= (inlet.pending > NEGLIGIBLE_PACKETS)
                    | ((inlet.pending < -NEGLIGIBLE_PACKETS) & (inlet.rate > 0.0));
            },
        );

        if was_open {
            self.lengths.push_back((self.entries.len() - before) as u32);
        }

        let soon = time.next_up();
        let arrival = at_least(at_least(exit_time + self.lag, soon), now);
        let window = at_least(self.longest, (exit - time) * WINDOW_SHARE_OF_WAIT.get());
        let closes = if self.window > 0.0 {
            at_most(at_least(time + window, soon), arrival)
        } else {
            arrival
        };
        let is_absorbing = is_uneven && self.window > 0.0;
        self.interval = Interval { opened: time, closes, is_uneven, is_absorbing, is_empty: false };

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

    /// The inlet of the entry that has so many `others` before it.
    #[inline(always)]
    pub fn inlet_ahead(&self, others: usize) -> Option<u32> {
        self.entries.get(others).map(|&(index, _)| index)
    }

    /// The number of entries in the oldest vector, which is to be read with `take_entry`.
    pub fn take_vector(&mut self) -> u32 {
        self.lengths.pop_front().expect("an interval closes before it arrives")
    }

    /// An inlet's index and its output rate.
    pub fn take_entry(&mut self) -> (usize, f64) {
        let (index, rate) = self.entries.pop_front().expect("a vector has as many as its length");

        (index as usize, rate)
    }
}
