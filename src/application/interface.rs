//! What an application does.

/// The start of a transfer or of an endless flow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Arrival {
    pub time: f64,
    pub member: u32,
    /// An index among its group's routes.
    pub route: u32,
    /// Whole packets; infinite for an endless flow.
    pub packets: f64,
}

/// An engine's own name for an open connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ConnectionId(pub u64);

/// A transfer that is due, and the connection that is to carry it. Without one it opens a new one. Only a
/// job's connection may still be busy.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Start {
    pub arrival: Arrival,
    pub connection: Option<ConnectionId>,
}

/// What becomes of a connection whose transfer is complete.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Afterwards {
    Close,
    /// It stays idle, with its window and its route, until a `Start` names it.
    KeepOpen,
}

/// What an application has to say that its transfers do not show.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Report {
    /// A page with the packets of all its objects, and when it was complete if it ever was.
    Page {
        arrival: Arrival,
        end: Option<f64>,
    },
    /// A member's video buffer went in a line between two levels, in seconds.
    Buffer {
        member: u32,
        times: [f64; 2],
        levels: [f64; 2],
    },
    /// It played at a bit rate. That is zero in a stall.
    Playback {
        member: u32,
        times: [f64; 2],
        bitrate: f64,
    },
    /// It began to play, so many seconds after its first request.
    Startup(f64),
    /// It stalled, or changed its bit rate, at this time.
    Stall(f64),
    Switch(f64),
    /// A job's repeat, and when it was complete if it ever was.
    Repeat {
        start: f64,
        end: Option<f64>,
    },
    /// What one of its ranks did between two times.
    Rank {
        rank: u32,
        occupation: Occupation,
        times: [f64; 2],
    },
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Occupation {
    /// It has a message that has yet to arrive.
    Sending,
    Computing,
}

/// Decides when one group's transfers begin, and on which connections.
pub(crate) trait Application {
    /// When its next transfer begins, as far as it knows. A completion may change that.
    fn next_start(&self) -> Option<f64>;

    /// Takes that transfer. A job may have needed the time for something else.
    fn start(&mut self, reports: &mut Vec<Report>) -> Option<Start>;

    /// The engine has opened a `connection` for the transfer that it has just taken.
    fn on_open(&mut self, _connection: ConnectionId) {}

    /// A job's `transfer` has reached its receiver whole at `time`. Its last ACK is yet to come.
    fn on_arrived(&mut self, _transfer: &Arrival, _time: f64, _reports: &mut Vec<Report>) {}

    /// A `transfer` on a `connection` was complete at `time`.
    fn on_complete(
        &mut self,
        connection: ConnectionId,
        transfer: &Arrival,
        time: f64,
        reports: &mut Vec<Report>,
    ) -> Afterwards;

    /// The run ends at `time`.
    fn finish(&mut self, _time: f64, _reports: &mut Vec<Report>) {}
}

impl Arrival {
    /// What stands in its place while its connection is idle.
    pub fn idle(self) -> Self {
        Self { time: f64::INFINITY, ..self }
    }

    #[inline(always)]
    pub fn is_idle(&self) -> bool {
        self.time == f64::INFINITY
    }
}
