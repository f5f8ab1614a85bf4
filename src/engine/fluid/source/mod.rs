//! The senders of one stream, and their sum.

mod recovery;
mod tcp;
mod unresponsive;

use slab::Slab;

use super::port::Hit;
use super::stream::Stream;
use super::weights::Weights;
use crate::network::{Group, NodeId, Sender};
use crate::outcome::{Activity, Ending, Recorder, Restraint};
use crate::random::Random;
use crate::workload::Arrival;
pub(super) use tcp::Blow;
use tcp::Connection;
use unresponsive::Unresponsive;

/// A stream's path as a sender finds it.
pub(super) struct Path<'a> {
    pub now: f64,
    pub stream: &'a Stream,
    /// The sum of the present queueing delays, out and back.
    pub wait: f64,
}

impl Path<'_> {
    fn round_trip(&self) -> f64 {
        self.stream.base_round_trip + self.wait
    }
}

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

/// Why a sender is looked at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cue {
    /// What it last planned has run its time.
    Molecule { ticket: u32 },
    /// News of a drop or a mark has come.
    Notice,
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
    /// Only the molecule with this ticket is still wanted.
    ticket: u32,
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
    /// The members' present rates, by which losses at the first hop are dealt.
    victims: Weights,
    /// Their mean rates, if there are later hops: a train may be over before it is hit there.
    later_victims: Option<Weights>,
    last_ticket: u32,
    /// The members that are sending, and the sum of their rates.
    sending: u32,
    pub rate: f64,
    pub sent: f64,
    pub activity: Activity,
}

impl Source {
    pub fn new(group: &Group, stream: &Stream, origin: f64) -> Self {
        Self {
            sender: group.sender,
            group: stream.group,
            host: group.from,
            stream: stream.source,
            stop: group.silent_from() - origin + stream.lead,
            members: Slab::new(),
            victims: Weights::default(),
            later_victims: (stream.data_hops > 1).then(Weights::default),
            last_ticket: 0,
            sending: 0,
            rate: 0.0,
            sent: 0.0,
            activity: Activity::default(),
        }
    }

    /// Adds a member that begins at `time`. Returns its slot and its first cue.
    pub fn add(&mut self, arrival: Arrival, time: f64, recorder: &mut Recorder) -> (u32, Cue) {
        let behaviour = match &self.sender {
            Sender::Tcp(tcp) => Behaviour::Tcp(Connection::new(tcp, arrival.packets)),
            Sender::Unresponsive(_) => Behaviour::Unresponsive(Unresponsive::new(arrival.packets)),
        };
        let is_recorded = recorder.claim_member(self.group, arrival.member);

        let ticket = self.new_ticket();
        let member = Member { arrival, behaviour, rate: 0.0, since: time, ticket, is_recorded };
        let slot = self.members.insert(member);
        if slot == self.victims.len() {
            self.victims.push_zero();
            self.later_victims.iter_mut().for_each(Weights::push_zero);
        }

        (slot as u32, Cue::Molecule { ticket })
    }

    /// Whether `cue` is still wanted: a member may have changed its plan, or ended.
    pub fn awaits(&self, slot: u32, cue: Cue, now: f64) -> bool {
        match (self.members.get(slot as usize), cue) {
            (Some(member), Cue::Molecule { ticket }) => member.ticket == ticket,
            (Some(Member { behaviour: Behaviour::Tcp(connection), .. }), Cue::Notice) => {
                connection.expects_notice_by(now)
            }
            _ => false,
        }
    }

    /// Lets a member act on `cue`. Returns its next molecule's time and cue, if it has one.
    pub fn act(
        &mut self,
        slot: u32,
        cue: Cue,
        path: &Path,
        periods: &mut Random,
        recorder: &mut Recorder,
    ) -> Option<(f64, Cue)> {
        let (slot, now) = (slot as usize, path.now);
        self.account(slot, now, path.stream.lead, recorder);

        let activity = &mut self.activity;
        let next = match (&mut self.members[slot].behaviour, &self.sender, cue) {
            _ if now >= self.stop => None,
            (Behaviour::Tcp(connection), Sender::Tcp(tcp), Cue::Notice) => {
                Some(connection.notice(tcp, path, activity))
            }
            (Behaviour::Tcp(connection), Sender::Tcp(tcp), _) => {
                Some(connection.resume(tcp, path, activity))
            }
            (Behaviour::Unresponsive(state), Sender::Unresponsive(sender), _) => {
                Some(state.resume(sender, path, periods))
            }
            _ => unreachable!("members are made for their source's sender"),
        };

        let Some(Next::Send { rate, until }) = next else {
            self.set_rate(slot, 0.0);
            self.later_victims.iter_mut().for_each(|victims| victims.set(slot, 0.0));
            let finish_time = match next {
                Some(Next::Done { time }) => Some(time - path.stream.lead),
                _ => None,
            };
            self.remove(slot, finish_time, recorder);
            return None;
        };

        self.set_rate(slot, rate);
        let ticket = self.new_ticket();
        self.members[slot].ticket = ticket;

        let until = until.min(self.stop).max(now);
        until.is_finite().then_some((until, Cue::Molecule { ticket }))
    }

    /// Deals a hit's packets out among the members, and calls `notify` with the slot and the time of
    /// each that will notice. `blow` makes the blow for a member's number of packets.
    pub fn suffer(
        &mut self,
        hit: Hit,
        random: &mut Random,
        blow: impl Fn(f64) -> Blow,
        mut notify: impl FnMut(u32, f64),
    ) {
        let victims = self.later_victims.as_ref().filter(|_| hit.hop > 0).unwrap_or(&self.victims);

        victims.deal(hit.packets, random, &mut |slot, share| {
            if let Behaviour::Tcp(connection) = &mut self.members[slot].behaviour
                && let Some(time) = connection.suffer(blow(share))
            {
                notify(slot as u32, time);
            }
        });
    }

    /// Accounts for every member up to `now`.
    pub fn account_all(&mut self, now: f64, lead: f64, recorder: &mut Recorder) {
        for slot in 0..self.victims.len() {
            if self.members.contains(slot) {
                self.account(slot, now, lead, recorder);
            }
        }
    }

    /// Reports the transfers that are still under way.
    pub fn abandon_all(&mut self, recorder: &mut Recorder) {
        for slot in 0..self.victims.len() {
            if self.members.contains(slot) {
                self.remove(slot, None, recorder);
            }
        }
    }

    fn new_ticket(&mut self) -> u32 {
        self.last_ticket = self.last_ticket.wrapping_add(1);
        self.last_ticket
    }

    #[inline(always)]
    fn set_rate(&mut self, slot: usize, rate: f64) {
        let member = &mut self.members[slot];
        let old_rate = std::mem::replace(&mut member.rate, rate);

        // Counting the senders lets silence be exactly zero, whatever the rounding of the sum.
        self.sending = self.sending + u32::from(rate > 0.0) - u32::from(old_rate > 0.0);
        self.rate = if self.sending > 0 { (self.rate - old_rate + rate).max(0.0) } else { 0.0 };

        if let Behaviour::Tcp(connection) = &member.behaviour {
            self.victims.set(slot, rate);
            if let Some(victims) = &mut self.later_victims {
                victims.set(slot, connection.mean_rate());
            }
        }
    }

    #[inline(always)]
    fn account(&mut self, slot: usize, now: f64, lead: f64, recorder: &mut Recorder) {
        let member = &mut self.members[slot];
        let (since, seconds) = (member.since, now - member.since);
        if seconds <= 0.0 {
            return;
        }

        member.since = now;
        self.sent += member.rate * seconds;
        if let Some(tracks) = recorder.host(self.host) {
            tracks.sent.hold(since - lead, now - lead, member.rate);
        }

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
