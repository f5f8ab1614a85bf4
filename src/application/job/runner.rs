//! Repeats a job, and spreads its messages over the connections of their channels.

use std::collections::VecDeque;

use slab::Slab;

use super::agenda::{Agenda, Progress, Sending};
use super::tasks::Tasks;
use super::workers::Workers;
use crate::application::interface::{
    Afterwards, Application, Arrival, ConnectionId, Occupation, Report, Start,
};
use crate::calendar::Calendar;
use crate::network::{Group, Job, Plan};

pub(in crate::application) struct JobRunner<'a> {
    group: &'a Group,
    job: &'a Job,
    progress: Box<dyn Progress + Send + 'a>,
    agenda: Agenda,
    /// The transfers that are due now, and what is due later.
    starts: VecDeque<Arrival>,
    timers: Calendar<f64, Timer>,
    connections: Vec<Connection>,
    /// The member whose connection the engine is opening.
    opening: u32,
    messages: Slab<Message>,
    /// For each rank, its messages that have not arrived, and since when it has had any.
    sending: Vec<(u32, f64)>,
    repeats_left: u32,
    /// When the present repeat began. None between two.
    began: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
enum Timer {
    Repeat,
    Computed { token: u32 },
}

#[derive(Debug, Clone, Default)]
struct Connection {
    id: Option<ConnectionId>,
    /// The message of each of its transfers that is not acknowledged, and how many of those have arrived.
    parts: VecDeque<u32>,
    arrived: usize,
}

struct Message {
    token: u32,
    rank: u32,
    /// Its parts that have yet to arrive, and to be acknowledged.
    under_way: u32,
    unacknowledged: u32,
}

impl<'a> JobRunner<'a> {
    /// Its times are counted from `origin`.
    pub fn new(job: &'a Job, group: &'a Group, origin: f64) -> Self {
        let mut timers = Calendar::new();
        timers.schedule(group.start - origin, Timer::Repeat);

        Self {
            group,
            job,
            progress: match &job.plan {
                Plan::Collective(collective) => {
                    Box::new(Workers::new(collective, job.channels.len()))
                }
                Plan::Schedule(schedule) => Box::new(Tasks::new(schedule)),
            },
            agenda: Agenda::default(),
            starts: VecDeque::new(),
            timers,
            connections: vec![Connection::default(); group.count as usize],
            opening: 0,
            messages: Slab::new(),
            sending: vec![(0, 0.0); job.ranks as usize],
            repeats_left: job.repeat,
            began: None,
        }
    }

    /// Tells the plan of something at `time`, and does what it then asks for.
    fn tell(
        &mut self,
        time: f64,
        reports: &mut Vec<Report>,
        news: impl FnOnce(&mut dyn Progress, &mut Agenda),
    ) {
        self.agenda.now = time;
        news(self.progress.as_mut(), &mut self.agenda);

        for place in 0..self.agenda.sends.len() {
            self.send(self.agenda.sends[place], time);
        }
        self.agenda.sends.clear();

        for own in self.agenda.computations.drain(..) {
            self.timers.schedule(own.times[1], Timer::Computed { token: own.token });
            reports.push(Report::Rank {
                rank: own.rank,
                occupation: Occupation::Computing,
                times: own.times,
            });
        }

        if self.progress.is_done()
            && let Some(start) = self.began.take()
        {
            reports.push(Report::Repeat { start, end: Some(time) });
            self.plan_repeat(time, reports);
        }
    }

    fn plan_repeat(&mut self, time: f64, reports: &mut Vec<Report>) {
        if self.repeats_left > 0 {
            let (times, occupation) = ([time, time + self.job.compute], Occupation::Computing);

            self.timers.schedule(times[1], Timer::Repeat);
            reports.extend((0..self.job.ranks).map(|rank| Report::Rank {
                rank,
                occupation,
                times,
            }));
        }
    }

    fn send(&mut self, Sending { channel, packets, token }: Sending, time: f64) {
        // Rounding must not add a packet to a size that divides evenly.
        let packets = (packets * (1.0 - 1e-12)).ceil().max(1.0) as u64;
        let parts = packets.min(self.job.connections.into());
        let rank = self.job.channels[channel as usize][0];
        let message =
            Message { token, rank, under_way: parts as u32, unacknowledged: parts as u32 };
        let message = self.messages.insert(message) as u32;

        for part in 0..parts {
            let member = channel * self.job.connections + part as u32;
            let packets = (packets / parts + u64::from(part < packets % parts)) as f64;

            self.connections[member as usize].parts.push_back(message);
            self.starts.push_back(Arrival {
                time,
                member,
                route: self.group.route_of(member),
                packets,
            });
        }

        let (messages, since) = &mut self.sending[rank as usize];
        if *messages == 0 {
            *since = time;
        }
        *messages += 1;
    }
}

impl Application for JobRunner<'_> {
    fn next_start(&self) -> Option<f64> {
        self.starts.front().map(|next| next.time).or(self.timers.first_time())
    }

    fn start(&mut self, reports: &mut Vec<Report>) -> Option<Start> {
        if self.starts.is_empty() {
            match self.timers.pop_until(f64::INFINITY)? {
                (time, Timer::Computed { token }) => {
                    self.tell(time, reports, |plan, agenda| plan.on_computed(token, agenda));
                }
                (time, Timer::Repeat) => {
                    (self.began, self.repeats_left) = (Some(time), self.repeats_left - 1);
                    self.tell(time, reports, |plan, agenda| plan.begin(agenda));
                }
            }
        }

        let arrival = self.starts.pop_front()?;
        self.opening = arrival.member;
        Some(Start { arrival, connection: self.connections[arrival.member as usize].id })
    }

    fn on_open(&mut self, connection: ConnectionId) {
        self.connections[self.opening as usize].id = Some(connection);
    }

    fn on_arrived(&mut self, transfer: &Arrival, time: f64, reports: &mut Vec<Report>) {
        let connection = &mut self.connections[transfer.member as usize];
        let message = &mut self.messages[connection.parts[connection.arrived] as usize];
        (connection.arrived, message.under_way) = (connection.arrived + 1, message.under_way - 1);
        if message.under_way > 0 {
            return;
        }

        let (token, rank) = (message.token, message.rank);
        let (messages, since) = &mut self.sending[rank as usize];
        *messages -= 1;
        if *messages == 0 {
            reports.push(Report::Rank {
                rank,
                occupation: Occupation::Sending,
                times: [*since, time],
            });
        }

        self.tell(time, reports, |plan, agenda| plan.on_arrived(token, agenda));
    }

    fn on_complete(
        &mut self,
        _: ConnectionId,
        transfer: &Arrival,
        time: f64,
        reports: &mut Vec<Report>,
    ) -> Afterwards {
        let connection = &mut self.connections[transfer.member as usize];
        let key =
            connection.parts.pop_front().expect("each transfer is part of a message") as usize;
        connection.arrived -= 1;

        self.messages[key].unacknowledged -= 1;
        if self.messages[key].unacknowledged == 0 {
            let token = self.messages.remove(key).token;
            self.tell(time, reports, |plan, agenda| plan.on_acknowledged(token, agenda));
        }
        Afterwards::KeepOpen
    }

    fn finish(&mut self, time: f64, reports: &mut Vec<Report>) {
        let senders = (0..).zip(&self.sending).filter(|(_, (messages, _))| *messages > 0);
        let occupation = Occupation::Sending;

        reports.extend(senders.map(|(rank, &(_, since))| Report::Rank {
            rank,
            occupation,
            times: [since, time],
        }));
        reports.extend(self.began.map(|start| Report::Repeat { start, end: None }));
    }
}
