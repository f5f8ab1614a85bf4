//! The senders' windows, the steady state that they lead to, and its accounts.

use super::model::Model;
use super::newton;
use crate::engine::simple::accounts::{Accounts, Member, Span};
use crate::network::{PortId, Sender as Kind};
use crate::outcome::Restraint;

pub(super) struct State<'a> {
    pub accounts: Accounts<'a>,
    pub model: Model,
    pub senders: Vec<Sender>,
    recorded: Vec<usize>,
    sums: Vec<Sums>,
    /// By port.
    pub queues: Vec<f64>,
    loads: Vec<f64>,
    pub now: f64,
    is_solved: bool,
    pub solutions: u64,
    pub iterations: u64,
    /// The largest of any solution that did not converge.
    pub remaining_error: Option<f64>,
}

pub(super) struct Sender {
    pub member: Member,
    /// A constant source's rate stands here. Zero while it is not active.
    pub window: f64,
    pub has_been_cut: bool,
    /// When it was last accounted for, and its stream's `Sums` then.
    since: f64,
    rounds: f64,
    round_trip_integral: f64,
}

/// A stream's, from which any of its senders can be brought up to date.
#[derive(Debug, Clone, Copy, Default)]
struct Sums {
    senders: u32,
    constant_rate: f64,
    /// Round trips so far, or for constant sources seconds.
    rounds: f64,
    round_trip_integral: f64,
}

impl<'a> State<'a> {
    pub fn new(mut accounts: Accounts<'a>) -> Self {
        let idle = |member| Sender {
            member,
            window: 0.0,
            has_been_cut: false,
            since: 0.0,
            rounds: 0.0,
            round_trip_integral: 0.0,
        };
        let senders: Vec<Sender> = accounts.admit_all().into_iter().map(idle).collect();
        let ports = accounts.network.ports.len();

        Self {
            model: Model::new(accounts.network, &accounts.streams),
            recorded: (0..senders.len())
                .filter(|&index| senders[index].member.is_recorded)
                .collect(),
            senders,
            sums: vec![Sums::default(); accounts.streams.len()],
            queues: vec![0.0; ports],
            loads: vec![0.0; ports],
            now: 0.0,
            is_solved: false,
            solutions: 0,
            iterations: 0,
            remaining_error: None,
            accounts,
        }
    }

    pub fn kind(&self, sender: usize) -> &'a Kind {
        &self.accounts.streams[self.senders[sender].member.stream].group.sender
    }

    /// A window of zero ends a sender's activity.
    pub fn set_window(&mut self, index: usize, window: f64) {
        self.account(index);

        let (stream, is_tcp) =
            (self.senders[index].member.stream, self.kind(index).tcp().is_some());
        let old = std::mem::replace(&mut self.senders[index].window, window);
        let sums = &mut self.sums[stream];
        sums.senders = sums.senders + u32::from(window > 0.0) - u32::from(old > 0.0);

        // Rounding must leave nothing of a stream that has fallen silent.
        let total =
            if is_tcp { &mut self.model.streams[stream].packets } else { &mut sums.constant_rate };
        *total = if sums.senders > 0 { *total + window - old } else { 0.0 };

        if !is_tcp {
            self.model.reserve(stream, window - old);
        }
        self.is_solved &= window == old;
    }

    pub fn solve(&mut self) {
        if std::mem::replace(&mut self.is_solved, true) {
            return;
        }

        let effort = newton::solve(&mut self.model);
        self.solutions += 1;
        self.iterations += effort.iterations;
        if effort.remaining_error > self.remaining_error {
            self.remaining_error = effort.remaining_error;
        }

        for link in &self.model.links {
            for (port, wait) in link.ports.into_iter().zip(link.waits()) {
                self.queues[port.index()] = wait * self.accounts.network.port(port).rate;
            }
        }
    }

    /// Lets the steady state of the present windows last until `time`.
    pub fn hold_until(&mut self, time: f64) {
        let span = Span { start: self.now, end: time };
        if span.seconds() <= 0.0 {
            return;
        }

        self.solve();
        (0..self.sums.len()).for_each(|stream| self.hold_stream(stream, span));

        for (port, load) in (0..).map(PortId).zip(&mut self.loads) {
            self.accounts.carry(port, span, std::mem::take(load), [self.queues[port.index()]; 2]);
        }

        for &index in &self.recorded {
            let Sender { member, window, .. } = self.senders[index];
            let round_trip =
                self.kind(index).tcp().map(|_| self.model.streams[member.stream].round_trip);

            if window > 0.0 {
                let (rate, both) =
                    (window / round_trip.unwrap_or(1.0), round_trip.map(|time| [window, time]));
                self.accounts.record_member(&member, span, rate, both);
            }
        }

        self.now = time;
    }

    fn hold_stream(&mut self, index: usize, span: Span) {
        let (stream, window, sums) =
            (self.accounts.streams[index], &self.model.streams[index], &mut self.sums[index]);
        if sums.senders == 0 {
            return;
        }

        let rate = window.rate() + sums.constant_rate;
        sums.rounds +=
            span.seconds() / if sums.constant_rate > 0.0 { 1.0 } else { window.round_trip };
        sums.round_trip_integral += span.seconds() * window.round_trip;

        for port in &stream.route.ports {
            self.loads[port.index()] += rate;
            self.loads[port.reverse().index()] += rate * stream.ack_load;
        }
        self.accounts.transfer(index, span, rate * span.seconds(), rate * span.seconds());
    }

    /// Brings a sender's totals up to the present.
    pub fn account(&mut self, index: usize) {
        let cap = self.kind(index).tcp().map_or(f64::INFINITY, |tcp| tcp.max_window);
        let sender = &mut self.senders[index];
        let (sums, seconds) = (self.sums[sender.member.stream], self.now - sender.since);

        if sender.window > 0.0 && seconds > 0.0 {
            let restraint = match sender.has_been_cut {
                _ if sender.window >= cap => Restraint::WindowCap,
                false => Restraint::SlowStart,
                true => Restraint::Congestion,
            };
            let round_trip = (sums.round_trip_integral - sender.round_trip_integral) / seconds;

            let activity = &mut self.accounts.group_totals(sender.member.stream).activity;
            activity.spend(seconds, restraint, sender.window, round_trip);
            sender.member.delivered += sender.window * (sums.rounds - sender.rounds);
        }

        (sender.since, sender.rounds, sender.round_trip_integral) =
            (self.now, sums.rounds, sums.round_trip_integral);
    }

    pub fn end_warmup(&mut self) {
        for index in 0..self.senders.len() {
            self.account(index);
            self.senders[index].member.delivered = 0.0;
        }

        self.accounts.restart();
    }

    /// Each stream's windows together, on average over the measured `seconds`.
    pub fn mean_windows(&self, seconds: f64) -> Vec<f64> {
        let windows = self.accounts.streams.iter().map(|stream| {
            let integral = self.accounts.totals.groups[stream.index].activity.window_integral;
            let share = stream.route.members / f64::from(stream.group.count);

            stream.group.sender.tcp().map_or(0.0, |_| share * integral / seconds)
        });

        windows.collect()
    }
}
