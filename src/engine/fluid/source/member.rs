//! An endless flow, or one transfer.

use super::metered::Metered;
use super::tcp::{Blow, Connection};
use super::toll::Toll;
use super::unresponsive::Unresponsive;
use super::{Next, Path};
use crate::application::Arrival;
use crate::engine::fluid::volley::Volley;
use crate::network::Sender;
use crate::outcome::{Activity, MemberTracks, Restraint};
use crate::random::Random;

#[expect(clippy::large_enum_variant, reason = "a box would cost every TCP event a cache miss")]
pub(super) enum Behaviour {
    Tcp(Connection),
    Metered(Box<Metered>),
    Unresponsive(Unresponsive),
}

/// A TCP sender's latest train or segment.
pub(super) struct Load {
    pub start: f64,
    pub packets: f64,
    /// Packets that the receiver will have had already.
    pub needless: f64,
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
    pub fn new(
        sender: &Sender,
        is_metered: bool,
        arrival: Arrival,
        time: f64,
        is_recorded: bool,
    ) -> Self {
        let behaviour = match sender {
            Sender::Tcp(tcp) if is_metered => {
                Behaviour::Metered(Box::new(Metered::new(tcp, arrival.packets)))
            }
            Sender::Tcp(tcp) => Behaviour::Tcp(Connection::new(tcp, arrival.packets)),
            Sender::Unresponsive(_) => Behaviour::Unresponsive(Unresponsive::new(arrival.packets)),
        };

        let recorded = is_recorded.then_some(time);
        Self { arrival, behaviour, rate: 0.0, accounted: time, recorded, lane: 0, trains: 0 }
    }

    pub fn connection(&mut self) -> Option<&mut Connection> {
        match &mut self.behaviour {
            Behaviour::Tcp(connection) => Some(connection),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn load(&self) -> Option<Load> {
        match &self.behaviour {
            Behaviour::Tcp(connection) => Some(connection.load()),
            Behaviour::Metered(metered) => Some(metered.load()),
            Behaviour::Unresponsive(_) => None,
        }
    }

    /// The new data that it has sent since the warm-up.
    pub fn new_packets(&mut self) -> &mut f64 {
        match &mut self.behaviour {
            Behaviour::Tcp(connection) => connection.new_packets(),
            Behaviour::Metered(metered) => &mut metered.new_packets,
            Behaviour::Unresponsive(unresponsive) => &mut unresponsive.sent,
        }
    }

    /// Takes drops or marks in the train that is leaving, or in the one so many trains `ago`.
    pub fn suffer(&mut self, mut blow: Blow, ago: Option<u32>) {
        match &mut self.behaviour {
            Behaviour::Tcp(connection) => {
                if ago.is_some_and(|ago| ago > 0 || !connection.is_sending_or_waiting()) {
                    blow.positions = Volley { first: -1.0, spacing: 0.0, ..blow.positions };
                }
                connection.suffer(blow);
            }
            Behaviour::Metered(metered) => metered.suffer(blow, ago.unwrap_or(0)),
            Behaviour::Unresponsive(_) => {}
        }
    }

    /// Loses what has left of its present train between two times.
    #[cold]
    pub fn lose_sent(&mut self, from: f64, to: f64) {
        let Some(Load { start, packets, .. }) = self.load() else { return };
        let [first, end] =
            [from, to].map(|time| ((time - start) * self.rate).round().clamp(0.0, packets));

        if end > first {
            let positions = Volley { first, spacing: 1.0, packets: end - first };
            self.suffer(Blow { positions, is_mark: false }, None);
        }
    }

    /// Goes on at the end of a phase, a tick or a period.
    #[inline(always)]
    pub fn resume(
        &mut self,
        sender: &Sender,
        path: &Path,
        periods: &mut Random,
        activity: &mut Activity,
        toll: &mut Option<Box<Toll>>,
    ) -> Next {
        let (Behaviour::Tcp(connection), Sender::Tcp(tcp)) = (&mut self.behaviour, sender) else {
            return self.resume_otherwise(sender, path, periods, activity, toll.as_deref_mut());
        };

        if let Some(next) = connection.carry_on(path) {
            return next;
        }

        connection.account(
            std::mem::replace(&mut self.accounted, path.now),
            path.now,
            tcp,
            activity,
        );
        connection.decide(tcp, path, activity)
    }

    #[inline(never)]
    fn resume_otherwise(
        &mut self,
        sender: &Sender,
        path: &Path,
        periods: &mut Random,
        activity: &mut Activity,
        toll: Option<&mut Toll>,
    ) -> Next {
        self.account(path.now, sender, activity);

        match (&mut self.behaviour, sender, toll) {
            (Behaviour::Metered(metered), Sender::Tcp(tcp), Some(toll)) => {
                metered.tick(tcp, path, activity, periods, toll)
            }
            (Behaviour::Unresponsive(state), Sender::Unresponsive(sender), _) => {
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
        match (&mut self.behaviour, sender) {
            (Behaviour::Tcp(connection), Sender::Tcp(tcp)) => {
                connection.account(since, now, tcp, activity)
            }
            (Behaviour::Metered(metered), Sender::Tcp(tcp)) => {
                metered.account(seconds, tcp, activity)
            }
            (Behaviour::Unresponsive(unresponsive), _) => {
                unresponsive.sent += self.rate * seconds;
                activity.spend(seconds, Restraint::Congestion, 0.0, 0.0);
            }
            _ => unreachable!("members are made for their source's sender"),
        }
    }

    /// Writes its series up to `now`, which is `lead` seconds late.
    pub fn record(&mut self, now: f64, lead: f64, tracks: &mut MemberTracks) {
        let Some(since) = self.recorded.filter(|&since| since < now) else { return };
        let (start, end) = (since - lead, now - lead);
        self.recorded = Some(now);

        tracks.rate.hold(start, end, self.rate);
        let ([first, last], round_trip) = match &self.behaviour {
            Behaviour::Tcp(tcp) => ([tcp.window_at(since), tcp.window_at(now)], tcp.round_trip()),
            Behaviour::Metered(metered) => ([metered.window(); 2], metered.round_trip),
            Behaviour::Unresponsive(_) => return,
        };

        tracks.window.ramp(start, end, first, last);
        tracks.rtt.hold(start, end, round_trip);
    }
}
