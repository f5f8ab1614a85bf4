//! Checks the flows and turns them into groups.

use std::collections::HashSet;

use super::links::Graph;
use super::router::Router;
use super::routing::{Demand, Draft};
use super::sender::sender;
use super::sizes::SizeChecker;
use super::workload::{Contents, repetition};
use super::{Entry, Group, Load, NodeId, Repetition, Sender, claim_name};
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::{ARRIVAL_RATE, BACKLOG, DURATION, FLOWS};
use crate::scenario::{Application, Arrivals, Flow, Scenario, Source};

/// Gathers the groups of `flows`, `traffic` and `jobs`. They have no routes yet.
pub(super) struct Builder<'a> {
    pub scenario: &'a Scenario,
    pub graph: &'a Graph,
    pub router: &'a Router<'a>,
    pub packet_bytes: f64,
    pub payload_bytes: f64,
    pub drafts: Vec<Draft>,
    pub pattern_loads: Vec<Load>,
    pub sizes: SizeChecker,
    pub contents: Contents,
    pub notes: Vec<String>,
    names: HashSet<String>,
    members: f64,
}

/// How often transfers arrive.
#[derive(Debug, Clone, Copy)]
pub(super) enum Pace {
    Rate(f64),
    /// The share of the busiest link that they take.
    Load(f64),
}

impl<'a> Builder<'a> {
    pub fn new(
        scenario: &'a Scenario,
        router: &'a Router<'a>,
        [packet_bytes, payload_bytes]: [f64; 2],
    ) -> Self {
        Self {
            scenario,
            graph: router.graph,
            router,
            packet_bytes,
            payload_bytes,
            drafts: Vec::new(),
            pattern_loads: Vec::new(),
            sizes: SizeChecker::default(),
            contents: Contents::default(),
            notes: Vec::new(),
            names: HashSet::new(),
            members: 0.0,
        }
    }

    pub fn add_all(&mut self) -> Result<(), Diagnostic> {
        let scenario = self.scenario;

        for (index, (flow, name)) in scenario.flows.iter().zip(scenario.flow_names()).enumerate() {
            let entry = Entry::Flow(index);
            self.add_flow(flow, name, entry).map_err(|error| error.inside(entry.key()))?;
        }
        for (index, (traffic, name)) in
            scenario.traffic.iter().zip(scenario.traffic_names()).enumerate()
        {
            let entry = Entry::Traffic(index);
            self.add_traffic(traffic, name, entry).map_err(|error| error.inside(entry.key()))?;
        }
        for (index, (job, name)) in scenario.jobs.iter().zip(scenario.job_names()).enumerate() {
            let entry = Entry::Job(index);
            self.add_job(job, name, entry).map_err(|error| error.inside(entry.key()))?;
        }

        Ok(())
    }

    pub fn add_flow(&mut self, flow: &Flow, name: String, entry: Entry) -> Result<(), Diagnostic> {
        let node =
            |field, name| self.graph.node(name).map_err(|e: Diagnostic| e.inside(Key::top(field)));
        let (from, to) = (node("from", &flow.from)?, node("to", &flow.to)?);
        self.graph.check_apart(from, to).map_err(|error| error.inside(Key::top("to")))?;

        let path = flow.path.as_ref().map(|path| self.router.along(path, from, to));
        let path = path.transpose().map_err(|error| error.inside(Key::top("path")))?;
        self.graph.check_joined(from, to).map_err(|error| error.inside(Key::top("to")))?;
        if path.is_none() {
            let is_routable = self.graph.fabrics.check(self.graph, from, to);
            is_routable.map_err(|error| error.inside(Key::top("to")))?;
        }

        let mut group = Group { has_fixed_path: path.is_some(), ..self.group(flow, name, entry)? };
        if let Some(pace) = pace(flow.arrivals.as_ref(), flow.size.is_some())? {
            let rate = self.arrival_rate(&group, pace, || self.capacity(from, to, path.as_deref()));
            group.arrival_rate = Some(rate.map_err(|error| error.inside(Key::top("arrivals")))?);
        }

        self.add(Draft { group, demands: vec![Demand { from, to, members: flow.count }], path })
    }

    /// For each member. Finding the path's `capacity` takes a search, so it is seldom asked for.
    fn arrival_rate(
        &self,
        group: &Group,
        pace: Pace,
        capacity: impl Fn() -> f64,
    ) -> Result<f64, Diagnostic> {
        let packets = group.packets_per_arrival().unwrap_or(1.0) * group.packet_size();
        let members = f64::from(group.count);
        let rate = match pace {
            Pace::Rate(rate) => rate,
            Pace::Load(load) => load * capacity() / packets / members,
        };
        ARRIVAL_RATE.check(rate * members)?;

        let seconds = (group.stop.min(self.scenario.duration.seconds()) - group.start).max(0.0);
        if BACKLOG.check(rate * members * seconds).is_err() {
            BACKLOG.check((rate * members - capacity() / packets) * seconds)?;
        }

        Ok(rate)
    }

    /// The packets a second between two nodes that just fill some link.
    fn capacity(&self, from: NodeId, to: NodeId, path: Option<&[super::PortId]>) -> f64 {
        match path {
            Some(path) => path
                .iter()
                .map(|port| self.graph.ports[port.index()].sustained_rate())
                .fold(f64::MAX, f64::min),
            None => self.router.capacity(&self.router.shares_of(vec![(from, to, 1.0)])),
        }
    }

    /// A group with all of `flow`'s settings but its ends, its path and its random arrivals.
    pub fn group(&mut self, flow: &Flow, name: String, entry: Entry) -> Result<Group, Diagnostic> {
        let start = not_negative("start", flow.start.seconds())?;
        positive("count", flow.count.into())?;
        check_arrivals(flow)?;

        let sender =
            sender(&flow.source, self.scenario.stack, [self.packet_bytes, self.payload_bytes])
                .map_err(|error| error.inside(Key::top("source")))?;
        let payload_bytes = self.payload_of(&sender, flow)?;

        Ok(Group {
            name,
            entry,
            source: flow.source.clone(),
            has_fixed_path: false,
            is_cut_off: false,
            count: flow.count,
            start,
            start_spread: not_negative("start_spread", flow.start_spread.seconds())?,
            delay_spread: delay_spread(flow)?,
            stop: stop(flow, start)?,
            size: flow
                .size
                .as_ref()
                .map(|size| self.sizes.check(size, payload_bytes))
                .transpose()?,
            arrival_rate: None,
            schedule: None,
            repetition: repetition(flow.arrivals.as_ref())?,
            content: self.contents.check(flow, payload_bytes)?,
            class: flow.class.as_ref().map(|name| self.graph.classes.find(name)).transpose()?,
            sender,
            payload_bytes,
            routes: Vec::new(),
            member_routes: Vec::new(),
        })
    }

    /// The bytes of each of a `sender`'s packets that are not headers. A ping may have none.
    fn payload_of(&self, sender: &Sender, flow: &Flow) -> Result<f64, Diagnostic> {
        let size = if let Sender::Unresponsive(own) = sender { own.size } else { 1.0 };
        let payload = self.payload_bytes - (1.0 - size) * self.packet_bytes;

        if payload <= 0.0 && !matches!(flow.source, Source::Ping { .. }) {
            let message = format!(
                "its packets are no larger than the `header_size` of {}",
                self.scenario.header_size
            );
            return Err(Key::top("source")
                .field("packet_size")
                .says(message, "give their size on the wire, headers included"));
        }
        Ok(payload.max(0.0))
    }

    /// Refuses periodic transfers that come too often, or would pile up beyond all bounds.
    fn check_period(&self, Draft { group, demands, path }: &Draft) -> Result<(), Diagnostic> {
        let (Some(Repetition::Periodic(every)), Some(first)) = (group.repetition, demands.first())
        else {
            return Ok(());
        };
        let capacity =
            || self.capacity(first.from, first.to, path.as_deref()) * demands.len() as f64;

        self.arrival_rate(group, Pace::Rate(1.0 / every), capacity)
            .map(|_| ())
            .map_err(|error| error.inside(Key::top("arrivals")))
    }

    pub fn add(&mut self, draft: Draft) -> Result<(), Diagnostic> {
        self.check_period(&draft)?;

        // A sampled flow keeps nothing for each member, unless those have round trips of their own.
        let is_free = self.scenario.engine.sample().is_some()
            && matches!(draft.group.entry, Entry::Flow(_))
            && draft.group.delay_spread == 0.0;
        let members = if is_free { 0.0 } else { draft.group.count.into() };

        self.check_room(members).map_err(|error| error.inside(Key::top("count")))?;
        claim_name(&mut self.names, "flow", &draft.group.name)?;
        for demand in draft.demands.iter().filter(|_| draft.path.is_none()) {
            self.graph.fabrics.check(self.graph, demand.from, demand.to)?;
        }

        self.members += members;
        self.drafts.push(draft);
        Ok(())
    }

    /// Refuses so many more `members` before any is made.
    pub fn check_room(&self, members: f64) -> Result<(), Diagnostic> {
        FLOWS.check(self.members + members)
    }
}

/// Refuses the arrivals and sizes that a flow's source or application rules out.
fn check_arrivals(flow: &Flow) -> Result<(), Diagnostic> {
    let is_video = matches!(flow.application, Some(Application::Video(_)));
    let is_ping = matches!(flow.source, Source::Ping { .. });

    match (&flow.arrivals, &flow.size) {
        (_, Some(_)) if is_ping => Err(Key::top("size").says(
            "a `Ping` makes no transfers",
            "the size of its packets goes in `Ping(size: …)`",
        )),
        (Some(_), _) if is_ping || is_video => Err(Key::top("arrivals").says(
            "a video or a ping goes on from its `start` to its `stop`, and has no arrivals",
            "leave `arrivals` out",
        )),
        (Some(Arrivals::Closed { .. } | Arrivals::Periodic { .. }), None) => {
            Err(without_size().inside(Key::top("arrivals")))
        }
        _ => Ok(()),
    }
}

fn without_size() -> Diagnostic {
    Diagnostic::new(
        "transfers arrive but have no size, so none would ever end",
        "add one, such as `size: Exponential(mean: \"100kB\")`",
    )
}

fn delay_spread(flow: &Flow) -> Result<f64, Diagnostic> {
    let spread = not_negative("delay_spread", flow.delay_spread.seconds())?;
    DURATION.check(spread).map_err(|error| error.inside(Key::top("delay_spread")))?;

    if spread > 0.0 && !matches!(flow.source, Source::Tcp(_)) {
        return Err(Key::top("delay_spread").says(
            "`delay_spread` lengthens TCP's round trips, and this source is not TCP",
            "leave it out, or use a `Tcp` source",
        ));
    }
    Ok(spread)
}

fn stop(flow: &Flow, start: f64) -> Result<f64, Diagnostic> {
    match flow.stop {
        None => Ok(f64::INFINITY),
        Some(stop) if not_negative("stop", stop.seconds())? > start => Ok(stop.seconds()),
        Some(stop) => Err(Key::top("stop").says(
            format!("`stop` ({stop}) is not after `start` ({})", flow.start),
            "`stop` is a time in the run, not a length",
        )),
    }
}

pub(super) fn pace(
    arrivals: Option<&Arrivals>,
    has_size: bool,
) -> Result<Option<Pace>, Diagnostic> {
    let Some(&Arrivals::Poisson { rate, load }) = arrivals else {
        return Ok(None);
    };

    let pace = match (rate, load) {
        _ if !has_size => Err(without_size()),
        (Some(rate), None) => positive("rate", rate.hertz()).map(Pace::Rate),
        (None, Some(load)) => positive("load", load).map(Pace::Load),
        _ => Err(Diagnostic::new(
            "arrivals need either a `rate` or a `load`, and not both",
            "write `Poisson(rate: \"25/s\")` or `Poisson(load: 0.6)`",
        )),
    };

    pace.map(Some).map_err(|error| error.inside(Key::top("arrivals")))
}
