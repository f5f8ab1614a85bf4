//! Takes single packets through all of a port: its policers, its classes and its shapers.
//!
//! Classes of equal priority take turns by start-time fair queueing (Goyal, Vin and Cheng, 1996), which
//! needs no quantum and so suits any weights.

use ordered_float::OrderedFloat;

use super::aqm::Pi2;
use super::bucket::{Allowance, Bucket};
use super::packet::{Fate, Queueable};
use super::pipeline::{LinkState, Pipeline};
use crate::timestamp::Timestamp;

/// The token buckets of a port, or of one of its classes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Buckets {
    pub policer: Option<Allowance>,
    pub shaper: Option<Allowance>,
}

/// Where a class stands among the others.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Precedence {
    /// A lower one goes first.
    pub priority: u32,
    pub weight: f64,
}

pub(crate) struct Egress<P: Queueable, T> {
    policer: Option<Bucket>,
    shaper: Option<Bucket>,
    classes: Vec<Class<P, T>>,
    /// The controller that couples its two classes, if it is DualPI2.
    coupling: Option<Pi2>,
    /// Whether it is one pipeline, with no shaper.
    is_direct: bool,
}

struct Class<P: Queueable, T> {
    policer: Option<Bucket>,
    pipeline: Pipeline<P, T>,
    shaper: Option<Bucket>,
    precedence: Precedence,
    /// What it has sent, over its weight. Among equals, the least goes next.
    service: f64,
    /// That of the latest class of its priority to begin a packet.
    virtual_time: f64,
}

/// A packet that begins to leave.
pub(crate) struct Departure<P, T> {
    pub packet: P,
    pub size: f64,
    pub class: usize,
    /// When it came.
    pub since: T,
}

impl Buckets {
    /// The rate that they let through in the long run.
    pub fn rate(&self) -> f64 {
        self.iter().map(|own| own.rate).fold(f64::INFINITY, f64::min)
    }

    pub fn iter(&self) -> impl Iterator<Item = Allowance> + use<> {
        self.policer.into_iter().chain(self.shaper)
    }
}

impl Precedence {
    /// For the only queue of a port.
    pub const ALONE: Self = Self { priority: 0, weight: 1.0 };
}

impl<P: Queueable, T: Timestamp> Egress<P, T> {
    /// A port with these `buckets`, and at least one class.
    pub fn new(
        buckets: Buckets,
        coupling: Option<Pi2>,
        classes: impl Iterator<Item = (Pipeline<P, T>, Buckets, Precedence)>,
    ) -> Self {
        let classes: Vec<_> = classes
            .map(|(pipeline, Buckets { policer, shaper }, precedence)| Class {
                policer: policer.map(Bucket::full),
                pipeline,
                shaper: shaper.map(Bucket::full),
                precedence,
                service: 0.0,
                virtual_time: 0.0,
            })
            .collect();

        Self {
            policer: buckets.policer.map(Bucket::full),
            shaper: buckets.shaper.map(Bucket::full),
            is_direct: classes.len() == 1
                && buckets.shaper.is_none()
                && classes[0].shaper.is_none(),
            classes,
            coupling,
        }
    }

    /// Each class's, in order.
    pub fn pipelines(&self) -> impl Iterator<Item = &Pipeline<P, T>> {
        self.classes.iter().map(|class| &class.pipeline)
    }

    pub fn pipeline(&self, class: usize) -> &Pipeline<P, T> {
        &self.classes[class].pipeline
    }

    pub fn is_empty(&self) -> bool {
        self.pipelines().all(Pipeline::is_empty)
    }

    pub fn volume(&self) -> f64 {
        self.pipelines().map(Pipeline::volume).sum()
    }

    /// How long its shapers would hold the last of a `volume` that waits in a `class` at this `time`.
    pub fn shaping_delay(&self, class: usize, volume: f64, time: f64) -> f64 {
        let shapers = self.shaper.iter().chain(&self.classes[class].shaper);

        shapers.map(|bucket| bucket.wait(volume, time)).fold(0.0, f64::max)
    }

    /// Takes a `packet` of a `class`, which travels between two hosts, its `ends`.
    #[inline(always)]
    pub fn enqueue(
        &mut self,
        packet: P,
        (class, ends): (usize, [u32; 2]),
        now: T,
        link: LinkState,
    ) {
        let class = &mut self.classes[class];
        let mut policers = self.policer.iter_mut().chain(&mut class.policer);

        match policers.all(|bucket| bucket.admits(class.pipeline.size_of(&packet), now.seconds())) {
            true => class.pipeline.enqueue(packet, ends, now, link),
            false => class.pipeline.signals.push((packet, Fate::Dropped)),
        }
    }

    /// The packet that begins to leave `now`, if any may.
    #[inline(always)]
    pub fn dequeue(&mut self, now: T) -> Option<Departure<P, T>> {
        if self.is_direct {
            return self.take_from(0, now);
        }

        self.update_coupling(now);
        loop {
            let (class, size) = self.next_class(now)?;
            if self.shaper.is_some_and(|bucket| bucket.wait(size, now.seconds()) > 0.0) {
                return None;
            }

            // Its AQM may drop all that it has.
            if let Some(departure) = self.take_from(class, now) {
                self.charge(class, departure.size, now.seconds());
                return Some(departure);
            }
        }
    }

    /// For how long after `now` its shapers hold back everything. Something must be waiting.
    pub fn pause(&mut self, now: T) -> f64 {
        if self.is_direct {
            return 0.0;
        }
        let wait =
            |bucket: Option<Bucket>, size| bucket.map_or(0.0, |own| own.wait(size, now.seconds()));

        // A class that its own shaper holds may come first once it is let go.
        let of_next = self.next_class(now).map(|(_, size)| wait(self.shaper, size));
        let of_held = self.classes.iter_mut().filter_map(|class| {
            Some(wait(class.shaper, class.pipeline.next_size(now)?)).filter(|&wait| wait > 0.0)
        });

        of_held.chain(of_next).fold(f64::INFINITY, f64::min)
    }

    /// Takes a packet that it has dropped or marked, with its class.
    #[inline(always)]
    pub fn take_signal(&mut self) -> Option<(usize, (P, Fate))> {
        let mut classes = self.classes.iter_mut().enumerate();

        classes.find_map(|(index, class)| Some((index, class.pipeline.signals.pop()?)))
    }

    fn update_coupling(&mut self, now: T) {
        let Some(pi2) = self.coupling.as_mut().filter(|own| now.seconds() >= own.next_update)
        else {
            return;
        };
        let delay = self.classes.iter().map(|class| class.pipeline.delay(now)).fold(0.0, f64::max);

        pi2.update(now.seconds(), delay);
        self.classes.iter_mut().for_each(|class| class.pipeline.couple(pi2.probability));
    }

    /// The class whose turn it is, among those that their own shapers let go, and the size of its packet.
    fn next_class(&mut self, now: T) -> Option<(usize, f64)> {
        let ready = self.classes.iter_mut().enumerate().filter_map(|(index, class)| {
            let size = class.pipeline.next_size(now)?;
            let is_held = class.shaper.is_some_and(|bucket| bucket.wait(size, now.seconds()) > 0.0);
            let start = class.service.max(class.virtual_time);

            (!is_held).then_some(((class.precedence.priority, OrderedFloat(start), index), size))
        });

        ready.min_by_key(|(rank, _)| *rank).map(|((.., index), size)| (index, size))
    }

    #[inline(always)]
    fn take_from(&mut self, class: usize, now: T) -> Option<Departure<P, T>> {
        let pipeline = &mut self.classes[class].pipeline;
        let (packet, since) = pipeline.dequeue(now)?;

        Some(Departure { packet, size: pipeline.size_of(&packet), class, since })
    }

    /// The class with this `index` begins to send a packet of this `size`.
    fn charge(&mut self, index: usize, size: f64, time: f64) {
        let class = &mut self.classes[index];
        self.shaper.iter_mut().chain(&mut class.shaper).for_each(|bucket| bucket.take(size, time));

        // A class earns nothing for the time in which it had nothing to send.
        let (start, Precedence { priority, weight }) =
            (class.service.max(class.virtual_time), class.precedence);
        class.service = start + size / weight;
        for equal in self.classes.iter_mut().filter(|own| own.precedence.priority == priority) {
            equal.virtual_time = start;
        }
    }
}
