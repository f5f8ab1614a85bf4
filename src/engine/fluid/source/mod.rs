//! The senders of one stream, and their sum.

mod member;
mod members;
mod tcp;
mod unresponsive;
mod victims;

use smallvec::SmallVec;

use super::bounds::{at_least, at_most};
use super::path::Path;
use super::stream::Stream;
use super::volley::Volley;
use super::weights::deal_among;
use crate::network::{Network, NodeId, Sender};
use crate::outcome::{Activity, Ending, Recorder};
use crate::random::Random;
use crate::workload::Arrival;
use member::{Behaviour, Member};
use members::Members;
use tcp::Blow;
use victims::{Lanes, Logbook};

/// A victim is found among this many members by looking at each.
const FEW_MEMBERS: u32 = 16;

/// What a sender does next.
#[derive(Debug, Clone, Copy)]
pub(super) enum Next {
    Send {
        rate: f64,
        until: f64,
    },
    /// It sends a train that is followed by a gap.
    Train {
        rate: f64,
        until: f64,
    },
    /// It falls silent, and will see at this time what its train met at the later hops.
    Look {
        time: f64,
    },
    /// Its transfer was complete at this time, which is not after the present.
    Done {
        time: f64,
    },
}

/// When a member next needs attention.
#[derive(Debug, Clone, Copy)]
pub(super) enum Cue {
    Act(f64),
    /// The tail of its train leaves, and a gap follows.
    EndTrain(f64),
    /// Its rate does not change then, so its first hop need not be settled.
    Look(f64),
    Never,
}

impl Next {
    fn idle(until: f64) -> Self {
        Self::Send { rate: 0.0, until }
    }
}

pub(super) struct Source {
    sender: Sender,
    group: usize,
    host: NodeId,
    /// Whether its host or any member has series.
    is_recorded: bool,
    /// The stream that it feeds at present.
    pub stream: u32,
    /// When its members fall silent, in their own late time.
    stop: f64,
    members: Members,
    /// Kept only if there can be more than a few members.
    lanes: Option<Box<Lanes>>,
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
    pub fn new(network: &Network, stream: &Stream, origin: f64, recorder: &mut Recorder) -> Self {
        let group = &network.groups[stream.group];
        let is_small = group.arrival_rate.is_none() && group.count <= FEW_MEMBERS;
        let has_later_hops = stream.hops.len() > 1 || network.is_rerouted(group);

        Self {
            sender: group.sender,
            group: stream.group,
            host: group.from,
            is_recorded: recorder.host(group.from).is_some()
                || recorder.group(stream.group).is_some(),
            stream: stream.source,
            stop: group.silent_from() - origin + stream.lead,
            members: Members::default(),
            lanes: (!is_small).then(Box::default),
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
        let is_recorded = recorder.claim_member(self.group, arrival.member);

        self.members.insert(Member::new(&self.sender, arrival, time, is_recorded))
    }

    /// Fetches a member's memory ahead of its use.
    pub fn prefetch(&self, slot: u32) {
        self.members.prefetch(slot);
        self.logbook.iter().for_each(Logbook::prefetch);
    }

    /// Lets a member act.
    #[inline(always)]
    pub fn act(
        &mut self,
        slot: u32,
        path: &Path,
        periods: &mut Random,
        recorder: &mut Recorder,
    ) -> Cue {
        self.catch_up(slot, path, recorder);
        if path.now >= self.stop {
            return self.finish(slot, path.now, None, recorder);
        }

        let member = self.members.get_mut(slot);
        let next = member.resume(&self.sender, path, periods, &mut self.activity);
        self.follow(slot, next, path, recorder)
    }

    /// The same, and quicker, for `Cue::EndTrain`.
    #[inline(always)]
    pub fn end_train(&mut self, slot: u32, path: &Path, recorder: &mut Recorder) -> Cue {
        self.catch_up(slot, path, recorder);

        let next = self.members.get_mut(slot).connection().and_then(|tcp| tcp.end_train(path));
        self.follow(slot, next.unwrap_or(Next::idle(path.now)), path, recorder)
    }

    #[inline(always)]
    fn catch_up(&mut self, slot: u32, path: &Path, recorder: &mut Recorder) {
        if self.is_recorded {
            self.record(slot, path.now, path.stream.lead, recorder);
        }

        (self.sent, self.since) = (self.sent_by(path.now), path.now);
    }

    #[inline(always)]
    fn follow(&mut self, slot: u32, next: Next, path: &Path, recorder: &mut Recorder) -> Cue {
        let (rate, cue) = match next {
            Next::Train { rate, until } if until < self.stop => (rate, Cue::EndTrain(until)),
            Next::Train { rate, until } | Next::Send { rate, until } => {
                match at_least(at_most(until, self.stop), path.now) {
                    f64::INFINITY => (rate, Cue::Never),
                    time => (rate, Cue::Act(time)),
                }
            }
            Next::Look { time } if time < self.stop => (0.0, Cue::Look(time)),
            Next::Look { .. } => (0.0, Cue::Act(self.stop)),
            Next::Done { time } => {
                return self.finish(slot, path.now, Some(time - path.stream.lead), recorder);
            }
        };

        self.set_rate(slot, rate);
        cue
    }

    /// Lets a member look at its train's way. Returns when it next acts.
    #[inline(always)]
    pub fn look(&mut self, slot: u32, path: &Path) -> f64 {
        match self.members.get_mut(slot).connection().and_then(|tcp| tcp.await_acks(path)) {
            Some(Next::Send { until, .. }) => at_least(at_most(until, self.stop), path.now),
            _ => path.now,
        }
    }

    /// Deals out drops or marks at the first hop, which fell at `times`.
    pub fn suffer_at_entry(&mut self, times: Volley, is_mark: bool, random: &mut Random) {
        let strike = |members: &mut Members, slot, packets, random: &mut Random| {
            let Member { behaviour, rate, .. } = members.get_mut(slot);

            if let Behaviour::Tcp(connection) = behaviour {
                let times = times.thinned(packets, random);
                let mut positions = times.measured(connection.train().0, *rate);
                positions.first = at_least(positions.first, 0.0);
                connection.suffer(Blow { positions, is_mark });
            }
        };

        if let Some(lanes) = &self.lanes {
            return lanes.deal(times.packets, random, |slot, packets, random| {
                strike(&mut self.members, slot, packets, random);
            });
        }

        let rates: SmallVec<[f64; FEW_MEMBERS as usize]> = self.members.rates().collect();
        deal_among(rates.iter().copied(), times.packets, random, |slot, packets, random| {
            strike(&mut self.members, slot as u32, packets, random);
        });
    }

    /// Deals out drops or marks at a later hop, by their `numbers` among all packets sent.
    pub fn suffer_later(&mut self, numbers: Volley, is_mark: bool) {
        let Some(logbook) = &self.logbook else { return };

        logbook.deal(numbers, |train, positions| {
            if let Some(Member { behaviour: Behaviour::Tcp(connection), trains, .. }) =
                self.members.find(train.slot)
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
        for slot in self.members.slots() {
            self.members.get_mut(slot).account(now, &self.sender, &mut self.activity);
            self.record_member(slot, now, lead, recorder);
        }

        self.record_host(now, lead, recorder);
        (self.sent, self.since) = (self.sent_by(now), now);
    }

    /// Reports the transfers that are still under way.
    pub fn abandon_all(&mut self, recorder: &mut Recorder) {
        for slot in self.members.slots() {
            self.remove(slot, None, recorder);
        }
    }

    #[inline(always)]
    fn set_rate(&mut self, slot: u32, rate: f64) {
        let members = self.members.len();
        let member = self.members.get_mut(slot);
        let old_rate = std::mem::replace(&mut member.rate, rate);

        // Counting the senders lets silence be exactly zero, whatever the rounding of the sum.
        self.sending = self.sending + u32::from(rate > 0.0) - u32::from(old_rate > 0.0);
        self.rate = if self.sending > 0 { at_least(self.rate - old_rate + rate, 0.0) } else { 0.0 };

        let Behaviour::Tcp(connection) = &member.behaviour else { return };
        if let Some(lanes) = &mut self.lanes {
            if old_rate > 0.0 {
                lanes.leave(member.lane);
            }
            if rate > 0.0 {
                member.lane = lanes.enter(slot, rate);
            }
        }

        if rate > 0.0 {
            self.needless += connection.needless();

            if let Some(logbook) = &mut self.logbook {
                member.trains = member.trains.wrapping_add(1);
                logbook.add(slot, member.trains, connection.train().1, members);
            }
        }
    }

    #[inline(never)]
    fn record(&mut self, slot: u32, now: f64, lead: f64, recorder: &mut Recorder) {
        self.record_host(now, lead, recorder);
        self.record_member(slot, now, lead, recorder);
    }

    fn record_host(&self, now: f64, lead: f64, recorder: &mut Recorder) {
        if let Some(tracks) = recorder.host(self.host) {
            tracks.sent.hold(self.since - lead, now - lead, self.rate);
        }
    }

    fn record_member(&mut self, slot: u32, now: f64, lead: f64, recorder: &mut Recorder) {
        let member = self.members.get_mut(slot);

        if member.recorded.is_some()
            && let Some(tracks) = recorder.member(self.group, member.arrival.member)
        {
            member.record(now, lead, tracks);
        }
    }

    #[inline(never)]
    fn finish(&mut self, slot: u32, now: f64, time: Option<f64>, recorder: &mut Recorder) -> Cue {
        self.members.get_mut(slot).account(now, &self.sender, &mut self.activity);
        self.set_rate(slot, 0.0);
        self.remove(slot, time, recorder);

        Cue::Never
    }

    fn remove(&mut self, slot: u32, finish_time: Option<f64>, recorder: &mut Recorder) {
        let Member { arrival, recorded, .. } = *self.members.get_mut(slot);
        self.members.remove(slot);

        recorder.member_ended(Ending {
            group: self.group,
            arrival,
            completion_time: finish_time.map(|finish| finish - arrival.time),
            was_recorded: recorded.is_some(),
        });
    }
}
