//! The senders of one stream, and their sum.

mod tcp;
mod unresponsive;
mod victims;

use slab::Slab;

use super::path::Path;
use super::stream::Stream;
use super::volley::Volley;
use crate::network::{Network, NodeId, Sender};
use crate::outcome::{Activity, Ending, Recorder, Restraint};
use crate::random::Random;
use crate::workload::Arrival;
use tcp::{Blow, Connection};
use unresponsive::Unresponsive;
use victims::{Lanes, Logbook};

/// What a sender does next.
#[derive(Debug, Clone, Copy)]
pub(super) enum Next {
    Send {
        rate: f64,
        until: f64,
    },
    /// Its transfer was complete at this time, which is not after the present.
    Done {
        time: f64,
    },
}

impl Next {
    fn idle(until: f64) -> Self {
        Self::Send { rate: 0.0, until }
    }
}

enum Behaviour {
    Tcp(Connection),
    Unresponsive(Unresponsive),
}

/// An endless flow, or one transfer.
struct Member {
    arrival: Arrival,
    behaviour: Behaviour,
    rate: f64,
    /// The time up to which it has been accounted for.
    since: f64,
    /// Its lane while it is sending, and the number of trains that it has sent.
    lane: u32,
    trains: u32,
    is_recorded: bool,
}

pub(super) struct Source {
    sender: Sender,
    group: usize,
    host: NodeId,
    /// The stream that it feeds at present.
    pub stream: u32,
    /// When its members fall silent, in their own late time.
    stop: f64,
    members: Slab<Member>,
    lanes: Lanes,
    /// Kept only if the data has later hops.
    logbook: Option<Logbook>,
    /// The members that are sending, and the sum of their rates.
    sending: u32,
    pub rate: f64,
    /// The packets sent up to the time `since`.
    pub sent: f64,
    since: f64,
    pub sent_in_warmup: f64,
    /// Needless retransmissions that its sink has yet to be told of.
    pub needless: f64,
    pub activity: Activity,
}

impl Source {
    pub fn new(network: &Network, stream: &Stream, origin: f64) -> Self {
        let group = &network.groups[stream.group];
        let has_later_hops = stream.data_hops > 1 || network.is_rerouted(group);

        Self {
            sender: group.sender,
            group: stream.group,
            host: group.from,
            stream: stream.source,
            stop: group.silent_from() - origin + stream.lead,
            members: Slab::new(),
            lanes: Lanes::default(),
            logbook: has_later_hops.then(Logbook::default),
            sending: 0,
            rate: 0.0,
            sent: 0.0,
            since: 0.0,
            sent_in_warmup: 0.0,
            needless: 0.0,
            activity: Activity::default(),
        }
    }

    /// Adds a member that begins at `time`, and returns its slot.
    pub fn add(&mut self, arrival: Arrival, time: f64, recorder: &mut Recorder) -> u32 {
        let behaviour = match &self.sender {
            Sender::Tcp(tcp) => Behaviour::Tcp(Connection::new(tcp, arrival.packets)),
            Sender::Unresponsive(_) => Behaviour::Unresponsive(Unresponsive::new(arrival.packets)),
        };
        let is_recorded = recorder.claim_member(self.group, arrival.member);

        let member =
            Member { arrival, behaviour, rate: 0.0, since: time, lane: 0, trains: 0, is_recorded };
        self.members.insert(member) as u32
    }

    /// Lets a member act. Returns when it next does, if ever.
    #[inline(always)]
    pub fn act(
        &mut self,
        slot: u32,
        path: &mut Path,
        periods: &mut Random,
        recorder: &mut Recorder,
    ) -> Option<f64> {
        let (slot, now) = (slot as usize, path.now);
        self.account(now, path.stream.lead, recorder);
        self.account_member(slot, now, path.stream.lead, recorder);

        let next = match (&mut self.members[slot].behaviour, &self.sender) {
            _ if now >= self.stop => None,
            (Behaviour::Tcp(connection), Sender::Tcp(tcp)) => {
                Some(connection.resume(tcp, path, &mut self.activity))
            }
            (Behaviour::Unresponsive(state), Sender::Unresponsive(sender)) => {
                Some(state.resume(sender, path, periods))
            }
            _ => unreachable!("members are made for their source's sender"),
        };

        let Some(Next::Send { rate, until }) = next else {
            self.set_rate(slot, 0.0);
            let finish_time = match next {
                Some(Next::Done { time }) => Some(time - path.stream.lead),
                _ => None,
            };
            self.remove(slot, finish_time, recorder);
            return None;
        };

        self.set_rate(slot, rate);
        Some(until.min(self.stop).max(now)).filter(|until| until.is_finite())
    }

    /// Deals out drops or marks at the first hop, which fell at `times`.
    pub fn suffer_at_entry(&mut self, times: Volley, is_mark: bool, random: &mut Random) {
        self.lanes.deal(times, random, |slot, times| {
            let Member { behaviour, rate, .. } = &mut self.members[slot as usize];

            if let Behaviour::Tcp(connection) = behaviour {
                let mut positions = times.measured(connection.train().0, *rate);
                positions.first = positions.first.max(0.0);
                connection.suffer(Blow { positions, is_mark });
            }
        });
    }

    /// Deals out drops or marks at a later hop, by their `numbers` among all packets sent.
    pub fn suffer_later(&mut self, numbers: Volley, is_mark: bool) {
        let Some(logbook) = &self.logbook else { return };

        logbook.deal(numbers, |train, positions| {
            if let Some(Member { behaviour: Behaviour::Tcp(connection), trains, .. }) =
                self.members.get_mut(train.slot as usize)
            {
                let is_in_time = *trains == train.serial && connection.is_sending_or_waiting();
                let late = Volley { first: -1.0, spacing: 0.0, ..positions };
                connection
                    .suffer(Blow { positions: if is_in_time { positions } else { late }, is_mark });
            }
        });
    }

    pub fn sent_by(&self, now: f64) -> f64 {
        self.sent + self.rate * (now - self.since)
    }

    /// Accounts for every member up to `now`.
    pub fn account_all(&mut self, now: f64, lead: f64, recorder: &mut Recorder) {
        self.account(now, lead, recorder);

        for slot in 0..self.members.capacity() {
            if self.members.contains(slot) {
                self.account_member(slot, now, lead, recorder);
            }
        }
    }

    /// Reports the transfers that are still under way.
    pub fn abandon_all(&mut self, recorder: &mut Recorder) {
        for slot in 0..self.members.capacity() {
            if self.members.contains(slot) {
                self.remove(slot, None, recorder);
            }
        }
    }

    #[inline(always)]
    fn set_rate(&mut self, slot: usize, rate: f64) {
        let members = self.members.len();
        let member = &mut self.members[slot];
        let old_rate = std::mem::replace(&mut member.rate, rate);

        // Counting the senders lets silence be exactly zero, whatever the rounding of the sum.
        self.sending = self.sending + u32::from(rate > 0.0) - u32::from(old_rate > 0.0);
        self.rate = if self.sending > 0 { (self.rate - old_rate + rate).max(0.0) } else { 0.0 };

        let Behaviour::Tcp(connection) = &member.behaviour else { return };
        if old_rate > 0.0 {
            self.lanes.leave(member.lane);
        }
        if rate > 0.0 {
            member.lane = self.lanes.enter(slot as u32, rate);
            self.needless += connection.needless();
            member.trains = member.trains.wrapping_add(1);

            if let Some(logbook) = &mut self.logbook {
                logbook.add(slot as u32, member.trains, connection.train().1, members);
            }
        }
    }

    #[inline(always)]
    fn account(&mut self, now: f64, lead: f64, recorder: &mut Recorder) {
        if let Some(tracks) = recorder.host(self.host) {
            tracks.sent.hold(self.since - lead, now - lead, self.rate);
        }

        (self.sent, self.since) = (self.sent_by(now), now);
    }

    #[inline(always)]
    fn account_member(&mut self, slot: usize, now: f64, lead: f64, recorder: &mut Recorder) {
        let member = &mut self.members[slot];
        let (since, seconds) = (member.since, now - member.since);
        if seconds <= 0.0 {
            return;
        }

        member.since = now;
        let tcp = match (&member.behaviour, &self.sender) {
            (Behaviour::Tcp(connection), Sender::Tcp(sender)) => {
                let (first, last) = (connection.window_at(since), connection.window_at(now));
                let (restraint, rtt) = (connection.restraint(sender), connection.round_trip());
                self.activity.spend(seconds, restraint, (first + last) / 2.0, rtt);
                Some((first, last, rtt))
            }
            _ => {
                self.activity.spend(seconds, Restraint::Congestion, 0.0, 0.0);
                None
            }
        };

        if member.is_recorded
            && let Some(tracks) = recorder.member(self.group, member.arrival.member)
        {
            let (start, end) = (since - lead, now - lead);
            tracks.rate.hold(start, end, member.rate);

            if let Some((first, last, rtt)) = tcp {
                tracks.window.ramp(start, end, first, last);
                tracks.rtt.hold(start, end, rtt);
            }
        }
    }

    fn remove(&mut self, slot: usize, finish_time: Option<f64>, recorder: &mut Recorder) {
        let Member { arrival, is_recorded, .. } = self.members.remove(slot);

        recorder.member_ended(Ending {
            group: self.group,
            arrival,
            completion_time: finish_time.map(|finish| finish - arrival.time),
            was_recorded: is_recorded,
        });
    }
}
