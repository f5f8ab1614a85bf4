//! One sender of a group: a TCP connection or a UDP source, with its accounts.

use std::hint::cold_path;

use super::next::Next;
use super::shared::Shared;
use super::tcp::{Cadence, Progress, Surroundings, TcpConnection};
use super::udp::UdpSource;
use crate::application::Arrival;
use crate::engine::fluid::plane::Path;
use crate::engine::steering::{Change, GroupCount};
use crate::network::{Network, Sender};
use crate::outcome::{Activity, Delivery, MemberTracks, Restraint};
use crate::random::Random;

pub(super) struct Member {
    pub rate: f64,
    /// Its present transfer, or its endless flow.
    pub arrival: Arrival,
    protocol: Protocol,
    /// The time up to which it has been accounted for.
    accounted: f64,
}

#[expect(clippy::large_enum_variant, reason = "a box would cost every TCP event a cache miss")]
enum Protocol {
    Tcp(TcpConnection),
    Udp(UdpSource),
}

impl Member {
    /// A member that begins at `time`.
    pub fn new(sender: &Sender, cadence: Cadence, arrival: Arrival, time: f64) -> Self {
        let protocol = match sender {
            Sender::Tcp(config) => {
                Protocol::Tcp(TcpConnection::new(config, arrival.packets, cadence))
            }
            Sender::Roce(_) => unreachable!("RoCE runs as a fabric"),
            Sender::Unresponsive(_) => Protocol::Udp(UdpSource::new(arrival.packets)),
        };

        Self { rate: 0.0, arrival, protocol, accounted: time }
    }

    /// Its transfer is complete, and it waits for another. That time is not accounted for.
    pub fn rest(&mut self) {
        (self.arrival, self.accounted) = (self.arrival.idle(), f64::INFINITY);
    }

    /// Takes on that `next` transfer at `time`.
    pub fn begin(&mut self, next: Arrival, time: f64, sender: &Sender) {
        (self.arrival, self.accounted) = (next, time);

        match (&mut self.protocol, sender) {
            (Protocol::Tcp(connection), Sender::Tcp(config)) => {
                connection.write(next.packets, time, config)
            }
            (protocol, _) => *protocol = Protocol::Udp(UdpSource::new(next.packets)),
        }
    }

    pub fn count(&self, now: f64, count: &mut GroupCount) {
        if let Protocol::Tcp(connection) = &self.protocol {
            count.add_connection(connection.cwnd_at(now), connection.round_trip());
        }
    }

    /// Returns its new rate, if the `change` takes effect at once. TCP takes it up with its next train.
    pub fn steer(&mut self, change: Change) -> Option<f64> {
        match (&mut self.protocol, change) {
            (Protocol::Tcp(connection), _) => connection.steer(change),
            (Protocol::Udp(source), Change::Rate(rate)) => {
                source.set_rate = Some(rate);
                return (self.rate > 0.0).then_some(rate);
            }
            (Protocol::Udp(_), Change::Window(_)) => {}
        }
        None
    }

    /// The new data that it has sent since this was last called.
    pub fn take_new_packets(&mut self) -> f64 {
        match &mut self.protocol {
            Protocol::Tcp(connection) => connection.take_new_packets(),
            Protocol::Udp(source) => std::mem::take(&mut source.sent),
        }
    }

    /// The TCP packets that its next event accounts for.
    #[inline(always)]
    pub fn packets_to_sample(&self) -> f64 {
        match &self.protocol {
            Protocol::Tcp(connection) => connection.packets_to_sample(),
            Protocol::Udp(_) => 0.0,
        }
    }

    /// The round trips of the first and the last of those, on this `path`.
    pub fn round_trips(&self, path: &Path) -> Option<[f64; 2]> {
        match &self.protocol {
            Protocol::Tcp(connection) => connection.round_trips(path),
            Protocol::Udp(_) => None,
        }
    }

    /// None unless time can be skipped from `now` on.
    pub fn progress(&self, now: f64) -> Option<Progress> {
        match &self.protocol {
            Protocol::Tcp(connection) => connection.progress(now),
            Protocol::Udp(_) => None,
        }
    }

    /// So many `seconds` were skipped, in which so many `packets` got through.
    pub fn on_skip(&mut self, seconds: f64, packets: u64) {
        if let Protocol::Tcp(connection) = &mut self.protocol {
            connection.on_skip(seconds, packets);
        }

        self.accounted += seconds;
    }

    /// What became of its transfer on this `path`. TCP sends again whatever it loses.
    pub fn delivery(&self, unless_lost: Delivery, path: &Path, network: &Network) -> Delivery {
        match &self.protocol {
            Protocol::Udp(source) if source.exposure.is_lost(&self.arrival, path, network) => {
                Delivery::Lost
            }
            _ => unless_lost,
        }
    }

    /// Takes stock of its datagrams' losses on this `path`. It must be accounted for.
    pub fn end_stretch(&mut self, path: &Path, network: &Network) {
        if let Protocol::Udp(source) = &mut self.protocol {
            source.exposure.end_stretch(path, network);
        }
    }

    /// Lets it `act` if it is a TCP connection.
    #[inline(always)]
    pub fn with_connection<R>(
        &mut self,
        sender: &Sender,
        (path, shared, random): (&Path, &mut Shared, &mut Random),
        act: impl FnOnce(&mut TcpConnection, &mut Surroundings) -> Option<R>,
    ) -> Option<R> {
        let (Protocol::Tcp(connection), Sender::Tcp(config)) = (&mut self.protocol, sender) else {
            return None;
        };

        act(connection, &mut Surroundings { path: *path, config, shared, random })
    }

    /// Goes on at the end of a phase, a tick or a period.
    #[inline(always)]
    pub fn resume(
        &mut self,
        sender: &Sender,
        path: &Path,
        shared: &mut Shared,
        random: &mut Random,
    ) -> Next {
        let (Protocol::Tcp(connection), Sender::Tcp(config)) = (&mut self.protocol, sender) else {
            cold_path();
            return self.resume_udp(sender, &{ *path }, &mut shared.activity, random);
        };

        let around = &mut Surroundings { path: *path, config, shared, random };
        if let Some(next) = connection.carry_on(around) {
            return next;
        }

        let seconds = path.now - std::mem::replace(&mut self.accounted, path.now);
        if seconds > 0.0 {
            connection.account(seconds, config, &mut around.shared.activity);
        }
        connection.decide(around)
    }

    /// Adds the time up to `now` to `activity`. Its window must not have changed in between.
    pub fn account(&mut self, now: f64, sender: &Sender, activity: &mut Activity) {
        let seconds = now - self.accounted;
        if seconds <= 0.0 {
            return;
        }

        self.accounted = now;
        match (&mut self.protocol, sender) {
            (Protocol::Tcp(connection), Sender::Tcp(config)) => {
                connection.account(seconds, config, activity)
            }
            (Protocol::Udp(source), Sender::Unresponsive(sender)) => {
                source.sent += self.rate * seconds;
                source.exposure.packets += self.rate * seconds / sender.size;
                activity.spend(seconds, Restraint::Congestion, 0.0, 0.0);
            }
            _ => unreachable!("members are made for their source's sender"),
        }
    }

    /// Writes its series `since` one time up to `now`. Both are `lead` seconds late.
    pub fn record(&self, since: f64, now: f64, lead: f64, tracks: &mut MemberTracks) {
        let (start, end) = (since - lead, now - lead);

        tracks.rate.hold(start, end, self.rate);
        if let Protocol::Tcp(connection) = &self.protocol {
            tracks.window.ramp(start, end, connection.cwnd_at(since), connection.cwnd_at(now));
            tracks.rtt.hold(start, end, connection.round_trip());
            tracks.hold_sender(start, end, connection.sender());
        }
    }

    #[inline(never)]
    fn resume_udp(
        &mut self,
        sender: &Sender,
        path: &Path,
        activity: &mut Activity,
        random: &mut Random,
    ) -> Next {
        self.account(path.now, sender, activity);

        match (&mut self.protocol, sender) {
            (Protocol::Udp(source), Sender::Unresponsive(config)) => {
                source.resume(config, path, random)
            }
            _ => unreachable!("members are made for their source's sender"),
        }
    }
}
