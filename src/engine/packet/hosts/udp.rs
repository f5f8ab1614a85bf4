//! Constant and on-off sources, whose packets are not acknowledged, and pings.

use rand::RngExt;

use super::environment::{Environment, GroupState};
use super::member::Member;
use crate::application::Arrival;
use crate::engine::packet::event::Event;
use crate::engine::packet::ticks::{Ticks, seconds, ticks};
use crate::engine::packet::wire::{Kind, Packet};
use crate::network::UnresponsiveSender;
use crate::outcome::{Restraint, Trip};

pub(super) struct UdpSource<'a> {
    pub member: Member,
    slot: u32,
    config: &'a UnresponsiveSender,
    /// Its config's, unless another was set.
    pub rate: f64,
    is_echoed: bool,
    unsent: f64,
    /// The seconds left of the present on-period.
    on_time: f64,
}

impl<'a> UdpSource<'a> {
    pub fn new(
        member: Member,
        slot: u32,
        config: &'a UnresponsiveSender,
        env: &mut Environment,
    ) -> Self {
        let periods = &mut env.groups[member.group].periods;
        let on_time = config.periods.map_or(f64::INFINITY, |(on, _)| on.draw(periods));

        let is_echoed = env.network.groups[member.group].is_echoed();
        Self {
            rate: config.rate,
            is_echoed,
            unsent: member.arrival.packets,
            member,
            slot,
            config,
            on_time,
        }
    }

    /// Sends the packet that is due, and plans the next.
    pub fn send(&mut self, env: &mut Environment) {
        let (now, group) = (env.context.now, &mut env.groups[self.member.group]);
        self.account(now, group);

        if now >= group.stop {
            return self.member.abandon(now, &mut env.context.recorder);
        }

        self.unsent -= 1.0;
        if self.unsent > 0.0 {
            let gap = ticks(self.gap(group, env.has_jitter)).max(1);
            env.context
                .events
                .schedule((now + gap).min(group.stop), Event::Datagram { slot: self.slot });
        }

        self.member.count_sent(self.config.size, env);
        let (mut packet, mut time) =
            (Packet::datagram(self.slot, self.member.way.out, self.config.size, now), now);
        while let Some((_, arrival)) = env.links.forward(&mut packet, None, time, &mut env.context)
            && self.on_received(&mut packet, arrival, env)
        {
            time = arrival;
        }
    }

    /// It is idle, and its next transfer begins.
    pub fn write(&mut self, arrival: Arrival, env: &mut Environment) {
        self.member.begin(arrival, env.context.now);
        self.unsent = arrival.packets;
        self.send(env);
    }

    /// A `packet` comes to the end of its way at `time`. Returns whether it has become an echo that leaves.
    pub fn on_received(&mut self, packet: &mut Packet, time: Ticks, env: &mut Environment) -> bool {
        let (index, recorder) = (self.member.group, &mut env.context.recorder);
        let trip = if packet.kind == Kind::Echo { Trip::Round } else { Trip::OneWay };
        env.groups[index].sample_delay(index, trip, [packet.sent, time], recorder);

        if self.is_echoed && trip == Trip::OneWay {
            (packet.kind, packet.hop) = (Kind::Echo, self.member.way.back);
            return true;
        }

        recorder.plot_delay(index, seconds(packet.sent), seconds(time - packet.sent));
        self.member.count_received(time, self.config.size, true, env);
        self.on_packet_gone(time, env);
        false
    }

    pub fn on_dropped(&mut self, env: &mut Environment) {
        self.member.is_lost = true;
        self.on_packet_gone(env.context.now, env);
    }

    /// A packet was delivered or lost. With no ACKs, a transfer ends with its last.
    fn on_packet_gone(&mut self, time: Ticks, env: &mut Environment) {
        self.member.in_network -= 1;

        if self.member.in_network == 0 && self.unsent <= 0.0 {
            self.member.complete(self.slot, time, env);
        }
    }

    pub fn account(&mut self, now: Ticks, group: &mut GroupState) {
        let elapsed = seconds(now - std::mem::replace(&mut self.member.since, now));

        if !self.member.is_closed && !self.member.arrival.is_idle() {
            group.totals.activity.spend(elapsed, Restraint::Congestion, 0.0, 0.0);
        }
    }

    /// The seconds to the next packet. Off-periods only interrupt a gap, so the mean rate is exact.
    fn gap(&mut self, group: &mut GroupState, has_jitter: bool) -> f64 {
        let mut gap = self.config.size / self.rate;
        let Some((on, off)) = self.config.periods else {
            return if has_jitter { gap * (0.5 + group.jitter.random::<f64>()) } else { gap };
        };

        self.on_time -= gap;
        while self.on_time <= 1e-9 / self.rate {
            gap += off.draw(&mut group.periods);
            self.on_time += on.draw(&mut group.periods);
        }

        gap
    }
}
