//! Constant and on-off senders.

use rand::RngExt;

use super::member::{Member, Traffic};
use super::ticks::{Ticks, seconds, ticks};
use super::wire::{Kind, Packet};
use super::{Event, Simulation};
use crate::network::UnresponsiveSender;
use crate::outcome::Restraint;

pub(super) struct Talker<'a> {
    pub member: Member,
    sender: &'a UnresponsiveSender,
    unsent: f64,
    /// The seconds left of the present on-period.
    on_time: f64,
}

impl Talker<'_> {
    /// The seconds to the next packet. Off-periods only interrupt a gap, so the mean rate is exact.
    fn gap(&mut self, traffic: &mut Traffic, has_jitter: bool) -> f64 {
        let mut gap = 1.0 / self.sender.rate;
        let Some((on, off)) = self.sender.periods else {
            return if has_jitter { gap * (0.5 + traffic.jitter.random::<f64>()) } else { gap };
        };

        self.on_time -= gap;
        while self.on_time <= 1e-9 / self.sender.rate {
            gap += off.draw(&mut traffic.periods);
            self.on_time += on.draw(&mut traffic.periods);
        }

        gap
    }

    pub fn account(&mut self, now: Ticks, traffic: &mut Traffic) {
        let elapsed = seconds(now - std::mem::replace(&mut self.member.since, now));

        if !self.member.is_finished {
            traffic.totals.activity.spend(elapsed, Restraint::Congestion, 0.0, 0.0);
        }
    }
}

impl<'a> Simulation<'a> {
    pub(super) fn start_talker(&mut self, member: Member, sender: &'a UnresponsiveSender) {
        let periods = &mut self.groups[member.group].periods;
        let on_time = sender.periods.map_or(f64::INFINITY, |(on, _)| on.draw(periods));

        let slot =
            self.talkers.insert(Talker { unsent: member.arrival.packets, member, sender, on_time });
        self.send_datagram(slot as u32);
    }

    pub(super) fn send_datagram(&mut self, slot: u32) {
        let (now, talker) = (self.now, &mut self.talkers[slot as usize]);
        let traffic = &mut self.groups[talker.member.group];
        talker.account(now, traffic);

        if now >= traffic.stop {
            talker.member.finish(now, false, &mut self.recorder);
            if talker.member.is_gone() {
                self.talkers.remove(slot as usize);
            }
            return;
        }

        talker.unsent -= 1.0;
        if talker.unsent > 0.0 {
            let gap = ticks(talker.gap(traffic, self.has_jitter)).max(1);
            self.calendar.schedule((now + gap).min(traffic.stop), Event::Datagram { slot });
        }

        talker.member.count_sent(now, traffic, &mut self.recorder);
        let packet = Packet::new(Kind::Datagram, slot, talker.member.way.out, 0, now);
        self.launch(packet);
    }

    pub(super) fn receive_datagram(&mut self, slot: u32, time: Ticks) {
        let member = &mut self.talkers[slot as usize].member;
        member.count_received(time, true, &mut self.groups[member.group], &mut self.recorder);

        self.datagram_gone(slot, time);
    }

    /// Notes that a packet was delivered or lost. With no ACKs, a transfer ends with its last.
    pub(super) fn datagram_gone(&mut self, slot: u32, time: Ticks) {
        let talker = &mut self.talkers[slot as usize];
        talker.member.in_network -= 1;

        if talker.member.in_network == 0 && talker.unsent <= 0.0 {
            talker.member.finish(time, true, &mut self.recorder);
        }
        if talker.member.is_gone() {
            self.talkers.remove(slot as usize);
        }
    }
}
