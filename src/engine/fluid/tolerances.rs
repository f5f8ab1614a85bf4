//! The fluid engine's tolerances: every number that trades error against cost.
//!
//! Each says what halving and doubling it does on the generated networks that it is listed with.
//!
//! - The error is the mean, over networks and metrics, of the error against the packet engine. Its
//!   change is given in percentage points. Any change to a run also changes its random draws, so
//!   a few tenths of a point mean nothing.
//! - The cost is the change in events, and in processor time, which varies by about a tenth.
//!
//! `sensitivity.rs` measures them, and prints these lines:
//!
//! ```text
//! cargo test --release --lib sensitivity -- --ignored --nocapture
//! ```
//!
//! | Networks | Error with every tolerance as it stands |
//! |---|---|
//! | `Bbr` | 10.5% |
//! | `Classic` | 4.0% |
//! | `CoDel` | 4.7% |
//! | `Failure` | 5.1% |
//! | `FqCoDel` | 3.9% |
//! | `Pie` | 3.9% |
//! | `Varying` | 8.3% |
//! | `Vegas` | 6.7% |

#[derive(Debug, Clone, Copy)]
pub struct Tolerance {
    value: f64,
    #[cfg(test)]
    pub name: &'static str,
    /// The generated networks on which it is measured.
    #[cfg(test)]
    pub networks: &'static str,
}

#[cfg(test)]
thread_local! {
    /// The name of the tolerance that is being measured, and what it is multiplied by.
    pub static SCALED: std::cell::Cell<(&'static str, f64)> = const { std::cell::Cell::new(("", 1.0)) };
}

impl Tolerance {
    #[inline(always)]
    pub fn get(self) -> f64 {
        #[cfg(test)]
        if let (name, factor) = SCALED.get()
            && name == self.name
        {
            return factor * self.value;
        }

        self.value
    }
}

macro_rules! tolerances {
    ($($(#[$doc:meta])* $name:ident = $value:expr, on $networks:ident;)*) => {
        $(
            $(#[$doc])*
            pub const $name: Tolerance = Tolerance {
                value: $value,
                #[cfg(test)]
                name: stringify!($name),
                #[cfg(test)]
                networks: stringify!($networks),
            };
        )*

        #[cfg(test)]
        pub const ALL: &[Tolerance] = &[$($name),*];
    };
}

tolerances! {
    // Trains.

    /// A train that fills this much of a round trip is taken to fill it all, which spares an event.
    ///
    /// - Halved: error +1.0, events -1%, time +5%.
    /// - Doubled: error -0.2, events 0%, time +3%.
    NEARLY_SPREAD = 0.75, on Classic;

    /// A train may leave early by this share of its length, which spares an event.
    ///
    /// - Halved: error -0.1, events 0%, time -4%.
    /// - Doubled: error +0.1, events 0%, time -7%.
    EARLY_DEPARTURE = 0.05, on Classic;

    /// A train does not wait for its due time if that is within this many ACKs of the first.
    ///
    /// - Halved: error 0.0, events 0%, time +5%.
    /// - Doubled: error +0.4, events -1%, time +7%.
    LEAST_PAUSE = 0.25, on Classic;

    /// One train's drops are gathered into at most this many bursts.
    ///
    /// - Halved: error 0.0, events 0%, time +7%.
    /// - Doubled: error +0.2, events 0%, time +6%.
    MOST_BURSTS = 4.0, on Classic;

    /// A sender turns to ticks for slow start and recovery if its window takes this share of its
    /// bottleneck.
    ///
    /// - Halved: error 0.0, events 0%, time +14%.
    /// - Doubled: error 0.0, events 0%, time +1%.
    LARGE_SHARE = 0.25, on Classic;

    /// It does so only in a stream of no more than this many senders. One of arriving transfers does so
    /// while it is alone.
    ///
    /// - Halved: error 0.0, events 0%, time +8%.
    /// - Doubled: error 0.0, events 0%, time +13%.
    FEW_MEMBERS = 4.0, on Classic;

    /// It stays with ticks while its window has no more than this many packets.
    ///
    /// - Halved: error 0.0, events 0%, time -5%.
    /// - Doubled: error +0.6, events +1%, time -9%.
    SMALL_WINDOW = 6.0, on Classic;

    // Ticks.

    /// Such a sender's ticks last at most this share of a round trip.
    ///
    /// - Halved: error 0.0, events 0%, time +5%.
    /// - Doubled: error 0.0, events 0%, time -1%.
    RECOVERY_TICK = 0.125, on Classic;

    /// A tick lasts at most this share of a round trip.
    ///
    /// - Halved: error +4.2, events +80%, time +35%.
    /// - Doubled: error +0.9, events -45%, time -38%.
    TICK = 0.5, on FqCoDel;

    /// The same on a link whose rate varies.
    ///
    /// - Halved: error -0.4, events +22%, time +27%.
    /// - Doubled: error +0.9, events -15%, time -19%.
    VARYING_TICK = 0.25, on Varying;

    /// The same for a controller that says when its rate is due to change.
    ///
    /// - Halved: error -1.5, events +87%, time +77%.
    /// - Doubled: error 0.0, events -14%, time -11%.
    STEADY_TICK = 0.9, on Bbr;

    /// Such a tick also lasts at most this many base round trips, down to `RECOVERY_TICK`.
    DEEP_QUEUE_TICK = 2.0, on Bbr;

    /// A tick may be longer by this share, to end where the pacing rate changes.
    ///
    /// - Halved: error -0.9, events +1%, time -6%.
    /// - Doubled: error -0.7, events -3%, time -8%.
    TICK_STRETCH = 0.1, on Bbr;

    /// Waiting for the flight to reach a bound cuts a tick down to this share at most.
    ///
    /// - Halved: error -0.9, events -1%, time +8%.
    /// - Doubled: error -0.2, events -1%, time -3%.
    SHORTEST_TICK = 0.25, on Bbr;

    /// A pause between ACKs is passed over if it is shorter than this share of a tick.
    ///
    /// - Halved: error +0.1, events +8%, time +15%.
    /// - Doubled: error +0.1, events -8%, time +4%.
    SHORT_PAUSE = 0.125, on FqCoDel;

    /// ACKs that take this many times as long as their packets did have met an outage.
    ///
    /// - Halved: error 0.0, events 0%, time +2%.
    /// - Doubled: error 0.0, events 0%, time -8%.
    OUTAGE_STRETCH = 4.0, on Varying;

    // Links.

    /// A path with one port that can queue multiplies `publish_window` by this.
    ///
    /// - Halved: error 0.0, events +1%, time +1%.
    /// - Doubled: error +0.3, events 0%, time 0%.
    SINGLE_HOP_WINDOW = 2.0, on Classic;

    /// A controller that steers by delay multiplies it by this.
    ///
    /// - Halved: error -0.3, events +6%, time +10%.
    /// - Doubled: error +0.1, events -5%, time -3%.
    DELAY_BASED_WINDOW = 0.5, on Vegas;

    /// A stream that is alone at its first hop divides it by this there.
    ///
    /// - Halved: error +0.3, events -3%, time 0%.
    /// - Doubled: error -0.1, events +4%, time +10%.
    LONE_STREAM_REFINEMENT = 8.0, on Classic;

    /// A queue lengthens every round trip through it, so a window is at least this share of its
    /// wait.
    ///
    /// - Halved: error 0.0, events 0%, time -5%.
    /// - Doubled: error 0.0, events 0%, time -2%.
    WINDOW_SHARE_OF_WAIT = 1.0 / 16.0, on Classic;

    /// An averaging interval may close late by this share of a window, which spares the port a
    /// step.
    ///
    /// - Halved: error 0.0, events +1%, time -1%.
    /// - Doubled: error +0.3, events -1%, time -3%.
    INTERVAL_STRETCH = 0.5, on Classic;

    /// A UDP flow has no round trip to set its window, so it gets one of at least this many packet
    /// times.
    ///
    /// - Halved: error 0.0, events 0%, time -1%.
    /// - Doubled: error 0.0, events 0%, time +3%.
    UDP_ROUND_TRIP = 8.0, on Classic;

    /// The load of a stream's ACKs is updated once in this many windows.
    ///
    /// - Halved: error +0.1, events 0%, time +4%.
    /// - Doubled: error 0.0, events 0%, time +5%.
    ACK_PERIOD = 2.0, on Classic;

    /// A port remembers its wait this many times in its shortest round trip.
    ///
    /// - Halved: error +0.3, events -1%, time -5%.
    /// - Doubled: error 0.0, events 0%, time -2%.
    HISTORY_STEPS = 8.0, on Classic;

    /// A port reports a loss within this share of the way back, ahead of when its sender could hear
    /// of it.
    ///
    /// - Halved: error -0.1, events 0%, time -5%.
    /// - Doubled: error +0.1, events 0%, time -12%.
    HORIZON = 0.9, on CoDel;

    /// A varying rate is followed in this many steps of the shortest round trip.
    ///
    /// - Halved: error 0.0, events 0%, time +2%.
    /// - Doubled: error 0.0, events 0%, time -8%.
    RATE_STEPS = 4.0, on Varying;

    /// Ahead of a failure, a source looks at its path at intervals down to this share of its round
    /// trip.
    ///
    /// - Halved: error 0.0, events 0%, time -1%.
    /// - Doubled: error 0.0, events 0%, time 0%.
    FAILURE_LOOK = 1.0 / 8.0, on Failure;

    // AQMs.

    /// RED's probability is held while its average moves through one of this many parts of the
    /// range between the thresholds.
    ///
    /// - Halved: error -0.1, events 0%, time 0%.
    /// - Doubled: error +0.2, events 0%, time -3%.
    RED_PROBABILITY_STEPS = 32.0, on Classic;

    /// Between two close looks, it is held while the average stays within this share of that range.
    ///
    /// - Halved: error +0.2, events 0%, time +9%.
    /// - Doubled: error +0.1, events 0%, time +9%.
    RED_QUIET_BAND = 1.0 / 128.0, on Classic;

    /// A stretch of up to this share of RED's memory is averaged by its mean queue.
    ///
    /// - Halved: error +0.1, events 0%, time -4%.
    /// - Doubled: error 0.0, events 0%, time -4%.
    RED_QUIET_MEMORY = 0.2, on Classic;

    /// RED's drops may leave the queue together while they are no more than this share of it.
    ///
    /// - Halved: error +0.1, events 0%, time +9%.
    /// - Doubled: error +0.1, events 0%, time +19%.
    RED_BATCH = 1.0 / 128.0, on Classic;

    /// Below `min_th`, RED sleeps for at least this share of `HORIZON`.
    ///
    /// - Halved: error 0.0, events 0%, time -10%.
    /// - Doubled: error 0.0, events 0%, time -3%.
    RED_SHORTEST_SLEEP = 0.25, on Classic;

    /// Another AQM's random drops may leave the queue together while they are no more than this
    /// share of it.
    ///
    /// - Halved: error +0.1, events 0%, time -5%.
    /// - Doubled: error +0.1, events 0%, time 0%.
    AQM_BATCH = 1.0 / 16.0, on Pie;

    /// Beyond this many in one step, random drops are taken at their mean number.
    ///
    /// - Halved: error 0.0, events 0%, time +9%.
    /// - Doubled: error 0.0, events 0%, time +9%.
    MOST_DRAWS = 16.0, on Pie;

    // Fair queues.

    /// With up to this many active flows, every change of input ends an epoch.
    ///
    /// - Halved: error -0.1, events 0%, time +5%.
    /// - Doubled: error 0.0, events 0%, time +2%.
    EPOCH_FEW_FLOWS = 8.0, on FqCoDel;

    /// Beyond those, an epoch takes in one more change for every so many flows.
    ///
    /// - Halved: error -0.1, events 0%, time -4%.
    /// - Doubled: error -0.1, events 0%, time -5%.
    EPOCH_FLOWS_PER_CHANGE = 2.0, on FqCoDel;

    /// Within an epoch, the buffer may overflow by this share.
    ///
    /// - Halved: error 0.0, events 0%, time 0%.
    /// - Doubled: error 0.0, events 0%, time -5%.
    EPOCH_OVERFLOW = 1.0 / 16.0, on FqCoDel;
}

/// A custom AQM sees the queue again once that has moved by a packet, or by this share.
pub const AQM_QUEUE_STEP: f64 = 1.0 / 32.0;

// These act only at ports with many streams, or on long paths, which the generated networks lack.
// docs/reference/engines/shortcuts.md has what they do there.

/// A link holds a stream's fluid while that is less than this share of what one interval can carry.
pub const THIN_PIECE: f64 = 0.125;

/// It does so for at most this share of the stream's own window.
pub const LONGEST_HOLD: f64 = 0.25;

/// From this many queues on the way back, their waits lengthen the period of a stream's ACK load.
pub const LONG_WAY_BACK: usize = 8;

// These act only in long runs. docs/reference/engines/shortcuts.md has what they do there.

/// A shorter run takes no shortcuts, as it is over in a moment anyway.
pub const EVENTS_BEFORE_SHORTCUTS: u64 = 1 << 18;

/// Between two reviews come so many events for each sender, hop and port that a review looks at.
pub const EVENTS_PER_ITEM_REVIEWED: u64 = 4;

/// A review also has a cost of its own, which is that of so many items. A check of the bypassed ports' loads
/// has none.
pub const ITEMS_PER_REVIEW: u64 = 2000;

/// A port is idle only below this share of its rate.
pub const IDLE_LOAD: f64 = 0.75;

/// Its mean wait is also below this share of its shortest round trip.
pub const IDLE_WAIT: f64 = 0.005;

/// It must be so in two trials in a row, each of so many of its longest round trips.
pub const IDLE_ROUNDS: f64 = 12.0;

/// It is simulated again once its load is above that of the trials by this share of its rate.
pub const IDLE_LOAD_RISE: f64 = 0.125;

/// A batch lasts at least so many rounds.
pub const BATCH_ROUNDS: f64 = 12.0;

/// It also lasts at least this share of the time that was simulated since its set last changed.
pub const BATCH_SHARE_OF_AGE: f64 = 0.1;

/// In a settled set, the standard error of a sender's mean rate is within this share of it.
pub const SETTLED_ERROR: f64 = 0.015;

/// Its rate in the later batches is within this share of that in the earlier ones.
pub const SETTLED_DRIFT: f64 = 0.03;

/// Its window has been cut at least so many times in all the batches.
pub const SETTLED_CUTS: f64 = 8.0;

/// Or it has never been cut, and has changed by no more than this share.
pub const SETTLED_WINDOW_DRIFT: f64 = 0.005;

/// It loses at most this share of its packets, whose repair a skip leaves out.
pub const SETTLED_LOSS: f64 = 0.01;

/// A skip lasts at most this many times as long as its set has been unchanged.
pub const SKIP_FOR_AGE: f64 = 4.0;

/// It also lasts at most this many times the part of that which was simulated. A long run then rests on
/// several measurements of like weight, whose errors partly cancel.
pub const SKIP_FOR_SIMULATED: f64 = 32.0;
