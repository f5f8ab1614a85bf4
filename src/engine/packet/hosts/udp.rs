//! Constant and on-off sources, whose packets are not acknowledged.

use rand::RngExt;

use super::environment::{Environment, GroupState};
use super::member::Member;
use crate::engine::packet::event::Event;
use crate::engine::packet::ticks::{Ticks, seconds, ticks};
use crate::engine::packet::wire::{Kind, Packet};
use crate::network::UnresponsiveSender;
use crate::outcome::Restraint;

pub(super) struct UdpSource<'a> {
    pub member: Member,
    slot: u32,
    config: &'a UnresponsiveSender,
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

        Self { unsent: member.arrival.packets, member, slot, config, on_time }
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

        self.member.count_sent(env);
        let mut packet = Packet::new(Kind::Datagram, self.slot, self.member.way.out, 0, now);
        if let Some((_, time)) = env.links.forward(&mut packet, None, now, &mut env.context) {
            self.on_received(time, env);
        }
    }

    pub fn on_received(&mut self, time: Ticks, env: &mut Environment) {
        self.member.count_received(time, true, env);
        self.on_packet_gone(time, env);
    }

    pub fn on_dropped(&mut self, env: &mut Environment) {
        self.member.is_lost = true;
        self.on_packet_gone(env.context.now, env);
    }

    /// A packet was delivered or lost. With no ACKs, a transfer ends with its last.
    fn on_packet_gone(&mut self, time: Ticks, env: &mut Environment) {
        self.member.in_network -= 1;

        if self.member.in_network == 0
            && self.unsent <= 0.0
            && let Some(next_start) = self.member.complete(time, env)
        {
            self.unsent = self.member.arrival.packets;
            env.context.events.schedule(next_start, Event::Datagram { slot: self.slot });
        }
    }

    pub fn account(&mut self, now: Ticks, group: &mut GroupState) {
        let elapsed = seconds(now - std::mem::replace(&mut self.member.since, now));

        if !self.member.is_closed {
            group.totals.activity.spend(elapsed, Restraint::Congestion, 0.0, 0.0);
        }
    }

    /// The seconds to the next packet. Off-periods only interrupt a gap, so the mean rate is exact.
    fn gap(&mut self, group: &mut GroupState, has_jitter: bool) -> f64 {
        let mut gap = 1.0 / self.config.rate;
        let Some((on, off)) = self.config.periods else {
            return if has_jitter { gap * (0.5 + group.jitter.random::<f64>()) } else { gap };
        };

        self.on_time -= gap;
        while self.on_time <= 1e-9 / self.config.rate {
            gap += off.draw(&mut group.periods);
            self.on_time += on.draw(&mut group.periods);
        }

        gap
    }
}
