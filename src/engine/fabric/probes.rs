//! Samples the delays that the flows' packets meet, from the queues of the moment.

use super::event::{Alarm, Event, after};
use super::hosts::{Environment, Hosts, Member};
use crate::outcome::{Trip, scatter};

/// Each probe looks at no more slots than this, and the next goes on from there.
const MOST_LOOKED_AT: usize = 64;
/// So many probes are a tick apart. From then on, as many more come each time the busy time grows e-fold.
const PROBES: f64 = 256.0;
/// Transfers that come and go between two probes are sampled as they begin, until their flow has so many
/// samples. Those count for next to nothing beside a probe's.
const FEW_SAMPLES: usize = 16;
const NEXT_TO_NOTHING: f64 = 1e-6;

pub(super) struct Probes {
    alarm: Alarm,
    /// The time that the probes so far stand for.
    busy_seconds: f64,
    count: u32,
    next_slot: usize,
    /// The slots that were looked at in a row, and had nothing to send.
    idle_slots: usize,
}

impl Probes {
    pub fn new() -> Self {
        Self { alarm: Alarm::OFF, busy_seconds: 0.0, count: 0, next_slot: 0, idle_slots: 0 }
    }

    /// The measured period begins.
    pub fn restart(&mut self) {
        self.busy_seconds = 0.0;
    }

    /// A `member` begins a transfer.
    #[inline]
    pub fn on_start(&mut self, member: &Member, env: &mut Environment) {
        if env.context.recorder.delay_samples(member.group) < FEW_SAMPLES {
            sample(member, NEXT_TO_NOTHING, env);
        }

        self.idle_slots = 0;
        if self.alarm.is_off() {
            self.plan(env);
        }
    }

    pub fn on_event(&mut self, hosts: &Hosts, env: &mut Environment) {
        if !self.alarm.rings(env.context.now) {
            return;
        }

        let (slots, period) = (hosts.slots(), self.period(env));
        let looked_at = slots.min(MOST_LOOKED_AT);
        for _ in 0..looked_at {
            self.next_slot = (self.next_slot + 1) % slots;
            let member = hosts.member(self.next_slot).filter(|member| member.is_busy());
            self.idle_slots = if member.is_some() { 0 } else { self.idle_slots + 1 };

            if let Some(member) = member.filter(|member| member.sending_rate() > 0.0) {
                sample(
                    member,
                    member.sending_rate() * period * slots as f64 / looked_at as f64,
                    env,
                );
            }
        }

        self.busy_seconds += period;
        if self.idle_slots < slots {
            self.plan(env);
        }
    }

    fn period(&self, env: &Environment) -> f64 {
        env.plane.tick.max(self.busy_seconds / PROBES)
    }

    fn plan(&mut self, env: &mut Environment) {
        self.count += 1;

        let time = after(env.context.now, self.period(env) * scatter(self.count));
        self.alarm.set(time, Event::Probe, &mut env.context);
    }
}

/// What a `member` sends now stands for so many `packets`.
fn sample(member: &Member, packets: f64, env: &mut Environment) {
    let (network, now, index) = (env.network, env.context.now, member.group);
    let group = &network.groups[index];
    let wait = |port: &crate::network::PortId| env.plane.ports[port.index()].wait(now);
    let delay = |ports: &[_]| {
        network.latency(ports, group.packet_size()) + ports.iter().map(wait).sum::<f64>()
    };

    let (one_way, whole) = (delay(network.way_out(member.leg)), delay(&member.leg.ports));
    let behind_data =
        member.leg.ack_ports().filter(|_| group.sender.tcp().is_some()).map(|port| wait(&port));
    let round_trip = match group.sender.has_acks() {
        true => Some(whole + member.way_back + behind_data.sum::<f64>()),
        false => group.is_echoed().then_some(whole),
    };

    let recorder = &mut env.context.recorder;
    recorder.add_delay(index, Trip::OneWay, now, one_way, packets);
    round_trip
        .into_iter()
        .for_each(|delay| recorder.add_delay(index, Trip::Round, now, delay, packets));
    if !group.sender.has_acks() {
        recorder.plot_delay(index, now, whole);
    }
}
