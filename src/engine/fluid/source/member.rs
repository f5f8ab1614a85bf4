//! An endless flow, or one transfer.

use super::tcp::Connection;
use super::unresponsive::Unresponsive;
use super::{Next, Path};
use crate::network::Sender;
use crate::outcome::{Activity, MemberTracks, Restraint};
use crate::random::Random;
use crate::workload::Arrival;

#[expect(clippy::large_enum_variant, reason = "a box would cost every TCP event a cache miss")]
pub(super) enum Behaviour {
    Tcp(Connection),
    Unresponsive(Unresponsive),
}

pub(super) struct Member {
    pub rate: f64,
    pub arrival: Arrival,
    pub behaviour: Behaviour,
    /// The time up to which it has been accounted for.
    accounted: f64,
    /// The same for its series, if it has any.
    pub recorded: Option<f64>,
    /// Its lane while it is sending, and the number of trains that it has sent.
    pub lane: u32,
    pub trains: u32,
}

impl Member {
    pub fn new(sender: &Sender, arrival: Arrival, time: f64, is_recorded: bool) -> Self {
        let behaviour = match sender {
            Sender::Tcp(tcp) => Behaviour::Tcp(Connection::new(tcp, arrival.packets)),
            Sender::Unresponsive(_) => Behaviour::Unresponsive(Unresponsive::new(arrival.packets)),
        };

        let recorded = is_recorded.then_some(time);
        Self { arrival, behaviour, rate: 0.0, accounted: time, recorded, lane: 0, trains: 0 }
    }

    pub fn connection(&mut self) -> Option<&mut Connection> {
        match &mut self.behaviour {
            Behaviour::Tcp(connection) => Some(connection),
            Behaviour::Unresponsive(_) => None,
        }
    }

    /// Goes on at the end of a phase or a period.
    #[inline(always)]
    pub fn resume(
        &mut self,
        sender: &Sender,
        path: &Path,
        periods: &mut Random,
        activity: &mut Activity,
    ) -> Next {
        if let Behaviour::Tcp(connection) = &mut self.behaviour
            && let Some(next) = connection.carry_on(path)
        {
            return next;
        }

        self.account(path.now, sender, activity);
        match (&mut self.behaviour, sender) {
            (Behaviour::Tcp(connection), Sender::Tcp(tcp)) => {
                connection.decide(tcp, path, activity)
            }
            (Behaviour::Unresponsive(state), Sender::Unresponsive(sender)) => {
                state.resume(sender, path, periods)
            }
            _ => unreachable!("members are made for their source's sender"),
        }
    }

    /// Adds the time up to `now` to `activity`. Its window must not have changed in between.
    #[inline(always)]
    pub fn account(&mut self, now: f64, sender: &Sender, activity: &mut Activity) {
        let (since, seconds) = (self.accounted, now - self.accounted);
        if seconds <= 0.0 {
            return;
        }

        self.accounted = now;
        match (&self.behaviour, sender) {
            (Behaviour::Tcp(connection), Sender::Tcp(sender)) => {
                let window = connection.mean_window(since, now);
                activity.spend(
                    seconds,
                    connection.restraint(sender),
                    window,
                    connection.round_trip(),
                );
            }
            _ => activity.spend(seconds, Restraint::Congestion, 0.0, 0.0),
        }
    }

    /// Writes its series up to `now`, which is `lead` seconds late.
    pub fn record(&mut self, now: f64, lead: f64, tracks: &mut MemberTracks) {
        let Some(since) = self.recorded.filter(|&since| since < now) else { return };
        let (start, end) = (since - lead, now - lead);
        self.recorded = Some(now);

        tracks.rate.hold(start, end, self.rate);
        if let Behaviour::Tcp(connection) = &self.behaviour {
            tracks.window.ramp(start, end, connection.window_at(since), connection.window_at(now));
            tracks.rtt.hold(start, end, connection.round_trip());
        }
    }
}
