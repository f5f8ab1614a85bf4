//! The fluid engine's TCP connection.
//!
//! It sends *trains*: whole packets at one rate. What a train holds is decided by the same sender and
//! receiver as in the packet engine. Only the timing is fluid, and there are two ways to find that:
//! one train in each round, or one in each of several ticks.
//!
//! ```text
//!              slow start or a heavy loss, with a large share of the bottleneck
//!     Rounds ──────────────────────────────────────────────────────────────────► Ticks
//!        ▲                                                                         │
//!        └──────── all is repaired, unless it has sent by ticks from the start ────┘
//! ```

mod bunching;
mod by_round;
mod by_tick;
mod endpoints;
mod handshake;
mod in_flight;
mod release;
mod round;
mod train;
mod train_acks;

use super::next::Next;
use crate::engine::fluid::plane::Path;
use crate::engine::steering::Change;
use crate::outcome::{Activity, Restraint};
use crate::transport::Sender;
use crate::transport::TcpConfig;
use crate::transport::congestion::CongestionController;
use by_round::ByRound;
use by_tick::ByTick;
use endpoints::Endpoints;
pub(super) use endpoints::Surroundings;
use handshake::Handshake;

#[derive(Debug)]
pub(super) struct TcpConnection {
    ends: Endpoints,
    timing: Timing,
}

/// How far a connection has got.
#[derive(Debug, Clone, Copy)]
pub struct Progress {
    /// Its new packets, as if they had left evenly.
    pub sent: f64,
    pub unsent: f64,
    pub cwnd: f64,
}

/// How often a connection sends a train.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cadence {
    Rounds,
    Ticks,
}

/// A tag of its own is quicker to test than one that is hidden in a field.
#[derive(Debug)]
#[repr(u8)]
enum Timing {
    Rounds(ByRound),
    Ticks(ByTick),
    Opening(Handshake, Cadence),
}

impl From<Cadence> for Timing {
    fn from(cadence: Cadence) -> Self {
        match cadence {
            Cadence::Rounds => Self::Rounds(ByRound::default()),
            Cadence::Ticks => Self::Ticks(ByTick::default()),
        }
    }
}

impl TcpConnection {
    pub fn new(config: &TcpConfig, packets: f64, cadence: Cadence) -> Self {
        let timing = match config.has_handshake || config.is_linux() {
            true => Timing::Opening(Handshake::default(), cadence),
            false => cadence.into(),
        };

        Self { ends: Endpoints::new(config, packets), timing }
    }

    /// Its last transfer is complete, and the next has so many `packets` from this `time` on.
    pub fn write(&mut self, packets: f64, time: f64, config: &TcpConfig) {
        self.ends.connection.write(packets as u64, time, config);
    }

    pub fn steer(&mut self, change: Change) {
        change.apply(&mut self.ends.connection.sender);

        if let (Timing::Rounds(rounds), Change::Window(_)) = (&mut self.timing, change) {
            rounds.round.growth = 0.0;
        }
    }

    /// The new data that it has sent since this was last called.
    pub fn take_new_packets(&mut self) -> f64 {
        self.ends.take_new_packets()
    }

    /// None unless it sends one round after another, so that time can be skipped from `now` on.
    pub fn progress(&self, now: f64) -> Option<Progress> {
        let Timing::Rounds(rounds) = &self.timing else { return None };
        let sender = self.ends.sender();

        Some(Progress {
            sent: self.ends.new_packets() as f64 - rounds.packets_ahead(now)?,
            unsent: sender.unsent() as f64,
            cwnd: sender.controller().cwnd(),
        })
    }

    /// So many `seconds` were skipped, in which so many `packets` got through.
    pub fn on_skip(&mut self, seconds: f64, packets: u64) {
        self.ends.on_skip(seconds, packets);

        if let Timing::Rounds(rounds) = &mut self.timing {
            rounds.on_skip(seconds);
        }
    }

    pub fn sender(&self) -> &Sender<f64> {
        self.ends.sender()
    }

    /// The congestion window at `time`, which is not before its last event.
    pub fn cwnd_at(&self, time: f64) -> f64 {
        let cwnd = self.ends.sender().controller().cwnd();

        match &self.timing {
            Timing::Rounds(rounds) => cwnd - rounds.growth_to_come(time),
            Timing::Ticks(_) | Timing::Opening(..) => cwnd,
        }
    }

    #[inline(always)]
    pub fn round_trip(&self) -> f64 {
        match &self.timing {
            Timing::Rounds(rounds) => rounds.round.round_trip,
            Timing::Ticks(ticks) => ticks.round_trip,
            Timing::Opening(..) => 0.0,
        }
    }

    /// The packets that its next event accounts for: those whose ACKs it hears, or those of its last tick.
    #[inline(always)]
    pub fn packets_to_sample(&self) -> f64 {
        match &self.timing {
            Timing::Rounds(rounds) => rounds.awaited_packets(),
            Timing::Ticks(ticks) => ticks.packets_leaving(),
            Timing::Opening(..) => 0.0,
        }
    }

    /// The round trips of the first and the last of those, on this `path`.
    pub fn round_trips(&self, path: &Path) -> Option<[f64; 2]> {
        match &self.timing {
            Timing::Rounds(rounds) => rounds.round_trips(path),
            Timing::Ticks(ticks) => ticks.round_trips(path),
            Timing::Opening(..) => None,
        }
    }

    /// Adds so many `seconds`, in which the controller has heard nothing, to `activity`.
    #[inline(always)]
    pub fn account(&self, seconds: f64, config: &TcpConfig, activity: &mut Activity) {
        let controller = self.ends.sender().controller();
        activity.spend(
            seconds,
            Restraint::of(controller, config),
            controller.cwnd(),
            self.round_trip(),
        );

        if let Timing::Rounds(rounds) = &self.timing {
            activity.window_integral -= rounds.growth_integral(seconds);
        }
    }

    /// Goes on at its event, if that does not change its window.
    #[inline(always)]
    pub fn carry_on(&mut self, around: &mut Surroundings) -> Option<Next> {
        let Timing::Rounds(rounds) = &mut self.timing else { return None };

        rounds.carry_on(&mut self.ends, around)
    }

    /// The same, and quicker, for `Cue::EndTrain`.
    #[inline(always)]
    pub fn end_train(&mut self, around: &mut Surroundings) -> Option<Next> {
        let Timing::Rounds(rounds) = &mut self.timing else { return None };

        rounds.end_train(&mut self.ends, around)
    }

    /// The same for `Cue::Look`.
    #[inline(always)]
    pub fn look(&mut self, around: &mut Surroundings) -> Option<Next> {
        let Timing::Rounds(rounds) = &mut self.timing else { return None };

        rounds.look(&mut self.ends, around)
    }

    /// Goes on where `carry_on` could not. The time up to now must be accounted for.
    #[inline(always)]
    pub fn decide(&mut self, around: &mut Surroundings) -> Next {
        if let Timing::Rounds(rounds) = &mut self.timing
            && let Some(next) = rounds.decide(&mut self.ends, around)
        {
            return next;
        }

        self.decide_otherwise(&mut around.reborrow())
    }

    #[inline(never)]
    fn decide_otherwise(&mut self, around: &mut Surroundings) -> Next {
        let Timing::Opening(handshake, cadence) = &mut self.timing else {
            return self.decide_by_tick(around);
        };
        if let Some(wait) = handshake.resume(&mut self.ends, around) {
            return Next::idle(around.path.now + wait);
        }

        self.timing = (*cadence).into();
        match &mut self.timing {
            Timing::Rounds(rounds) => rounds.send_first_window(&mut self.ends, around),
            _ => self.decide_by_tick(around),
        }
    }

    /// Takes a tick, and changes from rounds to ticks or back where that is due.
    fn decide_by_tick(&mut self, around: &mut Surroundings) -> Next {
        if let Timing::Rounds(ByRound { round, .. }) = &self.timing {
            self.timing = Timing::Ticks(ByTick::for_recovery(round.train, round.round_trip));
        }
        let Timing::Ticks(ticks) = &mut self.timing else { unreachable!("it has just changed") };

        let Some((train, acks)) = ticks.hand_back(&mut self.ends, around) else {
            return ticks.tick(&mut self.ends, around);
        };
        self.timing = Timing::Rounds(ByRound::awaiting(train, acks, ticks.round_trip));
        Next::idle(acks.start)
    }

    /// It falls silent for good.
    pub fn stop(&mut self, around: &mut Surroundings) {
        match &mut self.timing {
            Timing::Rounds(rounds) => rounds.stop(around),
            Timing::Ticks(ticks) => ticks.stop(around),
            Timing::Opening(..) => {}
        }
    }
}
