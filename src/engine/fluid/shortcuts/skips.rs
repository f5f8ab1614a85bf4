//! Lets a settled set of flows jump to its next change.
//!
//! Its senders and its queues stand still, and its events are taken out of the calendar. Each source
//! sends at its mean rate meanwhile, which costs no events, so the receivers and the series need no
//! special care. Afterwards everything goes on from where it stood, only later.

use std::collections::HashMap;

use slab::Slab;

use super::batches::Counts;
use super::settling::{Set, Settled};
use crate::engine::fluid::event::Event;
use crate::engine::fluid::parts::Parts;
use crate::engine::fluid::port::Carried;

#[derive(Default)]
pub(super) struct Skips {
    all: Slab<Skip>,
    /// The skip of each source and of each port that is in one.
    of_sources: HashMap<u32, u32>,
    of_ports: HashMap<u32, u32>,
}

struct Skip {
    set: Set,
    since: f64,
    until: f64,
    /// What each source did, and in how many seconds.
    observed: Vec<(f64, Counts)>,
    /// The rate of each of its senders.
    rates: Vec<Vec<f64>>,
    events: Vec<(f64, Event)>,
}

impl Skips {
    pub fn is_in_use(&self) -> bool {
        !self.all.is_empty()
    }

    pub fn of_source(&self, source: u32) -> Option<u32> {
        self.of_sources.get(&source).copied()
    }

    pub fn of_port(&self, port: u32) -> Option<u32> {
        self.of_ports.get(&port).copied()
    }

    pub fn ports(&self) -> impl Iterator<Item = u32> {
        self.of_ports.keys().copied()
    }

    pub fn keys(&self) -> Vec<u32> {
        self.all.iter().map(|(key, _)| key as u32).collect()
    }

    /// Whether the skip with this `key` is still on, and is to end `now`.
    pub fn is_due(&self, key: u32, now: f64) -> bool {
        self.all.get(key as usize).is_some_and(|skip| skip.until == now)
    }

    /// Begins to skip each of some `settled` sets.
    pub fn begin(&mut self, settled: Vec<Settled>, parts: &mut Parts) {
        if settled.is_empty() {
            return;
        }

        for Settled { set, observed, until } in settled {
            let (key, now) = (self.all.vacant_key() as u32, parts.context.now);
            let rates = feasible_rates(&set, &observed, parts);

            for &port in &set.ports {
                parts.plane.ports[port as usize].stand_by(&mut parts.context);
                self.of_ports.insert(port, key);
            }
            parts.sources.log_signals(&parts.plane, &mut parts.context);

            for (&index, rates) in set.sources.iter().zip(&rates) {
                let lead = parts.stream_of(index).lead;
                let source = &mut parts.sources.all[index as usize];

                source.begin_skip(now, lead, &mut parts.context.recorder);
                parts.plane.set_source_rate(source.stream, rates.iter().sum(), &mut parts.context);
                self.of_sources.insert(index, key);
            }

            parts.context.calendar.schedule(until, Event::Resume { set: key });
            self.all.insert(Skip { set, since: now, until, observed, rates, events: Vec::new() });
        }

        let key_of = |event: &Event| self.of_sources.get(&event.source()?).copied();
        for (time, event) in parts.context.calendar.extract(|event| key_of(event).is_some()) {
            let key = key_of(&event).expect("it was extracted for its key");
            self.all[key as usize].events.push((time, event));
        }
    }

    /// Ends the skip with this `key`. Returns its sources, and how long it lasted.
    pub fn end(&mut self, key: u32, parts: &mut Parts) -> (Vec<u32>, f64) {
        let Skip { set, since, observed, rates, events, .. } = self.all.remove(key as usize);
        let now = parts.context.now;

        let loads = loads(&set, rates.iter().map(|rates| rates.iter().sum()), parts);
        for &port in &set.ports {
            parts.plane.ports[port as usize]
                .resume(Carried::Skipped(loads[&port]), &mut parts.context);
            self.of_ports.remove(&port);
        }
        for ((&source, observed), rates) in set.sources.iter().zip(&observed).zip(&rates) {
            resume_source(source, since, observed, rates, parts);
            self.of_sources.remove(&source);
        }

        for (time, event) in events {
            let source = event.source().expect("only senders' events were taken");
            let stop = parts.sources.all[source as usize].stop;
            parts.context.calendar.schedule((time + (now - since)).min(stop).max(now), event);
        }

        (set.sources, now - since)
    }
}

/// The mean rate of each sender of a `set`. What a queue gained while they were measured counts as sent,
/// and can take their sum a little above a link's rate. They are then scaled to fit.
fn feasible_rates(set: &Set, observed: &[(f64, Counts)], parts: &Parts) -> Vec<Vec<f64>> {
    let rates = observed.iter().map(|(seconds, counts)| counts.sent.iter().sum::<f64>() / seconds);
    let loads = loads(set, rates, parts);

    let of_source = |(&source, (seconds, counts)): (&u32, &(f64, Counts))| {
        let ports = parts.stream_of(source).ports();
        let overload =
            ports.map(|(port, _)| loads[&port] / parts.link(port).rate).fold(1.0, f64::max);

        counts.sent.iter().map(|sent| sent / seconds / overload).collect()
    };
    set.sources.iter().zip(observed).map(of_source).collect()
}

/// What each port of a `set` carries, if its sources have these `rates`.
fn loads(set: &Set, rates: impl Iterator<Item = f64>, parts: &Parts) -> HashMap<u32, f64> {
    let mut loads = HashMap::new();

    for (&source, rate) in set.sources.iter().zip(rates) {
        for (port, is_data) in parts.stream_of(source).ports() {
            *loads.entry(port).or_default() += rate * parts.volume_per_packet(source, is_data);
        }
    }

    loads
}

/// Lets the source with this `index` go on, and counts what it would have done `since` it stood still.
fn resume_source(
    index: u32,
    since: f64,
    (observed_seconds, counts): &(f64, Counts),
    rates: &[f64],
    Parts { plane, sources, accounts, context, .. }: &mut Parts,
) {
    let (source, now) = (&mut sources.all[index as usize], context.now);
    let stream = &mut plane.streams[source.stream as usize];
    let fluid = rates.iter().sum::<f64>() * (now - since);

    let packets = source.end_skip(now, rates, stream.lead, &mut context.recorder);
    stream.leave_unnumbered(fluid);
    plane.set_source_rate(source.stream, source.output.rate, context);

    let sender_seconds = (now - since) * rates.len() as f64;
    let factor = sender_seconds / counts.activity.seconds();
    source.shared.activity.add(&counts.activity.since(&Default::default(), factor));
    accounts.add_skip(source.group, sender_seconds, [packets, fluid]);

    for &(port, signals) in &counts.signals {
        let id = plane.ports[port as usize].id();
        let [drop_rate, mark_rate] = signals.map(|packets| packets.max(0.0) / observed_seconds);

        accounts.add_skipped_signals(
            source.group,
            id,
            [drop_rate, mark_rate].map(|rate| rate * (now - since)),
        );
        if let Some(tracks) = context.recorder.link(id) {
            tracks.drops.hold(since, now, drop_rate);
            tracks.marks.hold(since, now, mark_rate);
        }
    }
}
