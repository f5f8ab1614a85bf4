//! Turns the scenario's `jobs` into groups. Each member is one connection between two ranks.

mod collective;
mod schedule;

use std::path::Path;
use std::sync::Arc;

use rand::seq::SliceRandom;

use super::flows::Builder;
use super::routing::{Demand, Draft};
use super::{Content, Entry, Group, NodeId, selection};
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::import::{Document, goal};
use crate::limits::{JOB_CONNECTIONS, MESSAGE_BYTES, RANKS};
use crate::random::{self, Purpose};
use crate::scenario::{self, Algorithm, Flow, Source, Work};
use crate::text::{counted, excerpt};
pub(crate) use collective::Collective;
use collective::Planner;
pub(crate) use schedule::{Schedule, TaskKind};

/// In packets and seconds.
#[derive(Debug)]
pub(crate) struct Job {
    pub ranks: u32,
    pub plan: Plan,
    /// The ranks at the ends of each channel. A channel carries messages one way, in order.
    pub channels: Vec<[u32; 2]>,
    /// Each channel has so many members of the group, in a row.
    pub connections: u32,
    pub repeat: u32,
    pub compute: f64,
    /// The bytes that a collective's bus bandwidth counts.
    pub bus_bytes: Option<f64>,
}

#[derive(Debug)]
pub(crate) enum Plan {
    Collective(Collective),
    Schedule(Schedule),
}

/// A plan, its channels, and the bytes of its bus bandwidth.
type Planned = (Plan, Vec<[u32; 2]>, Option<f64>);

impl Job {
    /// For one repeat: the messages of each channel, and their packets.
    pub fn loads(&self) -> Vec<[f64; 2]> {
        let mut loads = vec![[0.0; 2]; self.channels.len()];
        let mut add = |channel: u32, messages: f64, packets: f64| {
            let [count, volume] = &mut loads[channel as usize];
            (*count, *volume) = (*count + messages, *volume + messages * packets.ceil().max(1.0));
        };

        match &self.plan {
            Plan::Collective(collective) => {
                for phase in collective.workers.iter().flat_map(|worker| &worker.phases) {
                    phase.sends.iter().for_each(|&own| add(own, phase.times.into(), phase.packets));
                }
            }
            Plan::Schedule(schedule) => {
                for task in &schedule.tasks {
                    if let TaskKind::Send { channel: Some(channel), packets, .. } = task.kind {
                        add(channel, 1.0, packets);
                    }
                }
            }
        }
        loads
    }

    /// The longest that any one processor computes within a repeat.
    pub fn longest_computing(&self) -> f64 {
        let Plan::Schedule(schedule) = &self.plan else { return 0.0 };
        let mut sums = vec![0.0; schedule.processors];

        for task in &schedule.tasks {
            if let TaskKind::Compute { seconds, processor } = task.kind {
                sums[processor as usize] += seconds;
            }
        }
        sums.into_iter().fold(0.0, f64::max)
    }
}

impl Builder<'_> {
    pub(super) fn add_job(
        &mut self,
        job: &scenario::Job,
        name: String,
        entry: Entry,
    ) -> Result<(), Diagnostic> {
        if !matches!(job.source, Source::Roce(_) | Source::Tcp(_)) {
            let help = "use `Roce(cc: Dcqcn())`, or a `Tcp` source";
            return Err(Key::top("source").says("a job needs all of its data to arrive", help));
        }
        positive("repeat", job.repeat.into())?;
        positive("connections", job.connections.into())?;
        let compute = not_negative("compute", job.compute.seconds())?;

        let mut hosts = self.ranks(job, &name)?;
        check_servers(job, hosts.len() as u32)?;
        let (plan, channels, bus_bytes) = match &job.work {
            Work::Goal { path } => self.schedule(path, &mut hosts, &name)?,
            _ => self.collective(job, hosts.len() as u32)?,
        };
        JOB_CONNECTIONS.check(channels.len() as f64 * f64::from(job.connections))?;

        let demands = channels.iter().map(|ends| {
            let [from, to] = ends.map(|rank| hosts[rank as usize]);
            Demand { from, to, members: job.connections }
        });
        let demands: Vec<Demand> = demands.collect();

        let flow = Flow {
            count: channels.len() as u32 * job.connections,
            start: job.start,
            class: job.class.clone(),
            ..Flow::new("", "", job.source.clone())
        };
        let (ranks, connections, repeat) = (hosts.len() as u32, job.connections, job.repeat);
        let job = Job { ranks, plan, channels, connections, repeat, compute, bus_bytes };

        let group =
            Group { content: Content::Job(Arc::new(job)), ..self.group(&flow, name, entry)? };
        self.add(Draft { group, demands, path: None })
    }

    fn ranks(&self, job: &scenario::Job, name: &str) -> Result<Vec<NodeId>, Diagnostic> {
        let (graph, in_hosts) = (self.graph, |error: Diagnostic| error.inside(Key::top("hosts")));
        let mut hosts = match job.hosts.is_empty() {
            true => graph.node_ids().filter(|node| !graph.sites[node.index()].is_switch).collect(),
            false => selection::select_distinct(graph, &job.hosts).map_err(in_hosts)?,
        };

        if hosts.len() < 2 {
            let message = format!("a job needs two hosts or more, and this has {}", hosts.len());
            return Err(Key::top("hosts").says(message, "name them as in `\"h0..h7\"` or `\"h*\"`"));
        }
        RANKS.check(hosts.len() as f64).map_err(in_hosts)?;
        hosts.iter().try_for_each(|&host| graph.check_joined(hosts[0], host)).map_err(in_hosts)?;

        if job.shuffle {
            hosts.shuffle(&mut random::stream(self.scenario.seed, Purpose::Pairs, name));
        }
        Ok(hosts)
    }

    fn collective(&self, job: &scenario::Job, ranks: u32) -> Result<Planned, Diagnostic> {
        let (Work::AllReduce { size, .. }
        | Work::AllGather { size }
        | Work::ReduceScatter { size }
        | Work::AllToAll { size }
        | Work::Query { size }) = job.work
        else {
            unreachable!("a schedule is no collective");
        };

        let packets = positive("size", size.packets(self.payload_bytes));
        let packets = packets.map_err(|error| error.inside(Key::top("work")))?;
        let fits = MESSAGE_BYTES.check(packets * self.payload_bytes);
        fits.map_err(|error| error.inside(Key::top("work").field("size")))?;

        let peers =
            if let Work::AllToAll { .. } = job.work { ranks - 1 } else { job.ranks_per_server };
        JOB_CONNECTIONS.check(f64::from(ranks) * f64::from(peers))?;

        let mut planner = Planner::new(ranks, packets);
        match job.work {
            Work::AllReduce { algorithm: Algorithm::Ring, .. } => {
                planner.ring(2, job.ranks_per_server)
            }
            Work::AllReduce { algorithm: Algorithm::Tree, .. } => planner.tree(self.payload_bytes),
            Work::AllReduce { .. } => planner.halving_doubling(),
            Work::AllToAll { .. } => planner.all_to_all(),
            Work::Query { .. } => planner.query(),
            _ => planner.ring(1, job.ranks_per_server),
        }

        // These are the factors of nccl-tests, which make the figure comparable with a link's rate.
        let others = packets * self.payload_bytes * f64::from(ranks - 1) / f64::from(ranks);
        let bus_bytes = match job.work {
            Work::AllReduce { .. } => Some(2.0 * others),
            Work::Query { .. } => None,
            _ => Some(others),
        };
        Ok((Plan::Collective(planner.collective), planner.channels, bus_bytes))
    }

    /// Leaves only as many `hosts` as the file has ranks.
    fn schedule(
        &mut self,
        path: &Path,
        hosts: &mut Vec<NodeId>,
        name: &str,
    ) -> Result<Planned, Diagnostic> {
        let in_path = |error: Diagnostic| error.inside(Key::top("work").field("path"));
        let document = Document::read(path).map_err(in_path)?;
        let goal = goal::read(&document).map_err(in_path)?;

        let (ranks, offered) = (goal.ranks as usize, counted(hosts.len(), "host"));
        if ranks > hosts.len() {
            let message = format!("this declares {ranks} ranks, and the job has only {offered}");
            return Err(document.fault(&goal.top, message, "give the job a host for each rank"));
        }
        if ranks < hosts.len() {
            document.note(format!(
                "its {ranks} ranks take the first of the {offered} of `{}`",
                excerpt(name)
            ));
            hosts.truncate(ranks);
        }

        let (schedule, channels) = Schedule::new(&goal, self.payload_bytes, &document)?;
        if channels.is_empty() {
            return Err(in_path(
                document.refusal("sends nothing between ranks", "check that it is the right file"),
            ));
        }

        self.notes.extend(document.into_notes());
        Ok((Plan::Schedule(schedule), channels, None))
    }
}

fn check_servers(job: &scenario::Job, ranks: u32) -> Result<(), Diagnostic> {
    let (width, key) = (job.ranks_per_server, Key::top("ranks_per_server"));
    let is_ring = matches!(
        job.work,
        Work::AllReduce { algorithm: Algorithm::Ring, .. }
            | Work::AllGather { .. }
            | Work::ReduceScatter { .. }
    );

    match positive("ranks_per_server", width.into())? > 1.0 {
        true if !is_ring => {
            Err(key.says("`ranks_per_server` shapes rings, and this work has none", "leave it out"))
        }
        true if !ranks.is_multiple_of(width) => Err(key.says(
            format!("{ranks} ranks do not make whole servers of {width}"),
            "change it, or the job's `hosts`",
        )),
        _ => Ok(()),
    }
}
