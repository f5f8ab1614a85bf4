//! Transfers and pages on connections that last: closed loops, periodic arrivals and browsers.
//!
//! A *client* loads one page at a time, level by level, on its own few connections. A transfer by itself
//! is a page of one object.

use std::collections::HashMap;
use std::iter::Peekable;

use slab::Slab;

use super::arrivals::Arrivals;
use super::interface::{Afterwards, Application, Arrival, ConnectionId, Report, Start};
use crate::calendar::Calendar;
use crate::network::{Content, Group, Page, Repetition};
use crate::random::{self, Purpose, Random, hash};

pub(super) struct Requests<'a> {
    group: &'a Group,
    page: Page,
    /// No page begins from this time on.
    stop: f64,
    /// Each member's first page, or every page where they arrive at random.
    arrivals: Peekable<Arrivals<'a>>,
    next_arrival: Option<f64>,
    due: Calendar<f64, Due>,
    clients: Slab<Client>,
    owners: HashMap<ConnectionId, usize>,
    /// The client whose connection the engine is opening.
    opening: usize,
    /// With periodic arrivals, each member's clients that have no page.
    resting: HashMap<u32, Vec<usize>>,
    /// Each page draws from a stream of its own, so its sizes do not depend on how the others fare.
    random: Random,
}

#[derive(Debug, Clone, Copy)]
enum Due {
    /// A member's page with this number, for this client or for any.
    Page { first: Arrival, number: u64, client: Option<usize> },
    /// A client asks for its next object.
    Object { client: usize },
}

struct Client {
    /// Its page's start, and the packets of all its objects. None between two pages.
    page: Option<Arrival>,
    /// Its member's first arrival, and the number of this page since then.
    first: Arrival,
    number: u64,
    /// The sizes of the objects that it has not asked for, with the next at the end.
    sizes: Vec<f64>,
    think: f64,
    level: u32,
    /// The objects of that level that no connection has been found for, and those that have one.
    waiting: u32,
    loading: u32,
    idle: Vec<ConnectionId>,
}

impl<'a> Requests<'a> {
    pub fn new(group: &'a Group, arrivals: Arrivals<'a>, seed: u64, stop: f64) -> Self {
        let mut arrivals = arrivals.peekable();

        Self {
            group,
            page: if let Content::Pages(page) = group.content { page } else { Page::SINGLE },
            stop,
            next_arrival: arrivals.peek().map(|next| next.time),
            arrivals,
            due: Calendar::new(),
            clients: Slab::new(),
            owners: HashMap::new(),
            opening: 0,
            resting: HashMap::new(),
            random: random::stream(seed, Purpose::Requests, &group.name),
        }
    }

    fn take_due(&mut self) -> Option<(f64, Due)> {
        self.due.pop_until(self.next_arrival.unwrap_or(f64::INFINITY)).or_else(|| {
            let first = self.arrivals.next()?;
            self.next_arrival = self.arrivals.peek().map(|next| next.time);
            Some((first.time, Due::Page { first, number: 0, client: None }))
        })
    }

    fn plan_page(&mut self, time: f64, page: Due) {
        if time < self.stop {
            self.due.schedule(time, page);
        }
    }

    /// Begins the page with this `number` since a member's `first`, with its first object. Returns its client.
    fn begin_page(
        &mut self,
        time: f64,
        (first, number): (Arrival, u64),
        client: Option<usize>,
    ) -> usize {
        if let Some(Repetition::Periodic(every)) = self.group.repetition {
            let next = Due::Page { first, number: number + 1, client: None };
            self.plan_page(first.time + every * (number + 1) as f64, next);
        }

        self.random.set_stream(hash(hash(first.member.into(), first.time.to_bits()), number));
        self.random.set_word_pos(0);
        let sizes = self.group.size.as_ref().expect("what repeats has a size");
        let sizes: Vec<f64> =
            (0..self.page.objects).map(|_| sizes.draw(&mut self.random).ceil().max(1.0)).collect();
        let think = match self.group.repetition {
            Some(Repetition::Closed(think)) => think.draw(&mut self.random),
            _ => 0.0,
        };

        let client = client.or_else(|| self.resting.get_mut(&first.member)?.pop());
        let idle = client.map_or(Vec::new(), |index| std::mem::take(&mut self.clients[index].idle));
        let page = Some(Arrival { time, packets: sizes.iter().sum(), ..first });
        let own = Client {
            page,
            first,
            number,
            sizes,
            think,
            level: 0,
            waiting: self.page.width(0) - 1,
            loading: 1,
            idle,
        };

        match client {
            Some(index) => {
                self.clients[index] = own;
                index
            }
            None => self.clients.insert(own),
        }
    }

    /// Lets the client with this `index` ask for as many objects as it has connections for.
    fn ask(&mut self, index: usize, time: f64) {
        let client = &mut self.clients[index];
        let objects = client.waiting.min(self.page.connections - client.loading);

        (client.waiting, client.loading) = (client.waiting - objects, client.loading + objects);
        (0..objects).for_each(|_| self.due.schedule(time, Due::Object { client: index }));
    }

    /// The page of the client with this `index` was complete at `time`.
    fn end_page(&mut self, index: usize, time: f64, reports: &mut Vec<Report>) {
        let client = &mut self.clients[index];
        let (first, number, think, page) =
            (client.first, client.number, client.think, client.page.take());
        if matches!(self.group.content, Content::Pages(_)) {
            reports.extend(page.map(|arrival| Report::Page { arrival, end: Some(time) }));
        }

        match self.group.repetition {
            Some(Repetition::Closed(_)) => self.plan_page(
                time + think,
                Due::Page { first, number: number + 1, client: Some(index) },
            ),
            Some(Repetition::Periodic(_)) => {
                self.resting.entry(first.member).or_default().push(index)
            }
            None => drop(self.clients.remove(index)),
        }
    }

    /// Whether a `client` will need a connection that has just become idle.
    fn needs_connection(&self, client: &Client) -> bool {
        let others = client.loading + client.idle.len() as u32;

        self.group.repetition.is_some()
            || client.waiting > 0
            || others < self.page.width(client.level + 1)
    }
}

impl Application for Requests<'_> {
    fn next_start(&self) -> Option<f64> {
        self.due.first_time().into_iter().chain(self.next_arrival).reduce(f64::min)
    }

    fn start(&mut self, _: &mut Vec<Report>) -> Option<Start> {
        let (time, index) = match self.take_due()? {
            (time, Due::Object { client }) => (time, client),
            (time, Due::Page { first, number, client }) => {
                let index = self.begin_page(time, (first, number), client);
                self.ask(index, time);
                (time, index)
            }
        };

        let client = &mut self.clients[index];
        self.opening = index;
        Some(Start {
            arrival: Arrival { time, packets: client.sizes.pop()?, ..client.first },
            connection: client.idle.pop(),
        })
    }

    fn on_open(&mut self, connection: ConnectionId) {
        self.owners.insert(connection, self.opening);
    }

    fn on_complete(
        &mut self,
        connection: ConnectionId,
        _: &Arrival,
        time: f64,
        reports: &mut Vec<Report>,
    ) -> Afterwards {
        let index = self.owners[&connection];
        self.clients[index].loading -= 1;

        let is_kept = self.needs_connection(&self.clients[index]);
        let client = &mut self.clients[index];
        if is_kept {
            client.idle.push(connection);
        } else {
            self.owners.remove(&connection);
        }

        if client.loading + client.waiting == 0 {
            client.level += 1;
            client.waiting = self.page.width(client.level);
        }
        match client.loading + client.waiting {
            0 => self.end_page(index, time, reports),
            _ => self.ask(index, time),
        }

        if is_kept { Afterwards::KeepOpen } else { Afterwards::Close }
    }

    fn finish(&mut self, _time: f64, reports: &mut Vec<Report>) {
        if matches!(self.group.content, Content::Pages(_)) {
            let pages = self.clients.iter().filter_map(|(_, client)| client.page);
            reports.extend(pages.map(|arrival| Report::Page { arrival, end: None }));
        }
    }
}
