//! One sender's series.

use crate::outcome::tally::Tally;
use crate::outcome::track::Track;
use crate::timestamp::Timestamp;
use crate::transport::Sender;
use crate::transport::congestion::CongestionController;

#[derive(Clone)]
pub(crate) struct MemberTracks {
    pub window: Track,
    pub ssthresh: Track,
    pub rate: Tally,
    pub rtt: Track,
    pub(super) timeouts: Tally,
    /// Its video's, which are written whichever connection is followed.
    pub(super) buffer: Track,
    pub(super) bitrate: Track,
    /// A member's transfers may overlap, and only one at a time is followed.
    in_use: bool,
    /// What that one's count of time-outs was when it was last seen.
    seen_timeouts: u8,
}

impl MemberTracks {
    /// From an empty `track` and an empty `tally`.
    pub(super) fn new(track: Track, tally: Tally) -> Self {
        Self {
            window: track.clone(),
            ssthresh: track.clone(),
            rate: tally.clone(),
            rtt: track.clone(),
            timeouts: tally,
            buffer: track.clone(),
            bitrate: track,
            in_use: false,
            seen_timeouts: 0,
        }
    }

    /// Whether a new connection may be followed.
    pub(super) fn claim(&mut self) -> bool {
        !std::mem::replace(&mut self.in_use, true)
    }

    pub(super) fn release(&mut self) {
        (self.in_use, self.seen_timeouts) = (false, 0);
    }

    /// The `sender` has been as it is from `start` to `end`. So any new time-out of its came at the start.
    pub fn hold_sender<T: Timestamp>(&mut self, start: f64, end: f64, sender: &Sender<T>) {
        let (ssthresh, count) = (sender.controller().ssthresh(), sender.timeouts());
        if ssthresh.is_finite() {
            self.ssthresh.hold(start, end, ssthresh);
        }

        let new = count.wrapping_sub(std::mem::replace(&mut self.seen_timeouts, count));
        if new > 0 {
            self.timeouts.count(start, new.into());
        }
    }
}
