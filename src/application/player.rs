//! One viewer's buffer, and what is played from it.
//!
//! ```text
//!                a first segment               the buffer runs out
//!     Starting ─────────────────► Playing ◄──────────────────────► Stalled
//!                                              the next segment
//! ```

use std::collections::VecDeque;

use super::interface::Report;

#[derive(Debug)]
pub(super) struct Player {
    member: u32,
    state: State,
    /// The time up to which it has played, or at which it was started.
    clock: f64,
    /// Each segment's bit rate, and the seconds of it that are left to play.
    buffer: VecDeque<(f64, f64)>,
    /// That of the segment which it played last.
    bitrate: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Starting,
    Playing,
    Stalled,
}

impl Player {
    /// The player of a `member` that asks for its first segment at `time`.
    pub fn new(member: u32, time: f64) -> Self {
        Self { member, state: State::Starting, clock: time, buffer: VecDeque::new(), bitrate: None }
    }

    /// The seconds that it has left to play.
    pub fn level(&self) -> f64 {
        self.buffer.iter().map(|(_, seconds)| seconds).sum()
    }

    /// A segment of so many `seconds` at a `bitrate` has arrived at `time`.
    pub fn on_segment(&mut self, bitrate: f64, seconds: f64, time: f64, reports: &mut Vec<Report>) {
        self.play_until(time, reports);

        if std::mem::replace(&mut self.state, State::Playing) == State::Starting {
            reports.push(Report::Startup(time - std::mem::replace(&mut self.clock, time)));
        }
        self.buffer.push_back((bitrate, seconds));
    }

    pub fn play_until(&mut self, time: f64, reports: &mut Vec<Report>) {
        while self.state != State::Starting && self.clock < time {
            let (member, start, level) = (self.member, self.clock, self.level());
            let (bitrate, seconds) = self.buffer.pop_front().unwrap_or((0.0, f64::INFINITY));
            self.clock = time.min(start + seconds);

            if bitrate == 0.0
                && std::mem::replace(&mut self.state, State::Stalled) == State::Playing
            {
                reports.push(Report::Stall(start));
            }
            if bitrate > 0.0 && self.bitrate.replace(bitrate).is_some_and(|last| last != bitrate) {
                reports.push(Report::Switch(start));
            }
            if bitrate > 0.0 && start + seconds > time {
                self.buffer.push_front((bitrate, start + seconds - time));
            }

            let times = [start, self.clock];
            reports.push(Report::Playback { member, times, bitrate });
            reports.push(Report::Buffer { member, times, levels: [level, self.level()] });
        }
    }
}
