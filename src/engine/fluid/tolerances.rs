//! Tolerances.
pub struct Tolerance(f64);
impl Tolerance {
    #[inline(always)]
    pub fn get(&self) -> f64 {
        self.0
    }
}
/// A train that fills this much of a round trip is taken to fill it all, which spares an event.
pub const NEARLY_SPREAD: Tolerance = Tolerance(0.75);
/// A train may leave early by this share of its length, which spares an event.
pub const EARLY_DEPARTURE: Tolerance = Tolerance(0.05);
/// A train does not wait for its due time if that is within this many ACKs of the first.
pub const LEAST_PAUSE: Tolerance = Tolerance(0.25);
/// One train's drops, or its marks, are gathered into at most this many bursts.
pub const MOST_BURSTS: Tolerance = Tolerance(16.0);
/// A tick lasts at most this share of a round trip.
pub const TICK: Tolerance = Tolerance(0.5);
/// The same on a link whose rate varies.
pub const VARYING_TICK: Tolerance = Tolerance(0.25);
/// The same for a controller that says when its rate is due to change.
pub const STEADY_TICK: Tolerance = Tolerance(0.9);
/// A tick may be longer by this share, to end where the pacing rate changes.
pub const TICK_STRETCH: Tolerance = Tolerance(0.1);
/// Waiting for the flight to reach a bound cuts a tick down to this share at most.
pub const SHORTEST_TICK: Tolerance = Tolerance(0.25);
/// A pause between ACKs is passed over if it is shorter than this share of a tick.
pub const SHORT_PAUSE: Tolerance = Tolerance(0.125);
/// ACKs that take this many times as long as their packets did have met an outage.
pub const OUTAGE_STRETCH: Tolerance = Tolerance(4.0);
/// A path with one port that can queue multiplies `publish_window` by this.
pub const SINGLE_HOP_WINDOW: Tolerance = Tolerance(2.0);
/// A controller that steers by delay multiplies it by this.
pub const DELAY_BASED_WINDOW: Tolerance = Tolerance(0.5);
/// A stream that is alone at its first hop divides it by this there.
pub const LONE_STREAM_REFINEMENT: Tolerance = Tolerance(8.0);
/// A queue lengthens every round trip through it, so a window is at least this share of its wait.
pub const WINDOW_SHARE_OF_WAIT: Tolerance = Tolerance(1.0 / 16.0);
/// An averaging interval may close late by this share of a window, which spares the port a step.
pub const INTERVAL_STRETCH: Tolerance = Tolerance(0.5);
/// A UDP flow has no round trip to set its window, so it gets one of at least this many packet times.
pub const UDP_ROUND_TRIP: Tolerance = Tolerance(8.0);
/// The load of a stream's ACKs is updated once in this many windows.
pub const ACK_PERIOD: Tolerance = Tolerance(2.0);
/// A port remembers its wait this many times in its shortest round trip.
pub const HISTORY_STEPS: Tolerance = Tolerance(8.0);
/// A port reports a loss within this share of the way back, ahead of when its sender could hear of it.
pub const HORIZON: Tolerance = Tolerance(0.9);
/// A varying rate is followed in this many steps of the shortest round trip.
pub const RATE_STEPS: Tolerance = Tolerance(4.0);
/// Ahead of a failure, a source looks at its path at intervals down to this share of its round trip.
pub const FAILURE_LOOK: Tolerance = Tolerance(1.0 / 8.0);
/// RED's probability is held while its average moves through one of this many parts of the range between the thresholds.
pub const RED_PROBABILITY_STEPS: Tolerance = Tolerance(32.0);
/// Between two close looks, it is held while the average stays within this share of that range.
pub const RED_QUIET_BAND: Tolerance = Tolerance(1.0 / 128.0);
/// A stretch of up to this share of RED's memory is averaged by its mean queue.
pub const RED_QUIET_MEMORY: Tolerance = Tolerance(0.2);
/// RED's drops may leave the queue together while they are no more than this share of it.
pub const RED_BATCH: Tolerance = Tolerance(1.0 / 128.0);
/// Below `min_th`, RED sleeps for at least this share of `HORIZON`.
pub const RED_SHORTEST_SLEEP: Tolerance = Tolerance(0.25);
/// Another AQM's random drops may leave the queue together while they are no more than this share of it.
pub const AQM_BATCH: Tolerance = Tolerance(1.0 / 16.0);
/// Beyond this many in one step, random drops are taken at their mean number.
pub const MOST_DRAWS: Tolerance = Tolerance(16.0);
/// With up to this many active flows, every change of input ends an epoch.
pub const EPOCH_FEW_FLOWS: Tolerance = Tolerance(8.0);
/// Beyond those, an epoch takes in one more change for every so many flows.
pub const EPOCH_FLOWS_PER_CHANGE: Tolerance = Tolerance(2.0);
/// Within an epoch, the buffer may overflow by this share.
pub const EPOCH_OVERFLOW: Tolerance = Tolerance(1.0 / 16.0);
