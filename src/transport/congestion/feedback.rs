//! What passes between an engine and a controller. Amounts are in packets, and times in seconds.

/// What a controller hears.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Feedback {
    /// New data was acknowledged, and the window may grow.
    Acknowledged(Acks),
    /// A whole window of data has been acknowledged since the last round ended.
    Round(Round),
    /// A loss or a mark. Only one of them is heard for each window of data.
    Loss,
    Mark,
    /// The ACK clock is lost, by a time-out or because Tahoe gives it up.
    Restart,
    /// All that was in flight at the last loss or restart is repaired. Heard only with pacing.
    Recovered,
}

/// One ACK from the packet engine, or up to a round's worth from the fluid engine.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Acks {
    /// Fewer than the `packets` where ACKs are delayed.
    pub count: f64,
    pub packets: f64,
    /// When the first came, and how long they went on.
    pub time: f64,
    pub seconds: f64,
    pub mean_round_trip: f64,
    pub least_round_trip: f64,
}

impl Acks {
    #[inline(always)]
    pub fn one(packets: f64, time: f64, round_trip: f64) -> Self {
        let (mean_round_trip, least_round_trip) = (round_trip, round_trip);

        Self { count: 1.0, packets, time, seconds: 0.0, mean_round_trip, least_round_trip }
    }
}

/// The ACKs of one round.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Round {
    pub packets: f64,
    pub marked_share: f64,
    pub mean_round_trip: f64,
    pub least_round_trip: f64,
}

impl Round {
    /// Adds the ACKs of `packets`, with the mean and the least of their round trips.
    pub fn add(&mut self, packets: f64, marked: f64, [mean, least]: [f64; 2]) {
        self.least_round_trip =
            if self.packets > 0.0 { self.least_round_trip.min(least) } else { least };
        self.packets += packets;
        self.marked_share += (marked.min(packets) - self.marked_share * packets) / self.packets;
        self.mean_round_trip += (mean - self.mean_round_trip) * packets / self.packets;
    }

    /// Ends it, and begins the next.
    pub fn finish(&mut self) -> Feedback {
        Feedback::Round(std::mem::take(self))
    }
}

/// What a paced controller hears of one ACK or several (draft-cheng-iccrg-delivery-rate-estimation).
/// With no `packets`, it only tells the time and the flight.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Delivery {
    pub time: f64,
    /// Newly delivered, and newly given up for lost.
    pub packets: f64,
    pub lost: f64,
    /// All delivered so far, and all that had been when the first and the last of these were sent.
    pub total: f64,
    pub totals_when_sent: [f64; 2],
    /// From the sending of the last until now. Zero if there is no sample.
    pub rate: f64,
    pub round_trip: f64,
    /// The packets in flight before these ACKs and after them.
    pub prior_flight: f64,
    pub flight: f64,
}

/// A sending rate, and what could end it besides a new measurement.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pacing {
    pub rate: f64,
    pub until: f64,
    /// The flight falling to the first, or rising to the second.
    pub flights: (f64, f64),
}
