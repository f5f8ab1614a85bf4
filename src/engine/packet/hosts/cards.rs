//! The hosts' RDMA cards. Each sends from its connections in turn, and only when its link is free.

use std::collections::{HashMap, VecDeque};

use slab::Slab;

use super::environment::Environment;
use super::roce::QueuePair;
use crate::calendar::Calendar;
use crate::engine::packet::event::Event;
use crate::engine::packet::ticks::{NEVER, Ticks};
use crate::network::PortId;

#[derive(Default)]
pub(super) struct Cards<'a> {
    pub pairs: Slab<QueuePair<'a>>,
    cards: HashMap<PortId, Card>,
}

struct Card {
    /// The connections that may send, in turn, and those that their rates hold back.
    ready: VecDeque<u32>,
    held: Calendar<Ticks, u32>,
    /// The time of the event that is in force.
    event_time: Ticks,
}

impl<'a> Cards<'a> {
    /// Lets a connection `act`. Then it is queued if it can send, or freed if nothing of it is left.
    pub fn with_pair<R>(
        &mut self,
        slot: u32,
        env: &mut Environment,
        act: impl FnOnce(&mut QueuePair<'a>, &mut Environment) -> R,
    ) -> R {
        let pair = &mut self.pairs[slot as usize];
        let result = act(pair, env);

        if pair.is_queued {
            return result;
        }
        if pair.can_send()
            && let Some(port) = env.links.first_port_id(pair.member.way)
        {
            let card = self.cards.entry(port).or_insert_with(Card::new);
            pair.is_queued = true;
            card.held.schedule(pair.release_time, slot);
            card.plan(port, env);
        } else if pair.member.is_gone() {
            self.pairs.remove(slot as usize);
        }
        result
    }

    pub fn on_card_event(&mut self, port: PortId, env: &mut Environment) {
        let (now, Some(card)) = (env.context.now, self.cards.get_mut(&port)) else { return };
        if card.event_time != now {
            return;
        }

        card.event_time = NEVER;
        card.ready.extend(std::iter::from_fn(|| card.held.pop_until(now)).map(|(_, slot)| slot));

        if env.links.ports[port.index()].takes_from_card(now)
            && let Some(slot) = card.ready.pop_front()
        {
            self.with_pair(slot, env, |pair, env| {
                pair.is_queued = false;
                if pair.can_send() {
                    pair.send(env);
                }
            });
        }
        self.wake(port, env);
    }

    /// Makes sure of an event for any card at a `port`, which may be free again.
    pub fn wake(&mut self, port: PortId, env: &mut Environment) {
        self.cards.get_mut(&port).into_iter().for_each(|card| card.plan(port, env));
    }
}

impl Card {
    fn new() -> Self {
        Self { ready: VecDeque::new(), held: Calendar::new(), event_time: NEVER }
    }

    fn plan(&mut self, port: PortId, env: &mut Environment) {
        let wanted =
            if self.ready.is_empty() { self.held.first_time().unwrap_or(NEVER) } else { 0 };
        let time = env.links.ports[port.index()].next_turn(env.context.now).max(wanted);

        if time < self.event_time {
            self.event_time = time;
            env.context.events.schedule(time, Event::Card(port));
        }
    }
}
