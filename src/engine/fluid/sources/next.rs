//! What a sender does next, and when it needs an event.

use crate::engine::fluid::bounds::{at_least, at_most};

/// What a sender does next.
#[derive(Debug, Clone, Copy)]
pub(super) enum Next {
    Send {
        rate: f64,
        until: f64,
    },
    /// It sends a train that is followed by a gap.
    Train {
        rate: f64,
        until: f64,
    },
    /// It falls silent, and will see at this time what its train met at the later hops.
    Look {
        time: f64,
    },
    /// Its transfer was complete at this time, which is not after the present.
    Done {
        time: f64,
    },
}

/// The event that a sender needs.
#[derive(Debug, Clone, Copy)]
pub enum Cue {
    Act(f64),
    /// The tail of its train leaves, and a gap follows.
    EndTrain(f64),
    /// Its rate does not change then, so its first hop need not be settled.
    Look(f64),
    Never,
}

impl Next {
    pub fn idle(until: f64) -> Self {
        Self::Send { rate: 0.0, until }
    }

    /// The rate and the cue for a sender that has to be looked at by the time `stop`.
    #[inline(always)]
    pub fn within(self, now: f64, stop: f64) -> (f64, Cue) {
        match self {
            Self::Train { rate, until } if until < stop => (rate, Cue::EndTrain(until)),
            Self::Train { rate, until } | Self::Send { rate, until } => {
                match at_least(at_most(until, stop), now) {
                    f64::INFINITY => (rate, Cue::Never),
                    time => (rate, Cue::Act(time)),
                }
            }
            Self::Look { time } if time < stop => (0.0, Cue::Look(time)),
            Self::Look { .. } => (0.0, Cue::Act(stop)),
            Self::Done { .. } => (0.0, Cue::Never),
        }
    }
}
