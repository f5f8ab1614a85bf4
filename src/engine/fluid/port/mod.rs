//! A port that can queue, as a pipeline of stages that each own their state.
//!
//! ```text
//!                ┌─ fifo: a buffer, and any AQM ────────────┐
//!     inputs ────┤                                          ├──► link loss ──► link
//!                └─ fair: a queue and an AQM for each flow ─┘
//! ```
//!
//! A policer and a shaper only set the rates of those stages, and each class of a link is a port of its
//! own: see `regulation`.
//!
//! A port is lazy. It settles the time since it was last touched, exactly, and reports the losses of
//! that time afterwards. It only has to be touched before news of one could reach a sender.

mod active;
mod aqm;
mod backlog;
mod buffer;
mod capacity;
mod contention;
mod departures;
mod fair;
mod fifo;
mod in_step;
mod inputs;
mod link;
mod link_loss;
mod overflow;
mod queue;
mod regulation;
mod shell;
mod standby;
mod tokens;
mod train_log;
mod turns;
mod varying;
mod watch;
mod weights;

use std::hint::cold_path;
use std::sync::Arc;

use super::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use super::event::{Context, Event};
use super::signals::Timeline;
use super::tolerances::RATE_STEPS;
use crate::engine::losses::LinkLosses;
use crate::network::{Network, PortId, Profile};
use crate::outcome::{Percentiles, PortTotals, Waits};
use crate::random::{self, Purpose};
use crate::transport::Signal;
use capacity::{Capacity, Limits};
pub(super) use contention::Contention;
use departures::Departures;
pub(super) use fair::level;
pub(super) use fifo::{Gauge, Line, Reading};
pub(super) use inputs::{Class, Inlet, InletId, Inputs};
use link::Link;
pub(super) use link::Pace;
use link_loss::LinkLoss;
use queue::Queue;
pub(super) use regulation::Claim;
use regulation::Regulation;
use shell::{Cause, Outflow, Shell};
pub(super) use standby::Carried;
use standby::Standby;
pub(super) use tokens::Tokens;
use train_log::TrainLog;
pub(super) use varying::Varying;
use watch::Watch;

pub(super) struct Port {
    shell: Shell,
    queue: Queue,
    loss: Option<LinkLoss>,
    regulation: Option<Box<Regulation>>,
    /// Whether it is a FIFO of constant rate.
    is_even: bool,
    /// Whether it is also drop-tail, RED or step marking, and has no loss. Then it seldom needs a step.
    is_plain: bool,
    wake_time: f64,
    standby: Option<Box<Standby>>,
    /// The longest queue before that which `take_reading` would give.
    earlier_longest: f64,
    /// It is empty unless the port is part of a ring.
    pub trains: TrainLog,
}

/// How a port came up to the present. Only in steps can it have dropped or marked anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Settled {
    Quietly,
    InSteps,
}

/// Making it, and its accounts.
impl Port {
    pub fn new(
        network: &Network,
        id: PortId,
        index: u32,
        (pace, burst): (Pace, f64),
        origin: f64,
        is_recorded: bool,
    ) -> Self {
        let (port, [shortest, longest]) = (network.port(id), pace.round_trips);
        let mut random = random::stream(network.scenario().seed, Purpose::Losses, &port.name);

        let rate_step = shortest / RATE_STEPS.get();
        let is_class = port.membership().is_some();
        let own_profile = port.profile.as_ref().filter(|_| !is_class);
        let varying = own_profile.map(|profile| Box::new(Varying::new(profile, origin, rate_step)));
        let rate = varying.as_ref().map_or(port.rate, |varying| varying.rate);
        let queue = Queue::new(port, index, [rate, longest, pace.horizon, burst], &mut random);

        // An uneven port's output changes by itself, so it cannot do without a window.
        let regulation =
            port.management.as_ref().map(|_| Box::new(Regulation::new(port, pace.round_trips)));
        let is_even = varying.is_none() && regulation.is_none() && matches!(queue, Queue::Fifo(_));
        let window = if is_even { pace.window } else { pace.window.max(rate_step) };

        let limits = regulation.as_ref().map(|_| {
            Box::new(Limits {
                shaper: port.buckets().shaper.map(Tokens::full),
                line: rate,
                allotted: if is_class || port.is_adjustable() { rate } else { f64::INFINITY },
                expected: network.port(network.link_of(id)).service_rate(),
            })
        });
        let latency = port
            .profile
            .clone()
            .filter(|own| own.varies_latency())
            .map(|own| Box::new((own, origin)));
        let is_served_late = network.yields_to_others(id) || (is_class && port.profile.is_some());

        let shell = Shell {
            id,
            index,
            time: 0.0,
            horizon: pace.horizon,
            burst,
            inputs: Inputs::new(network.ack_size),
            capacity: Capacity { packet_time: 1.0 / port.rate, varying, limits, latency },
            link: Link::new(port, window, pace.lateness),
            backlog: (is_served_late && matches!(queue, Queue::Fifo(_))).then(Box::default),
            totals: PortTotals::default(),
            waits: Waits::new(network.measured_capacity(id)),
            watch: None,
            next_sample: 0.0,
            is_recorded,
            random: Box::new(random),
        };

        let loss = LinkLosses::new(network, id).map(LinkLoss);
        let is_plain =
            is_even && loss.is_none() && (port.is_classic() || port.discipline.only_marks());
        let trains = TrainLog::default();
        Self {
            shell,
            queue,
            loss,
            regulation,
            is_even,
            is_plain,
            wake_time: f64::INFINITY,
            standby: None,
            earlier_longest: 0.0,
            trains,
        }
    }

    pub fn id(&self) -> PortId {
        self.shell.id
    }

    #[inline(always)]
    pub fn inputs(&self) -> &Inputs {
        &self.shell.inputs
    }

    #[inline(always)]
    pub fn inputs_mut(&mut self) -> &mut Inputs {
        &mut self.shell.inputs
    }

    #[inline(always)]
    pub fn link(&self) -> &Link {
        &self.shell.link
    }

    /// Makes it remember its wait at least every `step` seconds, for `reach` seconds.
    pub fn keep_history(&mut self, step: f64, reach: f64) {
        if let (Queue::Fifo(fifo), None) = (&mut self.queue, &self.regulation) {
            fifo.keep_history(step, reach);
        }
    }

    /// Whether an `inlet` is silent, and all that came through it has reached the far end.
    pub fn is_rid_of(&self, inlet: u32) -> bool {
        let own = &self.shell.inputs.inlets[inlet as usize];
        let is_served = match &self.queue {
            Queue::Fifo(_) => {
                self.shell.backlog.as_ref().is_none_or(|backlog| !backlog.holds(inlet))
            }
            Queue::Fair(fair) => fair.has_served(inlet, own.arrived),
        };

        own.rate + own.published == 0.0
            && own.under_way == 0
            && own.pending <= NEGLIGIBLE_PACKETS
            && is_served
    }

    /// Adds a silent inlet, and returns its index.
    pub fn add_inlet(&mut self, inlet: Inlet) -> u32 {
        let index = self.shell.inputs.add(inlet, self.queue.line_rate());
        if self.shell.capacity.varying.is_none() && matches!(self.queue, Queue::Fifo(_)) {
            self.shell.inputs.track_active();
        }

        index
    }

    pub fn remove_inlet(&mut self, inlet: u32) {
        self.shell.inputs.remove(inlet);
        if let Queue::Fair(fair) = &mut self.queue {
            fair.remove_queue(inlet);
        }
    }

    /// Brings the accounts of a settled port up to date.
    pub fn update_accounts(&mut self, context: &mut Context) {
        if let Queue::Fair(fair) = &mut self.queue {
            fair.end_epoch(&mut self.shell, context);
        }

        self.shell.inputs.update_accounts(|_, _| {});
    }

    /// Forgets everything counted so far. The accounts must be up to date.
    pub fn restart_totals(&mut self) {
        let queue = match &mut self.queue {
            Queue::Fifo(fifo) => fifo.buffer.queue,
            Queue::Fair(fair) => {
                fair.restart_totals();
                0.0
            }
        };

        self.shell.totals = PortTotals { longest_queue: queue, ..PortTotals::default() };
        self.shell.waits.take();
        (self.shell.waits.next, self.shell.next_sample) = (queue, queue);
        (self.shell.watch, self.earlier_longest) = (None, 0.0);
        self.shell.inputs.restart_totals();
    }

    /// Its totals so far. Each stream's drops and marks are in its inlet instead.
    pub fn totals(&self) -> &PortTotals {
        &self.shell.totals
    }

    pub fn waits(&self) -> &Waits {
        &self.shell.waits
    }

    /// Its totals and its waits. Each stream's drops and marks are in its inlet instead.
    pub fn take_totals(&mut self) -> (PortTotals, Option<Percentiles>) {
        let longest_queue = at_least(self.shell.totals.longest_queue, self.earlier_longest);

        (PortTotals { longest_queue, ..self.shell.totals }, self.shell.waits.take())
    }
}

/// Watching it, and leaving it out for a while. Each of these settles it first.
impl Port {
    /// Whether it is a FIFO of constant rate with no loss, as it must be for any of this.
    pub fn can_stand_by(&self) -> bool {
        self.is_even && self.loss.is_none()
    }

    /// Its totals, with the longest queue since this was last called.
    pub fn take_reading(&mut self, context: &mut Context) -> PortTotals {
        self.touch(context);
        let totals = self.shell.totals;

        self.earlier_longest = at_least(self.earlier_longest, totals.longest_queue);
        self.shell.totals.longest_queue =
            self.even_wait(context.now) / self.shell.capacity.packet_time;
        totals
    }

    /// Since when it has been watched.
    pub fn watched_since(&self) -> Option<f64> {
        self.shell.watch.as_ref().map(|watch| watch.since)
    }

    /// Begins to watch it afresh. At least so much `volume` is expected to pass.
    pub fn watch(&mut self, volume: f64, context: &mut Context) {
        self.touch(context);
        let place =
            self.shell.totals.sent + self.even_wait(context.now) / self.shell.capacity.packet_time;
        let (shell, volume) = (&mut self.shell, at_least(volume, 1.0));
        let own = shell.watch.insert(Box::new(Watch::new(shell.time, shell.totals, place, volume)));

        shell.next_sample = at_most(shell.next_sample, own.next);
        context.recorder.link(shell.id).into_iter().for_each(watch::observe);
    }

    /// Stops simulating a port that has been watched.
    pub fn stand_by(&mut self, context: &mut Context) {
        self.settle(context);
        if let Queue::Fifo(fifo) = &mut self.queue {
            self.standby = Standby::begin(fifo, &mut self.shell, context).map(Box::new);
        }
        self.plan(context);
    }

    /// Brings its figures up to date while it stands by.
    pub fn account_for_standby(&mut self, carried: Carried, context: &mut Context) {
        self.touch(context);
        if let Some(standby) = &mut self.standby {
            standby.account(carried, &mut self.shell, context);
        }
    }

    /// Simulates it again.
    pub fn resume(&mut self, carried: Carried, context: &mut Context) {
        self.account_for_standby(carried, context);
        if let (Some(standby), Queue::Fifo(fifo)) = (self.standby.take(), &mut self.queue) {
            standby.end(fifo, &mut self.shell, context);
        }
        self.plan(context);
    }
}

/// What senders can read of it, without settling it.
impl Port {
    /// Its rates as it follows them, if they vary.
    pub fn profile(&self) -> Option<Arc<Profile>> {
        self.shell.capacity.varying.as_ref().map(|varying| varying.profile.clone())
    }

    /// Whether it is a FIFO of constant rate.
    pub fn is_even(&self) -> bool {
        self.is_even
    }

    /// The wait of a settled port that is even, and its gauge.
    #[inline(always)]
    pub fn even_gauge(&self) -> Option<(f64, &Gauge)> {
        match &self.queue {
            Queue::Fifo(fifo) if self.is_even => Some((fifo.buffer.wait(), &fifo.gauge)),
            _ => None,
        }
    }

    /// How long fluid that arrives `now` waits in an even port.
    #[inline(always)]
    pub fn even_wait(&self, now: f64) -> f64 {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.wait_ahead(now - self.shell.time),
            Queue::Fair(_) => unreachable!("a fair port is not even"),
        }
    }

    /// The wait in an even port at `time`, or at `now` if that is earlier.
    #[inline(always)]
    pub fn even_wait_at(&self, time: f64, now: f64) -> f64 {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.wait_at(time, now, self.shell.time),
            Queue::Fair(_) => unreachable!("a fair port is not even"),
        }
    }

    /// The same in any port, for the data of the `inlet` that a closure finds, or else for ACKs.
    ///
    /// A base round trip has each packet sent at the mean rate, so this includes what a slow period adds.
    #[inline(never)]
    pub fn wait_at(&self, time: f64, now: f64, inlet: impl Fn(u32) -> Option<u32>) -> f64 {
        let shell = &self.shell;
        if let (Queue::Fifo(fifo), Some(departures)) = (&self.queue, self.departures()) {
            let wait = departures.wait_at(time, now, &fifo.buffer, shell);
            return wait + shell.capacity.extra_latency(time + wait);
        }

        let ahead = self.ahead_at(time, now, &inlet);
        let wait = shell.capacity.time_for(time, ahead);
        if shell.capacity.varying.is_none() && shell.capacity.latency.is_none() {
            return wait;
        }

        let size = inlet(shell.index).map_or(shell.inputs.load.ack_size, |own| {
            shell.inputs.inlets[own as usize].size.into()
        });
        wait + shell.capacity.slowness(time, ahead, size)
            + shell.capacity.extra_latency(time + wait)
    }

    /// Whether `wait_at` is exact for fluid that has left, however long ago it came.
    pub fn knows_past_waits(&self) -> bool {
        self.departures().is_some()
    }

    #[inline(always)]
    fn departures(&self) -> Option<&Departures> {
        self.regulation.as_ref()?.departures.as_ref()
    }

    /// The share of the time in which it is sending, and whether a sparse flow would pass what waits.
    pub fn busy_share(&self) -> (f64, bool) {
        let (rate, is_fair) = match &self.queue {
            Queue::Fifo(fifo) => (fifo.buffer.course.sending_rate, false),
            Queue::Fair(fair) if fair.backlog() > 0.0 => {
                (self.shell.capacity.steady_rate(1.0 / self.shell.capacity.packet_time), true)
            }
            Queue::Fair(_) => (self.shell.inputs.load.volume(), true),
        };

        (rate * self.shell.capacity.packet_time, is_fair)
    }

    /// The time in which a packet that reaches an `inlet` at `time` is sent, as `wait_at` counts it.
    pub fn packet_time(&self, time: f64, now: f64, inlet: u32) -> f64 {
        let (capacity, ahead) = (&self.shell.capacity, self.ahead_at(time, now, |_| Some(inlet)));

        capacity.packet_time + capacity.slowness(time, ahead, 1.0)
    }

    #[inline(always)]
    fn ahead_at(&self, time: f64, now: f64, inlet: impl Fn(u32) -> Option<u32>) -> f64 {
        let shell = &self.shell;

        match &self.queue {
            Queue::Fifo(fifo) => fifo.wait_at(time, now, shell.time) / shell.capacity.packet_time,
            Queue::Fair(fair) => fair.ahead_of(inlet(shell.index), time, shell),
        }
    }

    /// All that waits `now`.
    pub fn backlog(&self, now: f64) -> f64 {
        match &self.queue {
            Queue::Fifo(fifo) => {
                fifo.wait_ahead(now - self.shell.time) / self.shell.capacity.packet_time
            }
            Queue::Fair(fair) => fair.backlog(),
        }
    }

    /// The time that this takes to send.
    pub fn backlog_time(&self, now: f64) -> f64 {
        self.shell.capacity.time_for(now, self.backlog(now))
    }

    /// The time between the packets of a flow with a backlog, where flows have a queue each.
    pub fn fair_packet_time(&self) -> Option<f64> {
        match &self.queue {
            Queue::Fifo(_) => None,
            Queue::Fair(fair) => Some(self.shell.link.least_packet_time() / fair.share()),
        }
    }

    /// When it was marking every packet, if it marks in that way.
    pub fn step_marks(&self) -> Option<&Timeline> {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.step_marks(),
            Queue::Fair(_) => None,
        }
    }
}

/// Being one of its link's classes.
impl Port {
    pub fn claim(&self) -> Option<Claim> {
        self.regulation.as_ref()?.class
    }

    /// Takes its scheduler's `claim` for its own, and brings that up to date. It must be settled.
    pub fn set_claim(&mut self, claim: Claim, context: &mut Context) {
        if let Some(regulation) = &mut self.regulation {
            regulation.class = Some(claim);
            regulation.plan(&mut self.queue, &mut self.shell, context);
        }
    }

    /// Settles it, ahead of a change in its rates.
    pub fn settle_for_share(&mut self, context: &mut Context) {
        if let Some(claim) = self.regulation.as_mut().and_then(|own| own.class.as_mut()) {
            claim.is_due = true;
        }

        self.settle(context);
        if let Queue::Fair(fair) = &mut self.queue {
            fair.end_epoch(&mut self.shell, context);
        }
    }

    /// How long the fluid at the head of a settled FIFO has waited.
    pub fn head_wait(&self) -> f64 {
        self.departures().map_or(0.0, Departures::head_wait)
    }

    /// Passes the `probability` of DualPI2's controller on to its AQM. It must be settled.
    pub fn couple(&mut self, probability: f64) {
        if let Queue::Fifo(fifo) = &mut self.queue {
            fifo.aqm.couple(probability);
        }
    }

    /// From now on it may send at the `allotted` part of the link's rate, the `line`.
    pub fn set_share(&mut self, allotted: f64, line: f64, context: &mut Context) {
        if let Some(limits) = &mut self.shell.capacity.limits {
            (limits.allotted, limits.line) = (allotted, line);
        }

        self.plan(context);
        if let Some(claim) = self.regulation.as_mut().and_then(|own| own.class.as_mut()) {
            claim.is_due = false;
        }
    }
}

/// Moving it on in time. Every change of input comes between `settle` and `plan`.
impl Port {
    /// Brings the port up to the present.
    #[inline(always)]
    pub fn settle(&mut self, context: &mut Context) -> Settled {
        // Most of the time nothing has happened but that the queue has moved along its course.
        let is_settled = self.is_plain
            && context.now < self.shell.link.closing_time()
            && match &mut self.queue {
                Queue::Fifo(fifo) => fifo.advance_quietly(context.now, &mut self.shell, context),
                Queue::Fair(_) => false,
            };

        if is_settled {
            return Settled::Quietly;
        }
        cold_path();
        self.settle_in_steps(context);
        Settled::InSteps
    }

    #[inline(always)]
    pub fn set_input(&mut self, inlet: u32, rate: f64, context: &mut Context) {
        if !self.shell.link.is_absorbing() {
            cold_path();
            if self.shell.inputs.inlets[inlet as usize].rate == rate {
                return;
            }
            self.shell.on_output_change(&self.queue, context);
        }

        self.shell.inputs.set_rate(inlet as usize, rate);
    }

    /// One stream's ACKs change from the rate `old` to `new`.
    #[inline(always)]
    pub fn change_acks(&mut self, old: f64, new: f64, context: &mut Context) {
        // They take their share of a busy FIFO's output.
        if matches!(&self.queue, Queue::Fifo(fifo) if fifo.buffer.is_busy()) {
            self.shell.on_output_change(&self.queue, context);
        }

        self.shell.inputs.load.change_acks(old, new);
        if let Queue::Fifo(fifo) = &mut self.queue {
            fifo.buffer.on_acks_change(&self.shell.inputs.load);
        }
    }

    /// Sets the course for the present inputs, and makes sure of being touched again in time.
    #[inline(always)]
    pub fn plan(&mut self, context: &mut Context) {
        if let Queue::Fifo(fifo) = &mut self.queue {
            fifo.set_course(&mut self.shell, context);
        }

        // An open interval's arrival will touch the port, ahead of any news of its losses.
        if !self.shell.link.is_open() || !self.is_even {
            cold_path();
            self.schedule_wake_up(context);
        }
    }

    /// Brings it up to the present, with no change of input.
    #[inline(never)]
    pub fn touch(&mut self, context: &mut Context) {
        self.settle(context);
        self.plan(context);
    }

    /// A wake-up has come, which an earlier one may have replaced.
    pub fn on_wake_up(&mut self, context: &mut Context) {
        if context.now == self.wake_time {
            self.wake_time = f64::INFINITY;
            self.touch(context);
        }
    }

    /// The number of entries in its link's oldest vector, which is to be read with `take_entry`.
    #[inline(always)]
    pub fn take_vector(&mut self) -> u32 {
        self.shell.link.take_vector()
    }

    /// An inlet, and its rate at the far end.
    #[inline(always)]
    pub fn take_entry(&mut self) -> (&Inlet, f64) {
        let (index, rate) = self.shell.link.take_entry();
        let inlet = &mut self.shell.inputs.inlets[index];

        inlet.under_way -= 1;
        (inlet, rate)
    }

    /// Wakes the port when something could happen that the far end or a sender needs to know.
    #[inline(never)]
    fn schedule_wake_up(&mut self, context: &mut Context) {
        let mut sleep = f64::INFINITY;
        if let Some(regulation) = &mut self.regulation {
            regulation.plan(&mut self.queue, &mut self.shell, context);

            // Only other classes need to hear of a change before the open interval arrives.
            let is_heeded = regulation.class.is_some_and(|claim| claim.is_heeded[1]);
            if self.shell.link.is_open() && !is_heeded && self.shell.capacity.varying.is_none() {
                return;
            }
            sleep = regulation.next_change(&self.queue, &self.shell) - self.shell.time;
        }

        let (shell, mut sleep) = (&self.shell, sleep.min(self.queue.sleep(&self.shell)));
        if let Some(loss) = self.loss.as_ref().filter(|_| !shell.link.is_open()) {
            sleep = sleep.min(loss.time_to_next(shell) + shell.horizon);
        }

        let wake_time = at_least(shell.time + sleep, shell.time.next_up());
        if wake_time < self.wake_time {
            self.wake_time = wake_time;
            context.calendar.schedule(wake_time, Event::Wake { port: shell.index });
        }
    }

    #[inline(never)]
    fn settle_in_steps(&mut self, context: &mut Context) {
        self.shell.link.stretch_to(context.now);

        loop {
            let (closing_time, shell) = (self.shell.link.closing_time(), &mut self.shell);
            let until = at_most(context.now, closing_time);

            match &mut self.queue {
                queue if shell.time >= closing_time => shell.close_interval(queue, context),
                _ if shell.time >= until => return,
                Queue::Fifo(fifo) if self.is_plain => fifo.follow_course(until, shell, context),
                _ => self.step_through_stages(until, context),
            }
        }
    }

    /// Takes one step through each stage in turn.
    #[inline(never)]
    fn step_through_stages(&mut self, until: f64, context: &mut Context) {
        let (start, shell) = (self.shell.time, &mut self.shell);
        let passing = self.loss.as_ref().map(|_| self.queue.passing(&shell.inputs.load));

        match &mut self.regulation {
            Some(regulation) => regulation.step(until, &mut self.queue, shell, context),
            None => self.queue.step(until, shell, context),
        }

        if let Some((loss, passing)) = self.loss.as_mut().zip(passing)
            && let Some(times) = loss.advance(start, passing, shell, context)
        {
            shell.signal_tcp(times, Cause::Chosen(Signal::Drop), &self.queue, context);
        }
    }
}
