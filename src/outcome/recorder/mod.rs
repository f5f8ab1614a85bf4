//! Gathers time series and transfers while an engine runs, and assembles the outcome.

mod endings;
mod experience;
mod ideal;
mod member;
mod series;
mod work;

use std::collections::HashSet;
use std::sync::Arc;

use ordered_float::OrderedFloat;

use super::buckets::Axis;
use super::completions::{Delivery, Ending};
use super::delays::Countdown;
use super::tally::Tally;
use super::track::Track;
use super::{Outcome, Summary, Totals, cautions, packet_cost, sample};
use crate::application::Report;
use crate::diagnostic::Diagnostic;
use crate::network::{Content, Group, Network, NodeId, PortId, Profile};
use crate::text::{excerpt, suggest};
pub(super) use endings::Endings;
use endings::{MOST_OF_JOBS, MOST_TRANSFERS};
pub(crate) use experience::Trip;
pub(super) use experience::{Experience, Experiences};
pub(crate) use member::MemberTracks;
pub(super) use work::Work;

/// What to record besides the summary. It never changes the results.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Recording {
    /// Only the summary.
    Nothing,
    /// The links most likely to be congested, and a sample of the flows.
    #[default]
    Sample,
    /// The links and flows with these names.
    Named(Vec<String>),
}

const SAMPLED_LINKS: usize = 16;
const SAMPLED_GROUPS: usize = 16;
const SAMPLED_MEMBERS: usize = 16;

/// A link's series, in packets and seconds.
pub(crate) struct LinkTracks {
    pub queue: Track,
    pub red_average: Track,
    pub sending: Track,
    pub drops: Tally,
    pub marks: Tally,
    pub paused: Tally,
    /// The link's capacity where that varies, and the scenario's time at the engine's zero.
    profile: Option<(Arc<Profile>, f64)>,
}

impl LinkTracks {
    /// From `start` to `end` the link sent at `rate`, where it could have sent at `capacity`. Both
    /// may be means, so a varying link is taken to have used that share of its capacity throughout.
    pub fn hold_sending(&mut self, start: f64, end: f64, rate: f64, capacity: f64) {
        let Some((profile, origin)) = &self.profile else {
            return self.sending.hold(start, end, rate);
        };

        let share = if rate > 0.0 { rate / capacity } else { 0.0 };
        self.sending
            .follow(start, end, |from, to| share * profile.mean(origin + from, origin + to));
    }

    pub fn count_signal(&mut self, time: f64, packets: f64, is_mark: bool) {
        if is_mark { &mut self.marks } else { &mut self.drops }.count(time, packets);
    }
}

pub(crate) struct GroupTracks {
    pub goodput: Tally,
    /// The least and the most that it could have sent.
    pub bounds: [Track; 2],
    /// The delay of its datagrams: there and back for a ping, and otherwise one way.
    delay: Track,
    /// A few of its members, by number and in order.
    members: Vec<(u32, MemberTracks)>,
}

pub(crate) struct HostTracks {
    pub sent: Tally,
    pub received: Tally,
}

pub(crate) struct Recorder<'a> {
    network: &'a Network,
    origin: f64,
    links: Vec<Option<Box<LinkTracks>>>,
    groups: Vec<Option<Box<GroupTracks>>>,
    /// The ends of the recorded senders.
    hosts: Vec<Option<Box<HostTracks>>>,
    has_series: bool,
    endings: Endings<'a>,
    experiences: Experiences,
    work: Work,
    omissions: Vec<String>,
}

impl<'a> Recorder<'a> {
    /// A recorder for an engine whose clock starts at `origin`.
    pub fn new(
        network: &'a Network,
        recording: &Recording,
        origin: f64,
    ) -> Result<Self, Diagnostic> {
        let mut recorder = Self {
            network,
            origin,
            links: network.queue_ids().map(|_| None).collect(),
            groups: network.groups.iter().map(|_| None).collect(),
            hosts: network.nodes.iter().map(|_| None).collect(),
            has_series: *recording != Recording::Nothing,
            endings: Endings::new(network, origin, *recording != Recording::Nothing),
            experiences: Experiences::new(network, origin),
            work: Work::new(network, origin),
            omissions: Vec::new(),
        };

        match recording {
            Recording::Nothing => {}
            Recording::Sample => recorder.follow_sample(),
            Recording::Named(names) => recorder.follow_named(names)?,
        }

        Ok(recorder)
    }

    /// The engine follows a `port`'s rate by a coarser `profile`, and so must the ideal times.
    pub fn set_profile(&mut self, port: PortId, profile: Arc<Profile>) {
        self.endings.profiles.insert(port, profile);
    }

    pub fn has_series(&self) -> bool {
        self.has_series
    }

    pub fn link(&mut self, port: PortId) -> Option<&mut LinkTracks> {
        self.has_series.then(|| self.links[port.index()].as_deref_mut())?
    }

    pub fn group(&mut self, group: usize) -> Option<&mut GroupTracks> {
        self.has_series.then(|| self.groups[group].as_deref_mut())?
    }

    pub fn host(&mut self, node: NodeId) -> Option<&mut HostTracks> {
        self.has_series.then(|| self.hosts[node.index()].as_deref_mut())?
    }

    pub fn host_sent(&mut self, node: NodeId, time: f64, packets: f64) {
        if let Some(tracks) = self.host(node) {
            tracks.sent.count(time, packets);
        }
    }

    pub fn host_received(&mut self, node: NodeId, time: f64, packets: f64) {
        if let Some(tracks) = self.host(node) {
            tracks.received.count(time, packets);
        }
    }

    pub fn member(&mut self, group: usize, member: u32) -> Option<&mut MemberTracks> {
        let members = &mut self.group(group)?.members;
        let index = members.binary_search_by_key(&member, |(number, _)| *number).ok()?;

        Some(&mut members[index].1)
    }

    /// Whether a flow or transfer that starts now is to write this member's series.
    pub fn claim_member(&mut self, group: usize, member: u32) -> bool {
        self.member(group, member).is_some_and(MemberTracks::claim)
    }

    pub fn member_ended(&mut self, ending: Ending) {
        let arrival = ending.arrival;
        if ending.was_recorded
            && let Some(tracks) = self.member(ending.group, arrival.member)
        {
            tracks.release();
        }

        // An object counts only as part of its page.
        if !matches!(self.network.groups[ending.group].content, Content::Pages(_)) {
            self.endings.add(ending, self.network);
        }
    }

    /// Takes what a `group`'s application `reports`.
    #[inline]
    pub fn add_reports(&mut self, group: usize, reports: impl Iterator<Item = Report>) {
        reports.for_each(|report| self.add_report(group, report));
    }

    /// Tells it that a `group`'s finite work ended at `time`.
    #[cold]
    pub fn on_work_done(&mut self, group: usize, time: f64) {
        self.work.on_done(group, self.network.groups[group].silent_from() - self.origin, time);
    }

    /// With `duration: "auto"`, when the run is to end, once that is known.
    pub fn end_of_work(&self) -> Option<f64> {
        self.work.end()
    }

    /// A `delay` on a `trip` at `time` stands for so many of a `group`'s `packets`.
    pub fn add_delay(&mut self, group: usize, trip: Trip, time: f64, delay: f64, packets: f64) {
        self.experiences.add_delay(group, trip, time, delay, packets);
    }

    /// The same for the packets that a `countdown` has seen pass. It is then set for the next sample.
    #[cold]
    pub fn sample_delay(
        &mut self,
        group: usize,
        trip: Trip,
        time: f64,
        delay: f64,
        countdown: &mut Countdown,
    ) {
        self.add_delay(group, trip, time, delay, countdown.passed());
        self.experiences.plan_sample(group, trip, time, countdown, self.network);
    }

    /// So many more of a `group`'s `packets` had delays like its latest.
    pub fn repeat_delays(&mut self, group: usize, packets: f64) {
        self.experiences.of(group).delays.iter_mut().for_each(|delays| delays.repeat(packets));
    }

    /// How many of a `group`'s one-way delays it has.
    pub fn delay_samples(&mut self, group: usize) -> usize {
        self.experiences.of(group).delays[Trip::OneWay as usize].count()
    }

    /// Adds to the series of a `group`'s datagrams.
    pub fn plot_delay(&mut self, group: usize, time: f64, delay: f64) {
        if let Some(tracks) = self.group(group) {
            tracks.delay.point(time, delay);
        }
    }

    #[inline(never)]
    fn add_report(&mut self, group: usize, report: Report) {
        match report {
            Report::Page { arrival, end } => {
                let delivery =
                    end.map_or(Delivery::Unfinished, |end| Delivery::Complete(end - arrival.time));
                let time = end.unwrap_or(arrival.time);
                let ending =
                    Ending { group, arrival, delivery, time, delivered: 0.0, was_recorded: false };
                return self.endings.add(ending, self.network);
            }
            Report::Buffer { member, times: [start, end], levels: [first, last] } => {
                self.member(group, member)
                    .into_iter()
                    .for_each(|own| own.buffer.ramp(start, end, first, last));
            }
            Report::Playback { member, times: [start, end], bitrate } => {
                self.member(group, member)
                    .into_iter()
                    .for_each(|own| own.bitrate.hold(start, end, bitrate));
            }
            Report::Rank { rank, occupation, times } => {
                return self.work.add_span(group, rank, occupation, times);
            }
            Report::Repeat { start, end } => {
                if let Some((end, own)) = end.zip(self.work.repeats.get_mut(&group)) {
                    own.finished += 1;
                    if start >= self.experiences.measured_from {
                        own.times.add(end - start);
                    }
                }
                return;
            }
            Report::Startup(_) | Report::Stall(_) | Report::Switch(_) => {}
        }

        let measured_from = self.experiences.measured_from;
        self.experiences.of(group).viewing.add(report, measured_from);
    }

    pub fn finish(mut self, totals: &Totals) -> Outcome {
        let network = self.network;
        let end = self
            .work
            .end()
            .map_or(network.span.limit, |end| (self.origin + end) * (1.0 - 1e-12) - 1e-12);
        let is_partial = totals.reached < end.min(network.span.limit);
        let mut summary = Summary::new(
            network,
            (totals, is_partial),
            (&self.endings, &self.work),
            &mut self.experiences,
        );
        let packet_seconds = packet_cost::seconds(totals, network);
        let mut warnings = cautions::of(&summary, totals, network);
        warnings.extend(cautions::of_stuck_work(self.work.end().is_some(), &summary, network));
        warnings.extend(cautions::of_oversized(self.endings.oversized));
        summary.warnings =
            network.warnings().iter().chain(&warnings).map(|w| w.to_string()).collect();

        if self.endings.unrecorded > 0 {
            self.omissions.push(format!(
                "only the first {MOST_TRANSFERS} transfers have records; the other {} count in \
                 the summary alone",
                self.endings.unrecorded
            ));
        }

        if self.has_series && self.endings.of_jobs > MOST_OF_JOBS {
            self.omissions
                .push(format!("only the first {MOST_OF_JOBS} transfers of jobs have records"));
        }

        let mut outcome = Outcome {
            scenario: network.scenario().clone(),
            nodes: network.nodes.clone(),
            sites: network.sites.clone(),
            links: network.links.clone(),
            was_cancelled: summary.partial,
            summary,
            series: self.take_series(totals.reached),
            series_start_seconds: self.series_start(),
            transfers: self.endings.transfers.unwrap_or_default(),
            scaling: Vec::new(),
            histograms: Vec::new(),
            warnings,
            notes: Vec::new(),
            packet_seconds,
            has_skips: false,
            omissions: self.omissions,
        };

        network.sample.iter().for_each(|sample| sample::scale_up(&mut outcome, sample));
        outcome
    }

    fn follow_sample(&mut self) {
        let network = self.network;
        let mut ports = network.queueing_ports();
        if ports.is_empty() {
            ports.extend(network.routes().next().map(|(_, route)| network.narrowest(route)));
        }

        // Which links will be busiest is not known yet; flows for each unit of rate is a guide.
        let members = network.members_by_port();
        let crowding =
            |port: &PortId| members[port.index()] as f64 / network.port(*port).sustained_rate();
        let is_failing =
            |port: &PortId| crowding(port) > 0.0 && !network.port(*port).outages.is_empty();
        let endless = network.legs().filter(|(group, _)| group.is_endless());
        let lasting: HashSet<PortId> =
            endless.flat_map(|(_, route)| route.ports.iter().copied()).collect();
        ports.sort_by_key(|port| {
            (!is_failing(port), !lasting.contains(port), OrderedFloat(-crowding(port)))
        });

        // Pauses between switches hold innocent flows, however little those links are crowded.
        let is_trunk =
            |&port: &PortId| network.can_pause(port) && network.can_pause(port.reverse());
        let first = ports.len().min(SAMPLED_LINKS / 2);
        ports[first..]
            .sort_by_key(|port| !(is_failing(port) || is_trunk(port) && crowding(port) > 0.0));

        // The link that most flows share is recorded even if it is fast.
        let widest = (0..ports.len()).rev().max_by_key(|&index| members[ports[index].index()]);
        if let Some(index) = widest.filter(|&index| index >= SAMPLED_LINKS) {
            ports.swap(SAMPLED_LINKS - 1, index);
        }
        ports.iter().take(SAMPLED_LINKS).for_each(|&port| self.follow_link(port));

        let groups = network.groups.len();
        let sampled = groups.min(SAMPLED_GROUPS);
        let jobs = self.work.repeats.keys().copied().take(sampled / 2);
        let mut followed: Vec<usize> =
            (0..sampled).map(|step| step * groups / sampled).chain(jobs).collect();
        followed.sort_unstable();
        followed.dedup();
        let sampled = followed.len();
        self.follow_groups(&followed);

        if ports.len() > SAMPLED_LINKS {
            self.omissions.push(format!(
                "time series cover the {SAMPLED_LINKS} most crowded of {} queues",
                ports.len()
            ));
        }
        if sampled < groups {
            self.omissions.push(format!("time series cover {sampled} of {groups} named flows"));
        }
    }

    fn follow_named(&mut self, names: &[String]) -> Result<(), Diagnostic> {
        let network = self.network;
        let link_names = network.queue_ids().map(|id| network.port(id).name.as_str());
        let flow_names = network.groups.iter().map(|group| group.name.as_str());
        let mut groups = Vec::new();

        for name in names {
            let port = link_names.clone().position(|known| known == name);
            let group = flow_names.clone().position(|known| known == name);
            if port.is_none() && group.is_none() {
                return Err(Diagnostic::new(
                    format!("cannot record `{}`: no link or flow has that name", excerpt(name)),
                    suggest(name, flow_names.chain(link_names)),
                ));
            }

            port.into_iter()
                .for_each(|port| self.follow_link(network.link_of(PortId(port as u32))));
            groups.extend(group.filter(|group| !groups.contains(group)));
        }

        self.follow_groups(&groups);
        Ok(())
    }

    fn track(&self) -> Track {
        Track::new(self.axis())
    }

    fn tally(&self) -> Tally {
        Tally::new(self.axis())
    }

    fn axis(&self) -> Axis {
        let start = self.series_start();

        match self.network.has_auto_duration() {
            true => Axis::open_ended(self.origin - start, self.network.span.expected - start),
            false => Axis::new(self.origin - start, self.network.span.limit - start),
        }
    }

    /// A long wait for the first flow would leave too few buckets for what follows.
    fn series_start(&self) -> f64 {
        let duration = self.network.span.expected;

        if (0.9 * duration..duration).contains(&self.origin) { self.origin } else { 0.0 }
    }

    /// Follows a `port`, and each of its classes.
    fn follow_link(&mut self, port: PortId) {
        self.network.port(port).classes().iter().for_each(|&class| self.follow_link(class));

        let mut queue = self.track();
        queue.hold(self.series_start() - self.origin, 0.0, 0.0);

        self.links[port.index()] = Some(Box::new(LinkTracks {
            queue,
            red_average: self.track(),
            sending: self.track(),
            drops: self.tally(),
            marks: self.tally(),
            paused: self.tally(),
            profile: self.network.port(port).profile.clone().map(|profile| (profile, self.origin)),
        }));
    }

    /// Shares the sampled senders out among `groups`, with at least one each.
    fn follow_groups(&mut self, groups: &[usize]) {
        let count = |group: &usize| self.network.groups[*group].count as usize;
        let senders = |each: usize| groups.iter().map(|g| count(g).min(each)).sum::<usize>();
        let each =
            (1..=SAMPLED_MEMBERS).rfind(|&each| senders(each) <= SAMPLED_MEMBERS).unwrap_or(1);

        let (followed, all) = (senders(each), senders(usize::MAX));
        if followed < all {
            self.omissions
                .push(format!("series of single senders cover {followed} of {all} senders"));
        }

        let member = MemberTracks::new(self.track(), self.tally());
        for group in groups {
            let followed = followed_members(&self.network.groups[*group], each);
            let members = followed.iter().map(|&number| (number, member.clone())).collect();
            let (goodput, bounds) = (self.tally(), [self.track(), self.track()]);
            self.groups[*group] =
                Some(Box::new(GroupTracks { goodput, bounds, delay: self.track(), members }));

            if let Some(job) = self.network.groups[*group].job() {
                self.work.follow(*group, job.ranks, self.axis());
            }

            let group = &self.network.groups[*group];
            let routes =
                followed.into_iter().map(|member| &group.routes[group.route_of(member) as usize]);

            for node in routes.flat_map(|route| [route.from, route.to]) {
                self.hosts[node.index()] =
                    Some(Box::new(HostTracks { sent: self.tally(), received: self.tally() }));
            }
        }
    }
}

/// Its first members or, where each is one of many transfers, the largest.
fn followed_members(group: &Group, most: usize) -> Vec<u32> {
    let Some(schedule) = group.schedule.as_ref().filter(|all| all.len() > most) else {
        return (0..group.count).take(most).collect();
    };

    let mut members: Vec<u32> = (0..group.count).collect();
    members.select_nth_unstable_by_key(most, |&own| {
        (OrderedFloat(-schedule[own as usize].packets), own)
    });
    members.truncate(most);
    members.sort_unstable();
    members
}
