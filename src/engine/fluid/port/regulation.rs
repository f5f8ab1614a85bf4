//! Works out the rates of a port that has a policer or a shaper, or is one of its link's classes.
//!
//! ```text
//!     inputs ─► the link's policer ─► its own policer ─► queue ─► its own shaper ─► its share of the link
//! ```
//!
//! The link's own buckets, where it has classes, and the shares are the `Scheduler`'s. That is told
//! whenever what the port could send changes.

use super::departures::Departures;
use super::overflow::Overflow;
use super::queue::Queue;
use super::shell::{Cause, Refused, Shell};
use super::tokens::Tokens;
use crate::engine::fluid::bounds::at_most;
use crate::engine::fluid::event::{Context, Event};
use crate::engine::fluid::tolerances::HISTORY_STEPS;
use crate::network;

pub(super) struct Regulation {
    policer: Option<Tokens>,
    /// The volume a second that the policers turn away, and the whole packets that this makes.
    excess: f64,
    overflow: Overflow,
    /// None unless its queue is a FIFO.
    pub departures: Option<Departures>,
    /// For how long it remembers its share.
    memory: f64,
    pub class: Option<Claim>,
}

/// What passes between a class and its scheduler.
#[derive(Debug, Clone, Copy)]
pub struct Claim {
    pub scheduler: u32,
    /// The share of its arrivals that the link's policer lets through.
    pub passing: f64,
    /// What arrives, and what it would send if it had the link to itself. That may be infinite.
    pub offered: f64,
    pub demand: f64,
    /// Whether a change in each of those could change any rate.
    pub is_heeded: [bool; 2],
    /// Whether the scheduler is about to look at it anyway.
    pub is_due: bool,
}

impl Regulation {
    /// For a `port` whose streams have the shortest and the longest of these `round_trips`.
    pub fn new(port: &network::Port, [shortest, longest]: [f64; 2]) -> Self {
        Self {
            policer: port.buckets().policer.map(Tokens::full),
            excess: 0.0,
            overflow: Overflow::NEW,
            departures: (!port.discipline.separates_flows)
                .then(|| Departures::new(shortest / HISTORY_STEPS.get())),
            memory: longest.max(f64::MIN_POSITIVE),
            class: None,
        }
    }

    /// Sets the rates of the `queue` and the courses of the buckets, for the present inputs.
    pub fn plan(&mut self, queue: &mut Queue, shell: &mut Shell, context: &mut Context) {
        let offered = shell.inputs.load.volume();
        let admitted = self.police(offered, shell.time);
        let wanted = if queue.backlog() > 0.0 { f64::INFINITY } else { admitted };

        let limits = shell.capacity.limits.as_mut().expect("a regulated port has limits");
        if let Some(varying) = &shell.capacity.varying {
            limits.line = varying.rate;
        }
        let shaped = limits.shaper.map_or(f64::INFINITY, |shaper| shaper.limit(wanted));
        let rate = at_most(shaped, at_most(limits.line, limits.allotted));
        limits.shaper.iter_mut().for_each(|shaper| shaper.set_course(at_most(wanted, rate)));

        if let Queue::Fifo(fifo) = queue {
            fifo.buffer.rate = rate;
            fifo.buffer.most_admitted = if self.excess > 0.0 { admitted } else { f64::INFINITY };
            fifo.set_course(shell, context);
        }
        if self.excess > 0.0 || wanted > rate {
            shell.on_uneven_output(queue, context);
        }

        self.report([offered, at_most(wanted, shaped)], context);
    }

    /// When a bucket runs out, if the inputs stay as they are.
    pub fn next_change(&self, queue: &Queue, shell: &Shell) -> f64 {
        // Flow queues share out the tokens of a whole epoch at once.
        let shaper = shell
            .capacity
            .limits
            .as_ref()
            .and_then(|limits| limits.shaper)
            .filter(|_| matches!(queue, Queue::Fifo(_)));

        self.policer
            .into_iter()
            .chain(shaper)
            .map(|tokens| tokens.empty_at())
            .fold(f64::INFINITY, f64::min)
    }

    /// Moves the `queue` on towards `until`, as far as its rates hold.
    pub fn step(
        &mut self,
        until: f64,
        queue: &mut Queue,
        shell: &mut Shell,
        context: &mut Context,
    ) {
        self.plan(queue, shell, context);
        let (start, sent) = (shell.time, shell.totals.sent);
        let until =
            at_most(at_most(until, self.next_change(queue, shell)), shell.link.closing_time());

        // Flow queues are served after the fact, and so must know of the drops by then.
        let is_dropped_first = self.excess > 0.0 && matches!(queue, Queue::Fair(_));
        match queue {
            Queue::Fair(fair) if is_dropped_first => _ = fair.pass_time(until, shell, context),
            _ => queue.step(until, shell, context),
        }

        let limits = shell.capacity.limits.as_mut().expect("a regulated port has limits");
        limits.remember(shell.time - start, self.memory, queue.backlog());
        if let (Queue::Fifo(fifo), Some(departures)) = (&*queue, &mut self.departures) {
            let volume = shell.totals.sent - sent;
            departures.add(shell.time, volume, fifo.buffer.queue);
            limits.shaper.iter_mut().for_each(|shaper| shaper.draw(volume, shell.time));
        }

        self.policer.iter_mut().for_each(|policer| policer.advance(shell.time));
        if self.excess > 0.0 {
            self.drop_excess(start, queue, shell, context);
        }
        if is_dropped_first && let Queue::Fair(fair) = queue {
            fair.end_epoch(shell, context);
        }
    }

    /// The rate that the policers let through from `time` on, of the `offered` one.
    fn police(&mut self, offered: f64, time: f64) -> f64 {
        let mut admitted = offered * self.class.map_or(1.0, |claim| claim.passing);

        if let Some(policer) = &mut self.policer {
            // The last drop has saved more tokens than were missing.
            if self.overflow.has_room_left() && admitted < policer.rate {
                policer.draw(-self.overflow.take_room(), time);
            }

            admitted = at_most(admitted, policer.limit(admitted));
            policer.set_course(admitted);
        }

        self.excess = offered - admitted;
        admitted
    }

    /// Drops what the policers have turned away since `start`.
    fn drop_excess(&mut self, start: f64, queue: &Queue, shell: &mut Shell, context: &mut Context) {
        let load = &shell.inputs.load;
        let refused = Refused::by_bytes(self.excess, load);
        if let Some(tracks) = context.recorder.link(shell.id) {
            tracks.drops.hold(
                start,
                shell.time,
                load.unresponsive() * refused.data + load.acks * refused.acks,
            );
        }

        let tcp = shell.turn_away(refused, true, shell.time - start);
        if let Some(times) = self.overflow.add(tcp, shell.time - start, [start, shell.time]) {
            shell.signal_tcp(times, Cause::Policed, queue, context);
        }
    }

    /// Tells any scheduler of the rates that it is offered, and that it demands.
    fn report(&mut self, rates: [f64; 2], context: &mut Context) {
        let Some(claim) = &mut self.class else { return };
        let has_news = |index: usize, old: f64| claim.is_heeded[index] && rates[index] != old;

        if (has_news(0, claim.offered) || has_news(1, claim.demand)) && !claim.is_due {
            claim.is_due = true;
            context.calendar.schedule(context.now, Event::Share { scheduler: claim.scheduler });
        }
        [claim.offered, claim.demand] = rates;
    }
}
