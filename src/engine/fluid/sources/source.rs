//! The senders of one stream, and their sum.

use std::hint::cold_path;

use super::delays;
use super::group::GroupState;
use super::member::Member;
use super::members::Members;
use super::next::{Cue, Next};
use super::output::Output;
use super::shared::Shared;
use super::tcp::{Cadence, Progress};
use crate::application::{Afterwards, Arrival, ConnectionId};
use crate::engine::fluid::event::{Context, Event};
use crate::engine::fluid::plane::{DataPlane, Path, Stream};
use crate::engine::fluid::port::InletId;
use crate::engine::fluid::signals::{Place, PortSignal};
use crate::engine::fluid::tolerances::FEW_MEMBERS;
use crate::engine::steering::{Change, GroupCount};
use crate::network::{Network, NodeId, PortId, Route, Sender};
use crate::outcome::{Activity, Delivery, Ending, GroupTotals, Recorder};
use crate::random::Random;
use crate::transport::Recovery;

pub struct Source {
    sender: Sender,
    pub group: usize,
    /// Its index in `Network::routes`.
    pub route: u32,
    /// Whether it crosses a queue for each flow, and so has one member at most.
    pub is_for_one_flow: bool,
    /// Whether it ends with its last member, and whether it has had a first.
    pub is_transient: bool,
    has_begun: bool,
    /// When a transfer last began or ended.
    pub changed: f64,
    /// When it next looks at its path.
    pub next_look: f64,
    cadence: Cadence,
    host: NodeId,
    /// Whether its host or any member has series.
    is_recorded: bool,
    /// The stream that it feeds at present.
    pub stream: u32,
    /// That stream's inlet at its first hop, which is kept here to spare each event a look.
    pub entry: Option<InletId>,
    /// That, and the earlier ones that have yet to drain.
    pub streams: u32,
    /// When its members fall silent, in their own late time.
    pub stop: f64,
    members: Members,
    pub output: Output,
    sent_in_warmup: f64,
    pub shared: Shared,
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
            let is_uneven = |id| {
                network.port(id).profile.is_some()
                    || network.yields_to_others(network.queue_of(id, group))
            };
            is_uneven(port) || is_uneven(port.reverse())
        };

        let is_for_one_flow = network.has_own_queue(group, route);
        let needs_ticks = group.sender.tcp().is_some_and(|tcp| {
            tcp.is_paced
                || (tcp.recovery == Recovery::Sack
                    && (is_for_one_flow || network.meets(group, route, varies)))
        });

        let few_members = match group.has_arrivals() {
            true => 1,
            false if route.members <= FEW_MEMBERS.get() => u32::MAX,
            false => 0,
        };

        Self {
            sender: group.sender.clone(),
            route: route_index,
            is_for_one_flow,
            is_transient,
            has_begun: false,
            changed: 0.0,
            next_look: f64::INFINITY,
            cadence: if needs_ticks { Cadence::Ticks } else { Cadence::Rounds },
            group: stream.group,
            host: route.from,
            is_recorded: recorder.host(route.from).is_some()
                || recorder.group(stream.group).is_some(),
            stream: stream_index,
            entry: None,
            streams: 1,
            stop: group.silent_from() - origin + stream.lead,
            members: Members::default(),
            output: Output::default(),
            sent_in_warmup: 0.0,
            shared: Shared { few_members, ..Shared::default() },
        }
    }

    /// Adds a member that begins at `time`, and returns its slot.
    pub fn add(&mut self, arrival: Arrival, time: f64, recorder: &mut Recorder) -> u32 {
        let is_recorded = recorder.claim_member(self.group, arrival.member);
        (self.has_begun, self.changed) = (true, time);
        self.shared.members += 1;

        let slot = self.members.insert(Member::new(&self.sender, self.cadence, arrival, time));
        if is_recorded {
            self.members.set_recorded(slot, time);
        }
        slot
    }

    /// Lets the idle member in a `slot` begin a transfer at `time`.
    pub fn write(&mut self, slot: u32, arrival: Arrival, time: f64) {
        self.changed = time;
        self.members.get_mut(slot).begin(arrival, time, &self.sender);
    }

    /// If it sends datagrams, samples their delays `now`, for this `volume` of them.
    pub fn sample_datagrams(
        &self,
        now: f64,
        volume: f64,
        plane: &DataPlane,
        recorder: &mut Recorder,
    ) {
        if let Sender::Unresponsive(sender) = &self.sender {
            delays::of_datagrams(self.stream, now, volume / sender.size, plane, recorder);
        }
    }

    /// Adds its TCP connections to their group's `count`.
    pub fn count(&self, now: f64, count: &mut GroupCount) {
        self.members.iter().for_each(|member| member.count(now, count));
    }

    /// Makes a `change` to each member. They must be accounted for.
    pub fn steer(&mut self, change: Change) {
        for slot in self.members.slots() {
            let member = self.members.get_mut(slot);

            if let Some(rate) = member.steer(change) {
                self.output.set_rate(&mut member.rate, rate);
            }
        }
    }

    /// Whether it will never send again.
    pub fn is_closed(&self) -> bool {
        self.is_transient && self.has_begun && self.shared.members == 0
    }

    /// Moves what it has counted up to `now` to the `totals`.
    pub fn hand_over(&mut self, now: f64, totals: &mut GroupTotals) {
        let sent = self.output.sent_by(now);

        let size = if let Sender::Unresponsive(sender) = &self.sender { sender.size } else { 1.0 };

        totals.sent += (sent - std::mem::replace(&mut self.sent_in_warmup, sent)) / size;
        totals.activity.add(&std::mem::take(&mut self.shared.activity));
    }

    /// Logs a port's drops or marks. Those by number count from the source's first packet.
    pub fn log(&mut self, PortSignal { hop, signal, packets, place, .. }: PortSignal, now: f64) {
        match place {
            Place::Time => self.shared.log.write_by_time(signal, packets, self.output.rate),
            Place::Number => self.shared.log.write_by_number(signal, packets, hop as usize, now),
            Place::Socket => self.shared.refused += packets.packets as u32,
        }
    }

    /// Forgets everything counted up to `now`, which must be accounted for.
    pub fn restart_totals(&mut self, now: f64) {
        (self.sent_in_warmup, self.shared.activity) =
            (self.output.sent_by(now), Activity::default());

        for slot in self.members.slots() {
            self.members.get_mut(slot).take_new_packets();
        }
    }

    /// Fetches a member's memory ahead of its use.
    pub fn prefetch(&self, slot: u32) {
        self.members.prefetch(slot);
    }

    /// Lets a member act.
    #[inline(always)]
    pub fn act(
        &mut self,
        slot: u32,
        path: &Path,
        group: &mut GroupState,
        context: &mut Context,
    ) -> Cue {
        self.catch_up(slot, path, &mut context.recorder);
        if path.now >= self.stop {
            cold_path();
            report_departure(path, context);
            return self.stop_member(slot, *path, group, &mut context.recorder);
        }

        let member = self.members.get_mut(slot);
        if group.until_sample.pass(member.packets_to_sample()) {
            cold_path();
            delays::of_train(member, *path, &mut group.until_sample, &mut context.recorder);
        }

        let next = member.resume(&self.sender, path, &mut self.shared, &mut group.random);
        if let Next::Done { time } = next {
            cold_path();
            return self.complete(slot, time, *path, group, context);
        }

        let (rate, cue) = next.within(path.now, self.stop);
        self.output.set_rate(&mut member.rate, rate);
        cue
    }

    /// The same, and quicker, for `Cue::EndTrain`.
    #[inline(always)]
    pub fn end_train(
        &mut self,
        slot: u32,
        path: &Path,
        random: &mut Random,
        recorder: &mut Recorder,
    ) -> Cue {
        self.catch_up(slot, path, recorder);

        let (member, around) = (self.members.get_mut(slot), (path, &mut self.shared, random));
        let next = member.with_connection(
            &self.sender,
            around,
            #[inline(always)]
            |tcp, around| tcp.end_train(around),
        );

        self.output.set_rate(&mut member.rate, 0.0);
        next.map_or(Cue::Act(path.now), |next| next.within(path.now, self.stop).1)
    }

    /// Lets a member look at its train's way. Returns when it next acts.
    #[inline(always)]
    pub fn look(&mut self, slot: u32, path: &Path, random: &mut Random) -> f64 {
        let (member, around) = (self.members.get_mut(slot), (path, &mut self.shared, random));

        match member.with_connection(
            &self.sender,
            around,
            #[inline(always)]
            |tcp, around| tcp.look(around),
        ) {
            Some(Next::Send { until, .. }) => until.min(self.stop).max(path.now),
            _ => path.now,
        }
    }

    #[inline(always)]
    fn catch_up(&mut self, slot: u32, path: &Path, recorder: &mut Recorder) {
        if self.is_recorded {
            cold_path();
            self.record(slot, path.now, path.stream.lead, recorder);
        }

        self.output.count_until(path.now);
    }

    /// Accounts for every member up to `now`.
    pub fn account_all(&mut self, now: f64, lead: f64, recorder: &mut Recorder) {
        for slot in self.members.slots() {
            self.members.get_mut(slot).account(now, &self.sender, &mut self.shared.activity);
            self.record_member(slot, now, lead, recorder);
        }

        self.record_host(now, lead, recorder);
        self.output.count_until(now);
    }

    /// Lets each unresponsive member take stock of its losses on this `path`.
    pub fn end_stretch(&mut self, path: &Path, network: &Network) {
        if self.sender.tcp().is_some() {
            return;
        }

        for slot in self.members.slots() {
            let member = self.members.get_mut(slot);
            member.account(path.now, &self.sender, &mut self.shared.activity);
            member.end_stretch(path, network);
        }
    }

    /// Reports the transfers that are still under way.
    pub fn abandon_all(&mut self, path: &Path, network: &Network, recorder: &mut Recorder) {
        for slot in self.members.slots() {
            self.abandon(slot, path, network, recorder);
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
        let Some(since) = self.members.recorded(slot).filter(|&since| since < now) else { return };
        self.members.set_recorded(slot, now);

        let member = self.members.get_mut(slot);
        if let Some(tracks) = recorder.member(self.group, member.arrival.member) {
            member.record(since, now, lead, tracks);
        }
    }

    /// A member's transfer was over at `time`. It stays, idle, if its application wants it to. Its own
    /// time runs late by its stream's lead.
    #[inline(never)]
    fn complete(
        &mut self,
        slot: u32,
        time: f64,
        path: Path,
        group: &mut GroupState,
        context: &mut Context,
    ) -> Cue {
        self.changed = path.now;
        report_departure(&path, context);
        let (lead, is_recorded) = (path.stream.lead, self.members.recorded(slot).is_some());
        let (member, time) = (self.members.get_mut(slot), time - lead);
        self.output.set_rate(&mut member.rate, 0.0);

        let complete = Delivery::Complete(time - member.arrival.time);
        let connection = connection_id(path.stream.source, slot);
        let afterwards = group.application.on_complete(connection, &member.arrival, time);
        context.recorder.add_reports(self.group, group.application.take_reports());
        group.schedule_start(context);
        context.recorder.member_ended(Ending {
            group: self.group,
            arrival: member.arrival,
            delivery: member.delivery(complete, &path, group.network),
            time,
            delivered: member.take_new_packets(),
            was_recorded: is_recorded && afterwards == Afterwards::Close,
        });

        if self.sender.tcp().is_none() {
            delays::of_brief_datagrams(&path, &mut context.recorder);
        }

        match afterwards {
            Afterwards::Close => self.remove(slot),
            Afterwards::KeepOpen => member.rest(),
        }
        Cue::Never
    }

    /// A member has reached its group's `stop`.
    #[inline(never)]
    fn stop_member(
        &mut self,
        slot: u32,
        path: Path,
        group: &mut GroupState,
        recorder: &mut Recorder,
    ) -> Cue {
        let member = self.members.get_mut(slot);
        member.account(path.now, &self.sender, &mut self.shared.activity);

        let around = (&path, &mut self.shared, &mut group.random);
        member.with_connection(&self.sender, around, |tcp, around| {
            tcp.stop(around);
            Some(())
        });

        if self.sender.tcp().is_none() {
            delays::of_brief_datagrams(&path, recorder);
        }

        self.output.set_rate(&mut member.rate, 0.0);
        self.abandon(slot, &path, group.network, recorder);
        Cue::Never
    }

    /// Removes a member whose transfer is unfinished, or has yet to begin.
    fn abandon(&mut self, slot: u32, path: &Path, network: &Network, recorder: &mut Recorder) {
        let was_recorded = self.members.recorded(slot).is_some();
        let (member, now) = (self.members.get_mut(slot), path.now);
        self.changed = now;

        if member.arrival.time <= now {
            recorder.member_ended(Ending {
                group: self.group,
                arrival: member.arrival,
                delivery: member.delivery(Delivery::Unfinished, path, network),
                time: now,
                delivered: member.take_new_packets(),
                was_recorded,
            });
        }
        self.remove(slot);
    }

    fn remove(&mut self, slot: u32) {
        self.members.remove(slot);
        self.shared.members -= 1;
    }
}

/// Skipping time. Its members' own time runs late by the `lead` of its stream.
impl Source {
    /// How far each member has got. None unless time can be skipped for all from `now` on.
    pub fn progress(&self, now: f64) -> Option<Vec<Progress>> {
        self.members.iter().map(|member| member.progress(now)).collect()
    }

    /// Lets its members' series begin a stretch that may be repeated.
    pub fn observe(&mut self, recorder: &mut Recorder) {
        for (slot, member) in self.members.slots().into_iter().zip(self.members.iter()) {
            if self.members.recorded(slot).is_some()
                && let Some(tracks) = recorder.member(self.group, member.arrival.member)
            {
                tracks.window.observe();
                tracks.ssthresh.observe();
                tracks.rtt.observe();
            }
        }
    }

    /// Its members stand still from `now` on. Their events must not come.
    pub fn begin_skip(&mut self, now: f64, lead: f64, recorder: &mut Recorder) {
        for slot in self.members.slots() {
            self.record_member(slot, now, lead, recorder);
        }

        self.record_host(now, lead, recorder);
        self.output.count_until(now);
    }

    /// They go on `now`, and are taken to have sent at these `rates`. Returns the whole packets of that.
    pub fn end_skip(&mut self, now: f64, rates: &[f64], lead: f64, recorder: &mut Recorder) -> f64 {
        let start = std::mem::replace(&mut self.output.since, now);
        let (from, to, mut all) = (start - lead, now - lead, 0.0);
        self.shared.log.on_skip(now - start);

        for (slot, &rate) in self.members.slots().into_iter().zip(rates) {
            let (member, packets) = (self.members.get_mut(slot), (rate * (now - start)).floor());
            member.on_skip(now - start, packets as u64);
            all += packets;

            let number = member.arrival.member;
            let Some(since) = self.members.recorded(slot) else { continue };
            self.members.set_recorded(slot, since + (now - start));

            if let Some(tracks) = recorder.member(self.group, number) {
                tracks.rate.hold(from, to, rate);
                tracks.window.repeat(from, to);
                tracks.ssthresh.repeat(from, to);
                tracks.rtt.repeat(from, to);
            }
        }

        recorder.repeat_delays(self.group, all);
        if let Some(tracks) = recorder.host(self.host) {
            tracks.sent.hold(from, to, rates.iter().sum());
        }
        all
    }
}

/// An application's name for the member in a `slot` of the `source` with this index.
pub(super) fn connection_id(source: u32, slot: u32) -> ConnectionId {
    ConnectionId(u64::from(source) << 32 | u64::from(slot))
}

pub fn source_of(connection: ConnectionId) -> u32 {
    (connection.0 >> 32) as u32
}

pub(super) fn slot_of(connection: ConnectionId) -> u32 {
    connection.0 as u32
}

/// The load of the ports that a `path` bypasses is about to change.
fn report_departure(path: &Path, context: &mut Context) {
    if !path.stream.bypassed.is_empty() {
        context.calendar.schedule(context.now, Event::Departure { source: path.stream.source });
    }
}
