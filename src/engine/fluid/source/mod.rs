//! The senders of one stream, and their sum.

mod member;
mod members;
mod metered;
mod output;
mod tcp;
mod toll;
mod unresponsive;
mod victims;

use super::bounds::{at_least, at_most};
use super::path::Path;
use super::stream::Stream;
use super::volley::Volley;
use crate::application::Arrival;
use crate::network::{Network, NodeId, PortId, Route, Sender};
use crate::outcome::{Activity, Ending, GroupTotals, Recorder};
use crate::random::Random;
use crate::transport::congestion::{Recovery, Rule};
use member::Member;
use members::Members;
use output::Output;
use toll::Toll;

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

    /// The rate and the cue for a sender that has to be looked at by the time `stop`.
    #[inline(always)]
    fn within(self, now: f64, stop: f64) -> (f64, Cue) {
        match self {
            Self::Train { rate, until } if until < stop => (rate, Cue::EndTrain(until)),
            Self::Train { rate, until } | Self::Send { rate, until } => {
                match at_least(at_most(until, stop), now) {
                    f64::INFINITY => (rate, Cue::Never),
                    time => (rate, Cue::Act(time)),
                }
            }
            Self::Look { time } if time < stop => (0.0, Cue::Look(time)),
            Self::Look { .. } => (0.0, Cue::Act(stop)),
            Self::Done { .. } => (0.0, Cue::Never),
        }
    }
}

pub(super) struct Source {
    sender: Sender,
    pub group: usize,
    /// Its index in `Network::routes`.
    pub route: u32,
    /// Whether it crosses a queue for each flow, and so has one member at most.
    pub is_for_one_flow: bool,
    /// Whether it ends with its last member, and whether it has had a first.
    pub is_transient: bool,
    has_begun: bool,
    /// Since when all that it sends runs into a failed link, and when it next looks at its path.
    cut_since: Option<f64>,
    pub next_look: f64,
    /// For metered senders.
    toll: Option<Box<Toll>>,
    host: NodeId,
    /// Whether its host or any member has series.
    is_recorded: bool,
    /// The stream that it feeds at present.
    pub stream: u32,
    /// That, and the earlier ones that have yet to drain.
    pub streams: u32,
    /// When its members fall silent, in their own late time.
    stop: f64,
    members: Members,
    pub output: Output,
    sent_in_warmup: f64,
    activity: Activity,
}

impl Source {
    pub fn new(
        network: &Network,
        (route_index, route): (u32, &Route),
        (stream_index, stream): (u32, &Stream),
        is_transient: bool,
        origin: f64,
        recorder: &mut Recorder,
    ) -> Self {
        let group = &network.groups[stream.group];
        let varies = |port: PortId| {
            [port, port.reverse()].iter().any(|&id| network.port(id).profile.is_some())
        };

        let is_for_one_flow = network.has_own_queue(group, route);
        let is_metered = group.sender.tcp().is_some_and(|tcp| {
            tcp.controller.pacing().is_some()
                || (tcp.recovery == Recovery::Sack
                    && (is_for_one_flow || network.meets(group, route, varies)))
        });

        let needs_numbers =
            stream.hops.len() > 1 || network.has_changing_routes() || is_for_one_flow;
        let needs_lanes =
            !is_for_one_flow && group.sender.tcp().is_some_and(|tcp| tcp.ecn || !is_metered);
        let trains_kept = if is_metered { metered::MOST_SEGMENTS } else { 2 };

        Self {
            sender: group.sender.clone(),
            route: route_index,
            is_for_one_flow,
            is_transient,
            has_begun: false,
            cut_since: None,
            next_look: f64::INFINITY,
            toll: is_metered.then(Box::default),
            group: stream.group,
            host: route.from,
            is_recorded: recorder.host(route.from).is_some()
                || recorder.group(stream.group).is_some(),
            stream: stream_index,
            streams: 1,
            stop: group.silent_from() - origin + stream.lead,
            members: Members::default(),
            output: Output::new(group, route, needs_lanes, needs_numbers.then_some(trains_kept)),
            sent_in_warmup: 0.0,
            activity: Activity::default(),
        }
    }

    /// Adds a member that begins at `time`, and returns its slot.
    pub fn add(&mut self, arrival: Arrival, time: f64, recorder: &mut Recorder) -> u32 {
        let is_recorded = recorder.claim_member(self.group, arrival.member);
        self.has_begun = true;

        self.members.insert(Member::new(
            &self.sender,
            self.toll.is_some(),
            arrival,
            time,
            is_recorded,
        ))
    }

    /// Whether it will never send again.
    pub fn is_closed(&self) -> bool {
        self.is_transient && self.has_begun && self.members.len() == 0
    }

    /// Moves what it has counted up to `now` to the `totals`.
    pub fn hand_over(&mut self, now: f64, totals: &mut GroupTotals) {
        let sent = self.output.sent_by(now);

        totals.sent += sent - std::mem::replace(&mut self.sent_in_warmup, sent);
        totals.activity.add(&std::mem::take(&mut self.activity));
    }

    /// From `now` on, all that it sends is lost, or gets through again.
    pub fn set_cut(&mut self, now: f64, is_cut: bool) {
        if is_cut {
            self.cut_since.get_or_insert(now);
        } else if let Some(since) = self.cut_since.take() {
            for slot in self.members.slots() {
                self.members.get_mut(slot).lose_sent(since, now);
            }
        }
    }

    /// Forgets everything counted up to `now`, which must be accounted for.
    pub fn restart_totals(&mut self, now: f64) {
        (self.sent_in_warmup, self.activity) = (self.output.sent_by(now), Activity::default());

        for slot in self.members.slots() {
            *self.members.get_mut(slot).new_packets() = 0.0;
        }
    }

    /// Fetches a member's memory ahead of its use.
    pub fn prefetch(&self, slot: u32) {
        self.members.prefetch(slot);
        self.output.prefetch();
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

        let (members, member) = (self.members.len(), self.members.get_mut(slot));
        let next = member.resume(&self.sender, path, periods, &mut self.activity, &mut self.toll);
        if let Next::Done { time } = next {
            let time = Some(time - path.stream.lead);
            return self.finish(slot, path.now, time, recorder);
        }

        let (rate, cue) = next.within(path.now, self.stop);
        self.output.set_rate(member, slot, members, rate);
        cue
    }

    /// The same, and quicker, for `Cue::EndTrain`.
    #[inline(always)]
    pub fn end_train(&mut self, slot: u32, path: &Path, recorder: &mut Recorder) -> Cue {
        self.catch_up(slot, path, recorder);

        let (members, member) = (self.members.len(), self.members.get_mut(slot));
        let next = member.connection().and_then(|connection| connection.end_train(path));

        self.output.set_rate(member, slot, members, 0.0);
        next.map_or(Cue::Act(path.now), |next| next.within(path.now, self.stop).1)
    }

    #[inline(always)]
    fn catch_up(&mut self, slot: u32, path: &Path, recorder: &mut Recorder) {
        if self.is_recorded {
            self.record(slot, path.now, path.stream.lead, recorder);
        }
        if let Some(since) = self.cut_since {
            self.members.get_mut(slot).lose_sent(since, path.now);
        }

        self.output.count_until(path.now);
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
        match &mut self.toll {
            Some(toll) if !is_mark => toll.add(times, self.output.rate, random),
            _ => self.output.strike_at_entry(&mut self.members, times, is_mark, random),
        }
    }

    /// The same at a later hop, by their `numbers` among all packets sent.
    pub fn suffer_later(&mut self, numbers: Volley, is_mark: bool) {
        self.output.strike_later(&mut self.members, numbers, is_mark);
    }

    /// Accounts for every member up to `now`.
    pub fn account_all(&mut self, now: f64, lead: f64, recorder: &mut Recorder) {
        for slot in self.members.slots() {
            self.members.get_mut(slot).account(now, &self.sender, &mut self.activity);
            self.record_member(slot, now, lead, recorder);
        }

        self.record_host(now, lead, recorder);
        self.output.count_until(now);
    }

    /// Reports the transfers that are still under way.
    pub fn abandon_all(&mut self, now: f64, recorder: &mut Recorder) {
        for slot in self.members.slots() {
            self.remove(slot, now, None, recorder);
        }
    }

    #[inline(never)]
    fn record(&mut self, slot: u32, now: f64, lead: f64, recorder: &mut Recorder) {
        self.record_host(now, lead, recorder);
        self.record_member(slot, now, lead, recorder);
    }

    fn record_host(&self, now: f64, lead: f64, recorder: &mut Recorder) {
        if let Some(tracks) = recorder.host(self.host) {
            tracks.sent.hold(self.output.since - lead, now - lead, self.output.rate);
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
        let (members, member) = (self.members.len(), self.members.get_mut(slot));
        member.account(now, &self.sender, &mut self.activity);
        self.output.set_rate(member, slot, members, 0.0);
        self.remove(slot, now, time, recorder);

        Cue::Never
    }

    fn remove(&mut self, slot: u32, now: f64, finish_time: Option<f64>, recorder: &mut Recorder) {
        let Member { arrival, recorded, .. } = *self.members.get_mut(slot);
        let delivered = *self.members.get_mut(slot).new_packets();
        self.members.remove(slot);

        recorder.member_ended(Ending {
            group: self.group,
            arrival,
            completion_time: finish_time.map(|finish| finish - arrival.time),
            time: finish_time.unwrap_or(now),
            delivered,
            was_recorded: recorded.is_some(),
        });
    }
}
