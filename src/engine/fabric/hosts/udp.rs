//! Constant and on-off sources, and pings. A ping's lanes lead there and back.

use super::environment::Environment;
use super::member::{Member, REACHED};
use super::protocol::Protocol;
use crate::network::UnresponsiveSender;
use crate::outcome::Restraint;

pub(super) struct UdpSource<'a> {
    config: &'a UnresponsiveSender,
    is_on: bool,
    period_end: f64,
}

impl<'a> UdpSource<'a> {
    pub fn new(config: &'a UnresponsiveSender, now: f64) -> Self {
        Self {
            config,
            is_on: config.periods.is_none(),
            period_end: if config.periods.is_some() { now } else { f64::INFINITY },
        }
    }
}

impl Protocol for UdpSource<'_> {
    fn advance_sender(&mut self, member: &mut Member, env: &mut Environment) {
        let seconds = member.advance_sender(env);

        env.groups[member.group].totals.activity.spend(seconds, Restraint::Congestion, 0.0, 0.0);
    }

    fn advance_receiver(&mut self, member: &mut Member, env: &mut Environment) {
        let (since, volume) = member.advance_receiver(env);

        member.count_delivered(volume, since, env);
    }

    fn run_sender(&mut self, member: &mut Member, env: &mut Environment) -> f64 {
        let (now, group) = (env.context.now, &mut env.groups[member.group]);
        let (unsent, stop) = (member.messages.written - member.sent.volume, group.stop);

        if let Some((on, off)) = self.config.periods.filter(|_| now >= self.period_end) {
            self.is_on = !self.is_on;
            self.period_end = now + if self.is_on { on } else { off }.draw(&mut group.random);
        }
        if unsent > REACHED / 100.0 && now >= stop {
            member.abandon(env);
        }
        if unsent <= REACHED / 100.0 || member.is_closed {
            member.set_rate(0.0, env);
            return f64::INFINITY;
        }

        let rate = if self.is_on { self.config.rate / self.config.size } else { 0.0 };
        member.set_rate(rate, env);
        (now + unsent / rate).min(self.period_end).min(stop).max(now.next_up())
    }

    fn run_receiver(&mut self, member: &mut Member, env: &mut Environment) -> f64 {
        if member.on_arrived(member.arrived.volume, env) {
            member.on_acknowledged(member.arrived.volume, env);
        }

        let end = member.messages.next_end();
        end.map_or(f64::INFINITY, |end| member.arrived.time_of(end).max(env.context.now.next_up()))
    }

    fn on_loss(&mut self, packets: u32, volume: f64, member: &mut Member, _: &mut Environment) {
        member.is_lost |= packets > 0 && !member.messages.is_empty();
        member.arrived.volume += volume;
    }
}
