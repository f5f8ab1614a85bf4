//! A port's input vector, with an entry for each stream and the accounts of each.

use prefetch_index::prefetch_index;

use super::active::Active;
use super::contention::{Contention, Terms};
use super::in_step::{InStep, Rival};
use super::weights::{Weights, deal_among};
use crate::engine::fluid::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use crate::random::Random;

/// A victim is found among this many inlets by looking at each.
const FEW_INLETS: usize = 16;
/// From this many inlets on, it pays to pass over the idle ones.
const MANY_INLETS: usize = 32;

// `set_rate` looks for a set of active inlets only where there is a tree of victims.
const _: () = assert!(MANY_INLETS > FEW_INLETS);

/// The kinds of data, which are lost in different ways.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// TCP data, lost in whole packets because a sender has to hear of each.
    Responsive,
    /// Other data, whose streams share their losses as a fluid.
    Unresponsive,
}

/// One stream's entry in one port's input vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct InletId {
    pub port: u32,
    pub inlet: u32,
}

/// All that arrives at a port, in packets a second.
#[derive(Debug, Default)]
pub struct Load {
    /// By `Class`.
    pub data: [f64; 2],
    /// ACKs are lost as a fluid, and have no inlets.
    pub acks: f64,
    pub ack_volume: f64,
    pub ack_size: f64,
    /// The streams whose ACKs are passing. Counting them lets silence be exactly zero.
    pub ack_streams: u32,
}

impl Load {
    #[inline(always)]
    pub fn tcp(&self) -> f64 {
        self.data[Class::Responsive as usize]
    }

    pub fn unresponsive(&self) -> f64 {
        self.data[Class::Unresponsive as usize]
    }

    #[inline(always)]
    pub fn packets(&self) -> f64 {
        self.data[0] + self.data[1] + self.acks
    }

    /// In data packets' worth of bytes.
    #[inline(always)]
    pub fn volume(&self) -> f64 {
        self.data[0] + self.data[1] + self.ack_volume
    }

    /// One stream's ACKs change from the rate `old` to `new`.
    #[inline(always)]
    pub fn change_acks(&mut self, old: f64, new: f64) {
        self.ack_streams = self.ack_streams + u32::from(new > 0.0) - u32::from(old > 0.0);
        self.acks = if self.ack_streams > 0 { at_least(self.acks - old + new, 0.0) } else { 0.0 };
        self.ack_volume = self.acks * self.ack_size;
    }
}

/// One stream at one port. Rates and volumes are in the scenario's packets.
///
/// A large network has far more of these than the processor's cache holds. So the fields that each
/// change of rate needs come first, and fill one cache line.
#[derive(Debug)]
#[repr(C, align(64))]
pub struct Inlet {
    pub rate: f64,
    /// The output rate last passed on.
    pub published: f64,
    /// Admitted but not yet passed on. A drop can make it negative for a while.
    pub pending: f64,
    pub arrived: f64,
    /// Where the stream goes from here. None for its sink.
    pub next: Option<InletId>,
    /// The changes of rate that are on its link, or on their way to it across folded ports.
    pub under_way: u32,
    pub contention: Contention,
    pub class: Class,
    /// Whether there are folded ports on the way to `next`.
    pub is_delayed: bool,
    /// Its link may hold a thin train for so many windows, to pass it on in one piece.
    pub hold_windows: u8,
    /// Whether its rate has changed since its weights were last worked out.
    is_stale: bool,

    /// The time across those folded ports.
    pub delay: f64,
    pub dropped: f64,
    pub marked: f64,
    /// The part of `dropped` that a local sender kept, and so never sent.
    pub refused: f32,
    pub stream: u32,
    /// Its position among the stream's hops.
    pub hop: u32,
    /// The size of its packets, where that is less than the scenario's that its rates count in.
    pub size: f32,
    /// The host whose share it takes, where hosts have shares.
    pub host: u32,
    /// Whether its senders feed it directly.
    pub is_entry: bool,
    pub accepts_marks: bool,
}

const _: () = assert!(std::mem::offset_of!(Inlet, delay) == 64);

impl Inlet {
    pub fn new(
        class: Class,
        accepts_marks: bool,
        contention: Contention,
        stream: u32,
        hop: u32,
    ) -> Self {
        Self {
            class,
            accepts_marks,
            stream,
            hop,
            size: 1.0,
            host: 0,
            is_entry: false,
            under_way: 0,
            next: None,
            is_delayed: false,
            delay: 0.0,
            is_stale: false,
            contention,
            rate: 0.0,
            published: 0.0,
            pending: 0.0,
            arrived: 0.0,
            dropped: 0.0,
            marked: 0.0,
            refused: 0.0,
            hold_windows: 0,
        }
    }

    pub fn drop_packets(&mut self, packets: f64) {
        self.dropped += packets;
        self.pending -= packets;
    }

    /// The volume really taken out. A whole packet can be dropped from a stream that then falls
    /// silent before it has sent that much.
    pub fn removed(&self) -> f64 {
        let never_made_up = if self.rate == 0.0 { self.pending.min(0.0) } else { 0.0 };

        if never_made_up < -NEGLIGIBLE_PACKETS {
            self.dropped + never_made_up
        } else {
            self.dropped
        }
        .max(0.0)
    }

    /// Whether what is pending is to wait for more, on a link with this `window`. It must be below a
    /// `thin` volume, and must not have been arriving for longer than it may be held.
    #[inline(always)]
    pub(super) fn is_held(&self, window: f64, thin: f64) -> bool {
        let over_longest_hold = self.rate * f64::from(self.hold_windows) * window;

        self.pending <= at_least(at_most(over_longest_hold, thin), NEGLIGIBLE_PACKETS)
    }

    /// Whether nothing arrives, and nothing is left to pass on.
    #[inline(always)]
    fn is_idle(&self) -> bool {
        (self.rate + self.published == 0.0) & (self.pending <= NEGLIGIBLE_PACKETS)
    }

    #[inline(always)]
    fn weights(&self, line_rate: f64) -> [f64; 3] {
        let rate = if self.class == Class::Responsive { self.rate } else { 0.0 };

        self.contention.terms(rate, line_rate).0
    }

    /// None unless it is TCP's, and sending.
    fn as_rival(&self, inlet: usize, volume: f64, line_rate: f64) -> Option<Rival> {
        let (terms, is_in_step) =
            (Terms(self.weights(line_rate)), self.contention.keeps_step(self.rate, line_rate));
        let weight = if is_in_step { terms.exposed(volume) } else { terms.at_overflow(volume) };

        (weight > 0.0).then_some(Rival { inlet, rate: self.rate, is_in_step, weight })
    }

    fn account(&mut self, rate: f64, [seconds, lost_seconds, marked_seconds]: [f64; 3]) {
        self.arrived += rate * seconds;
        self.pending += rate * seconds;

        if self.class == Class::Unresponsive {
            self.drop_packets(rate * lost_seconds);
        } else if marked_seconds > 0.0 && self.accepts_marks {
            self.marked += rate * marked_seconds;
        }
    }
}

/// The accounts are kept lazily: each inlet's lack its present rate times `unaccounted_seconds`.
/// Time passing then costs nothing for each stream, and a change touches only its own.
#[derive(Debug, Default)]
pub struct Inputs {
    pub inlets: Vec<Inlet>,
    pub load: Load,
    /// Each inlet's weights, once there are more than a few. Those of the `stale` ones are brought up to
    /// date only when a victim is needed.
    victims: Weights<3>,
    stale: Vec<u32>,
    has_tree: bool,
    pub unaccounted_seconds: f64,
    /// How much of that time's worth of unresponsive arrivals was lost.
    pub lost_seconds: f64,
    /// In how much of it everything that accepts marks was marked.
    pub marked_seconds: f64,
    has_unmarkable_tcp: bool,
    /// None unless a stream can be in step with the link.
    in_step: Option<Box<InStep>>,
    /// The inlets that may not be idle, where there are many.
    active: Option<Active>,
    /// The inlets whose packets are small.
    small: Vec<u32>,
    /// Inlets that no stream has.
    free: Vec<u32>,
}

impl Inputs {
    pub fn new(ack_size: f64) -> Self {
        Self { load: Load { ack_size, ..Load::default() }, ..Self::default() }
    }

    /// Adds a silent inlet, and returns its index.
    pub fn add(&mut self, inlet: Inlet, line_rate: f64) -> u32 {
        if inlet.contention.is_in_step {
            self.in_step.get_or_insert_default();
        }
        self.has_unmarkable_tcp |= inlet.class == Class::Responsive && !inlet.accepts_marks;
        if inlet.size < 1.0 {
            self.small.push(self.free.last().copied().unwrap_or(self.inlets.len() as u32));
        }
        if let Some(index) = self.free.pop() {
            self.replace(index, inlet);
            return index;
        }

        self.inlets.push(inlet);
        self.victims.push_zero();

        if self.inlets.len() > FEW_INLETS && !std::mem::replace(&mut self.has_tree, true) {
            for (index, inlet) in self.inlets.iter().enumerate() {
                self.victims.set(index, inlet.weights(line_rate));
            }
        }

        self.inlets.len() as u32 - 1
    }

    /// Lets it pass over idle inlets from now on, if it has many. Only `set_rate` may then wake one.
    pub fn track_active(&mut self) {
        let inlets = self.inlets.len();

        if let Some(active) = &mut self.active {
            active.grow_to(inlets);
        } else if inlets >= MANY_INLETS {
            let active = self.active.insert(Active::default());
            active.grow_to(inlets);
            (0..inlets).for_each(|index| active.insert(index));
        }
    }

    pub fn has_many(&self) -> bool {
        self.active.is_some()
    }

    /// Frees an inlet that is silent and empty.
    pub fn remove(&mut self, index: u32) {
        if self.inlets[index as usize].size < 1.0 {
            self.small.retain(|&own| own != index);
        }
        self.replace(index, Inlet::new(Class::Responsive, false, Contention::NONE, u32::MAX, 0));
        self.free.push(index);
    }

    /// The place may still be listed as stale, and must not be listed twice.
    fn replace(&mut self, index: u32, inlet: Inlet) {
        let old = &mut self.inlets[index as usize];

        *old = Inlet { is_stale: old.is_stale, ..inlet };
    }

    #[inline(always)]
    pub fn prefetch(&self, inlet: u32) {
        prefetch_index(&self.inlets, inlet as usize);
    }

    /// Changes one rate, and the load with it.
    #[inline(always)]
    pub fn set_rate(&mut self, index: usize, rate: f64) {
        let inlet = &mut self.inlets[index];
        let (class, fall) = (inlet.class as usize, inlet.rate - rate);

        inlet.account(fall, [self.unaccounted_seconds, self.lost_seconds, self.marked_seconds]);
        inlet.rate = rate;
        self.load.data[class] = at_least(self.load.data[class] - fall, 0.0);

        if self.has_tree {
            if !std::mem::replace(&mut inlet.is_stale, true) {
                self.stale.push(index as u32);
            }
            if let Some(active) = &mut self.active {
                active.insert(index);
            }
        }
    }

    /// Gives an inlet a `volume` to pass on.
    pub fn add_pending(&mut self, index: u32, volume: f64) {
        self.inlets[index as usize].pending += volume;
        self.active.iter_mut().for_each(|active| active.insert(index as usize));
    }

    /// This `share` of the data finds no room for so many `seconds`. Returns the share that full packets
    /// lose, and sets the accounts of small ones right for that.
    ///
    /// The free room keeps rising from nothing to one full packet, so a packet's chance of not fitting goes
    /// with its size. Only once no full packet fits do the small ones lose more than that.
    #[inline(always)]
    pub fn spare_small_packets(&mut self, share: f64, seconds: f64) -> f64 {
        if self.small.is_empty() {
            return share;
        }

        let small = self.small.iter().map(|&index| &self.inlets[index as usize]);
        let spared: f64 = small.map(|inlet| inlet.rate * (1.0 - f64::from(inlet.size))).sum();
        let data = self.load.tcp() + self.load.unresponsive();
        if spared <= 0.0 {
            return share;
        }

        let full = at_most(share * data / (data - spared), 1.0);
        let further = at_least(share * data - (data - spared), 0.0) / spared;
        for &index in &self.small {
            let inlet = &mut self.inlets[index as usize];
            inlet.drop_packets(
                inlet.rate * seconds * (1.0 - f64::from(inlet.size)) * (further - full),
            );
        }
        full
    }

    /// Deals out so many `packets` that found no room, or that were chosen at random, among the TCP
    /// inlets. The port's link has this `line_rate`.
    #[inline(always)]
    pub(super) fn deal(
        &mut self,
        packets: f64,
        is_overflow: bool,
        line_rate: f64,
        random: &mut Random,
        mut take: impl FnMut(&mut Inlet, f64, &mut Random),
    ) {
        let (inlets, volume) = (&mut self.inlets, self.load.volume());

        if let Some(in_step) = self.in_step.as_mut().filter(|_| is_overflow) {
            let all = inlets.iter().enumerate();
            let rivals = all.filter_map(|(index, inlet)| inlet.as_rival(index, volume, line_rate));

            for (index, share) in in_step.deal(rivals, packets, (volume, line_rate), random) {
                take(&mut inlets[index], share, random);
            }
            return;
        }

        let weight = |terms| match is_overflow {
            true => Terms(terms).at_overflow(volume),
            false => Terms(terms).at_random(),
        };
        if self.has_tree {
            for index in self.stale.drain(..) {
                let inlet = &mut inlets[index as usize];
                inlet.is_stale = false;
                self.victims.set(index as usize, inlet.weights(line_rate));
            }

            return self.victims.deal(packets, weight, random, &mut |index, share, random| {
                take(&mut inlets[index], share, random)
            });
        }

        let mut weights = [0.0; FEW_INLETS];
        weights
            .iter_mut()
            .zip(&*inlets)
            .for_each(|(own, inlet)| *own = weight(inlet.weights(line_rate)));
        deal_among(
            weights[..inlets.len()].iter().copied(),
            packets,
            random,
            |index, share, random| take(&mut inlets[index], share, random),
        );
    }

    /// The rate of the packets that accept marks.
    pub fn markable_rate(&self) -> f64 {
        match self.has_unmarkable_tcp {
            true => {
                self.inlets.iter().filter(|inlet| inlet.accepts_marks).map(|inlet| inlet.rate).sum()
            }
            false => self.load.tcp(),
        }
    }

    /// The packets of the TCP inlet with this `index` that have been dropped, and those that have been marked.
    pub fn signals(&self, index: u32) -> [f64; 2] {
        let inlet = &self.inlets[index as usize];
        let unaccounted = if inlet.accepts_marks { inlet.rate * self.marked_seconds } else { 0.0 };

        [inlet.dropped - f64::from(inlet.refused), inlet.marked + unaccounted]
    }

    /// Forgets everything counted so far.
    pub fn restart_totals(&mut self) {
        for inlet in &mut self.inlets {
            (inlet.arrived, inlet.dropped, inlet.marked, inlet.refused) = (0.0, 0.0, 0.0, 0.0);
        }
    }

    /// Lets `visit` see every inlet that may not be idle.
    #[inline(always)]
    pub fn visit_active(&mut self, mut visit: impl FnMut(u32, &mut Inlet)) {
        match &self.active {
            Some(active) => active.for_each(|index| visit(index as u32, &mut self.inlets[index])),
            None => (0..).zip(&mut self.inlets).for_each(|(index, inlet)| visit(index, inlet)),
        }
    }

    /// Brings every account up to date, and then lets `visit` see it, unless it is idle. Returns the load
    /// of each class, free of accumulated rounding.
    #[inline(always)]
    pub fn update_accounts(&mut self, mut visit: impl FnMut(u32, &mut Inlet)) -> [f64; 2] {
        let mut offered = [0.0; 2];
        let seconds = [self.unaccounted_seconds, self.lost_seconds, self.marked_seconds];

        if let Some(active) = &mut self.active {
            active.for_each(|index| prefetch_index(&self.inlets, index));
            active.retain(
                #[inline(always)]
                |index| {
                    let inlet = &mut self.inlets[index];
                    inlet.account(inlet.rate, seconds);
                    offered[inlet.class as usize] += inlet.rate;
                    visit(index as u32, inlet);
                    !inlet.is_idle()
                },
            );
        } else {
            for (index, inlet) in (0..).zip(&mut self.inlets) {
                inlet.account(inlet.rate, seconds);
                offered[inlet.class as usize] += inlet.rate;
                visit(index, inlet);
            }
        }

        self.unaccounted_seconds = 0.0;
        self.lost_seconds = 0.0;
        self.marked_seconds = 0.0;
        offered
    }
}
