//! The sum of a source's members, and the means to find which of them a port has hit.

use smallvec::SmallVec;

use super::member::{Load, Member};
use super::members::Members;
use super::tcp::Blow;
use super::victims::{Lanes, Logbook};
use crate::engine::fluid::bounds::at_least;
use crate::engine::fluid::volley::Volley;
use crate::engine::fluid::weights::deal_among;
use crate::network::{Group, Route};
use crate::random::Random;

/// A victim is found among this many members by looking at each.
const FEW_MEMBERS: u32 = 16;

#[derive(Default)]
pub(in crate::engine::fluid) struct Output {
    /// The members that are sending, and the sum of their rates.
    sending: u32,
    pub rate: f64,
    /// The packets sent up to the time `since`.
    sent: f64,
    pub(super) since: f64,
    /// Needless retransmissions that its sink has yet to be told of.
    pub needless: f64,
    /// Kept only if there can be more than a few members to deal hits among.
    lanes: Option<Box<Lanes>>,
    /// Kept only if hits can come by number.
    logbook: Option<Logbook>,
}

impl Output {
    pub(super) fn new(
        group: &Group,
        route: &Route,
        needs_lanes: bool,
        trains_kept: Option<usize>,
    ) -> Self {
        let can_be_many = group.arrival_rate.is_some() || route.members > FEW_MEMBERS.into();

        Self {
            lanes: (can_be_many && needs_lanes).then(Box::default),
            logbook: trains_kept.map(Logbook::new),
            ..Self::default()
        }
    }

    pub fn sent_by(&self, now: f64) -> f64 {
        self.sent + self.rate * (now - self.since)
    }

    pub(super) fn count_until(&mut self, now: f64) {
        (self.sent, self.since) = (self.sent_by(now), now);
    }

    pub(super) fn prefetch(&self) {
        self.logbook.iter().for_each(Logbook::prefetch);
    }

    /// Changes the rate of the `member` in `slot`, which is one of `members`. For TCP, any rate
    /// above zero is that of a new train.
    #[inline(always)]
    pub(super) fn set_rate(&mut self, member: &mut Member, slot: u32, members: usize, rate: f64) {
        let old_rate = std::mem::replace(&mut member.rate, rate);

        // Counting the senders lets silence be exactly zero, whatever the rounding of the sum.
        self.sending = self.sending + u32::from(rate > 0.0) - u32::from(old_rate > 0.0);
        self.rate = if self.sending > 0 { at_least(self.rate - old_rate + rate, 0.0) } else { 0.0 };

        if let Some(lanes) = &mut self.lanes {
            if old_rate > 0.0 {
                lanes.leave(member.lane);
            }
            if rate > 0.0 {
                member.lane = lanes.enter(slot, rate);
            }
        }

        if rate > 0.0
            && let Some(Load { packets, needless, .. }) = member.load()
        {
            self.needless += needless;

            if let Some(logbook) = &mut self.logbook {
                member.trains = member.trains.wrapping_add(1);
                logbook.add(slot, member.trains, packets, members);
            }
        }
    }

    /// Deals out drops or marks at the first hop, which fell at `times`.
    pub(super) fn strike_at_entry(
        &self,
        members: &mut Members,
        times: Volley,
        is_mark: bool,
        random: &mut Random,
    ) {
        let strike = |member: &mut Member, packets, random: &mut Random| {
            let Some(Load { start, .. }) = member.load() else { return };

            let mut positions = times.thinned(packets, random).measured(start, member.rate);
            positions.first = at_least(positions.first, 0.0);
            member.suffer(Blow { positions, is_mark }, None);
        };

        if let Some(lanes) = &self.lanes {
            return lanes.deal(times.packets, random, |slot, packets, random| {
                strike(members.get_mut(slot), packets, random);
            });
        }

        let rates: SmallVec<[f64; FEW_MEMBERS as usize]> = members.rates().collect();
        deal_among(rates.iter().copied(), times.packets, random, |slot, packets, random| {
            strike(members.get_mut(slot as u32), packets, random);
        });
    }

    /// Deals out drops or marks at a later hop, by their `numbers` among all packets sent.
    pub(super) fn strike_later(&self, members: &mut Members, numbers: Volley, is_mark: bool) {
        let Some(logbook) = &self.logbook else { return };

        logbook.deal(numbers, |train, positions| {
            let Some(member) = members.find(train.slot) else { return };
            member.suffer(
                Blow { positions, is_mark },
                Some(member.trains.wrapping_sub(train.serial)),
            );
        });
    }
}
