//! What all kinds of connection share: the volumes at their two ends, their transfers, and their accounts.

use super::environment::Environment;
use crate::application::{Afterwards, Arrival, ConnectionId, Messages};
use crate::engine::fabric::event::{Alarm, Event, after};
use crate::engine::fabric::lanes::Way;
use crate::network::Route;
use crate::outcome::{Delivery, Ending};

/// A volume that is within this much of a packet's end has reached it.
pub(super) const REACHED: f64 = 0.02;

/// The packets that have passed a point, at a constant rate since some time.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Meter {
    pub volume: f64,
    pub rate: f64,
    since: f64,
}

/// One sender of a group, and its receiver. Volumes are in its own packets.
pub(in crate::engine::fabric) struct Member<'a> {
    pub slot: u32,
    pub group: usize,
    number: u32,
    route: &'a Route,
    /// The leg of that which is in force, its lanes, and those of the earlier ones.
    pub leg: &'a Route,
    pub way: Way,
    /// The first port of that leg.
    card: u32,
    pub(super) old_ways: Vec<Way>,
    /// The size of its packets, in the scenario's.
    pub(super) size: f64,
    /// The time that an answer takes with no queues.
    pub way_back: f64,
    pub(super) sent: Meter,
    /// What has reached the receiver, together with what would have but was lost.
    pub(super) arrived: Meter,
    pub(super) messages: Messages,
    /// What it has asked its card for. None if it has no card.
    limit: Option<f64>,
    pub(super) sender_alarm: Alarm,
    pub(super) receiver_alarm: Alarm,
    /// Its answers, marks and losses that are on their way. Its slot is kept for them.
    pub(super) expected: u32,
    pub(super) is_closed: bool,
    pub(super) is_lost: bool,
    pub(super) is_recorded: bool,
    /// The part of a packet that failed links have taken, beyond the whole ones.
    lost_part: f64,
    /// New packets since the warm-up, or since its last transfer.
    pub(super) delivered: f64,
}

impl Meter {
    /// Brings it up to `now`, and returns the time that it had reached.
    #[inline]
    fn advance(&mut self, now: f64) -> f64 {
        self.volume += self.rate * (now - self.since);
        std::mem::replace(&mut self.since, now)
    }

    /// When it will reach a `position`.
    #[inline]
    pub fn time_of(&self, position: f64) -> f64 {
        match position - self.volume {
            ..=REACHED => self.since,
            missing => after(self.since, missing / self.rate),
        }
    }
}

impl<'a> Member<'a> {
    pub(super) fn new(
        slot: u32,
        index: usize,
        arrival: &Arrival,
        env: &mut Environment<'a>,
    ) -> Self {
        let (network, now) = (env.network, env.context.now);
        let group = &network.groups[index];
        let route = &group.routes[arrival.route as usize];
        let leg = route.leg_at(env.origin + arrival.time);

        Self {
            slot,
            group: index,
            number: arrival.member,
            route,
            leg,
            way: env.plane.lanes.add(slot, group, leg, network),
            card: leg.ports[0].0,
            old_ways: Vec::new(),
            size: group.packet_size(),
            way_back: network.base_round_trip(leg) - network.one_way_time(leg),
            sent: Meter { since: now, ..Meter::default() },
            arrived: Meter { since: now, ..Meter::default() },
            messages: Messages::default(),
            limit: None,
            sender_alarm: Alarm::OFF,
            receiver_alarm: Alarm::OFF,
            expected: 0,
            is_closed: false,
            is_lost: false,
            lost_part: 0.0,
            is_recorded: env.context.recorder.claim_member(index, arrival.member),
            delivered: 0.0,
        }
    }

    pub fn sending_rate(&self) -> f64 {
        self.sent.rate
    }

    pub(super) fn sent_by(&self, now: f64) -> f64 {
        self.sent.volume + self.sent.rate * (now - self.sent.since)
    }

    pub fn is_busy(&self) -> bool {
        !self.messages.is_empty()
    }

    pub(super) fn number(&self) -> u32 {
        self.number
    }

    /// Brings what it has sent up to now. Returns the seconds since the last time, if it had any transfer.
    #[inline]
    pub(super) fn advance_sender(&mut self, env: &mut Environment) -> f64 {
        let (now, rate, recorder) = (env.context.now, self.sent.rate, &mut env.context.recorder);
        let since = self.sent.advance(now);
        env.groups[self.group].totals.sent += rate * (now - since);

        if recorder.has_series() {
            recorder
                .host(self.route.from)
                .into_iter()
                .for_each(|own| own.sent.hold(since, now, rate * self.size));
            let tracks = recorder.member(self.group, self.number).filter(|_| self.is_recorded);
            tracks.into_iter().for_each(|own| own.rate.hold(since, now, rate * self.size));
        }
        if self.messages.is_empty() { 0.0 } else { now - since }
    }

    /// The same for what has arrived. Returns when it last did so, and the volume since.
    #[inline]
    pub(super) fn advance_receiver(&mut self, env: &mut Environment) -> (f64, f64) {
        let (now, rate, recorder) = (env.context.now, self.arrived.rate, &mut env.context.recorder);
        let since = self.arrived.advance(now);

        if recorder.has_series() {
            let acks = rate * env.network.ack_load(&env.network.groups[self.group]);
            if let Some(tracks) = recorder.host(self.route.to) {
                tracks.received.hold(since, now, rate * self.size);
                tracks.sent.hold(since, now, acks);
            }
            recorder
                .host(self.route.from)
                .into_iter()
                .for_each(|own| own.received.hold(since, now, acks));
        }
        (since, rate * (now - since))
    }

    /// Counts so many new `packets`, which have arrived from the time `since` on.
    #[inline]
    pub(super) fn count_delivered(&mut self, packets: f64, since: f64, env: &mut Environment) {
        let now = env.context.now;
        self.delivered += packets;
        env.groups[self.group].totals.delivered += packets;

        if let Some(tracks) = env.context.recorder.group(self.group) {
            match now > since {
                true => tracks.goodput.hold(since, now, packets * self.size / (now - since)),
                false => tracks.goodput.count(now, packets * self.size),
            }
        }
    }

    /// A failed link has taken a `volume`. Returns the whole packets that this completes.
    pub(super) fn count_certain_loss(&mut self, volume: f64) -> u32 {
        self.lost_part += volume / self.size;

        let packets = (self.lost_part + 0.5).floor();
        self.lost_part -= packets;
        packets as u32
    }

    /// Sends at this `rate` from now on, up to which it must have advanced.
    #[inline]
    pub(super) fn set_rate(&mut self, rate: f64, env: &mut Environment) {
        let change = rate - std::mem::replace(&mut self.sent.rate, rate);

        if change != 0.0 {
            env.plane.change_inputs(self.way.first.clone(), change * self.size, &mut env.context);
            if self.limit.is_none() {
                env.cards.touch(self.card);
            }
        }
    }

    /// Asks its card for a rate of up to this `limit`.
    #[inline]
    pub(super) fn ask_card(&mut self, limit: f64, env: &mut Environment) {
        if self.limit.replace(limit).unwrap_or(0.0) != limit {
            env.cards.set_limit(self.card, self.slot, limit);
        }
    }

    /// Moves to the leg that is in force at the scenario's `time`. What is under way keeps to its path.
    pub(super) fn take_detour(&mut self, time: f64, env: &mut Environment) {
        let (leg, rate, limit) = (self.route.leg_at(time), self.sent.rate, self.limit);
        if std::ptr::eq(leg, self.leg) {
            return;
        }

        self.set_rate(0.0, env);
        env.cards.remove(self.card, self.slot);

        let way = env.plane.lanes.add(self.slot, &env.network.groups[self.group], leg, env.network);
        self.old_ways.push(std::mem::replace(&mut self.way, way));
        (self.leg, self.card, self.limit) = (leg, leg.ports[0].0, None);
        self.way_back = env.network.base_round_trip(leg) - env.network.one_way_time(leg);

        match limit {
            Some(limit) => self.ask_card(limit, env),
            None => self.set_rate(rate, env),
        }
    }

    /// An answer will reach its sender after so many `seconds`.
    #[inline]
    pub(super) fn expect_answer(&mut self, seconds: f64, env: &mut Environment) {
        self.expected += 1;
        env.context.calendar.schedule(env.context.now + seconds, Event::Answer(self.slot));
    }

    /// Its receiver has all up to a `position`. Returns whether that ends any transfer.
    #[inline]
    pub(super) fn on_arrived(&mut self, position: f64, env: &mut Environment) -> bool {
        let mut has_any = false;

        while let Some(transfer) = self.messages.take_arrived(position + REACHED) {
            env.groups[self.group].application.on_arrived(&transfer, env.context.now);
            env.stirred.push(self.group);
            has_any = true;
        }
        has_any
    }

    /// Its sender has heard so.
    #[inline]
    pub(super) fn on_acknowledged(&mut self, position: f64, env: &mut Environment) {
        while let Some(transfer) = self.messages.take_acknowledged(position + REACHED) {
            let (now, application) = (env.context.now, &mut env.groups[self.group].application);
            let afterwards =
                application.on_complete(ConnectionId(self.slot.into()), &transfer, now);

            self.is_closed = afterwards == Afterwards::Close;
            self.report(transfer, Delivery::Complete(now - transfer.time), env);
            env.stirred.push(self.group);
        }
    }

    /// Closes it with its transfers unfinished.
    pub(super) fn abandon(&mut self, env: &mut Environment) {
        self.is_closed = true;

        for transfer in self.messages.take_unfinished().collect::<Vec<_>>() {
            self.report(transfer, Delivery::Unfinished, env);
        }
    }

    fn report(&mut self, arrival: Arrival, unless_lost: Delivery, env: &mut Environment) {
        env.context.recorder.member_ended(Ending {
            group: self.group,
            arrival,
            delivery: if std::mem::take(&mut self.is_lost) { Delivery::Lost } else { unless_lost },
            time: env.context.now,
            delivered: std::mem::take(&mut self.delivered),
            was_recorded: self.is_recorded && self.is_closed,
        });
    }
}
