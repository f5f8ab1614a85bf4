//! What the viewers of one group's video saw in the measured period.

use crate::application::Report;

/// The times are summed over the viewers.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Viewing {
    played: f64,
    stalled: f64,
    bits: f64,
    pub stalls: u64,
    pub switches: u64,
    /// Those who have begun to play, in the warm-up too, and what they waited for that.
    started: f64,
    startup: f64,
}

impl Viewing {
    /// Counts as much of a `report` as lies after the time `measured_from`.
    pub fn add(&mut self, report: Report, measured_from: f64) {
        match report {
            Report::Playback { times: [start, end], bitrate, .. } => {
                let seconds = (end - start.max(measured_from)).max(0.0);
                *(if bitrate > 0.0 { &mut self.played } else { &mut self.stalled }) += seconds;
                self.bits += bitrate * seconds;
            }
            Report::Startup(seconds) => {
                (self.started, self.startup) = (self.started + 1.0, self.startup + seconds)
            }
            Report::Stall(time) => self.stalls += u64::from(time >= measured_from),
            Report::Switch(time) => self.switches += u64::from(time >= measured_from),
            Report::Page { .. }
            | Report::Buffer { .. }
            | Report::Repeat { .. }
            | Report::Rank { .. } => {}
        }
    }

    pub fn mean_bitrate(&self) -> Option<f64> {
        (self.played > 0.0).then(|| self.bits / self.played)
    }

    pub fn stall_share(&self) -> Option<f64> {
        let seconds = self.played + self.stalled;

        (seconds > 0.0).then(|| self.stalled / seconds)
    }

    pub fn mean_startup(&self) -> Option<f64> {
        (self.started > 0.0).then(|| self.startup / self.started)
    }

    pub fn started(&self) -> u32 {
        self.started as u32
    }
}
