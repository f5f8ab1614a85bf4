//! A port's input vector, with an entry for each stream and the accounts of each.

use super::bounds::{NEGLIGIBLE_PACKETS, at_least, at_most};
use super::buffer::{Buffer, Class};
use super::prefetch::prefetch;
use super::switching_matrix::Onward;
use super::weights::Weights;

/// One stream at one port. Rates and volumes are in that stream's packets.
#[derive(Debug)]
pub(super) struct Inlet {
    pub class: Class,
    pub accepts_marks: bool,
    pub stream: u32,
    /// Its position among the stream's hops.
    pub hop: u32,
    /// The changes of rate that are on its link, or on their way to it across folded ports.
    pub under_way: u32,
    pub onward: Onward,
    pub rate: f64,
    /// The output rate last passed on.
    pub published: f64,
    /// Admitted but not yet passed on. A drop can make it negative for a while.
    pub pending: f64,
    pub arrived: f64,
    pub dropped: f64,
    pub marked: f64,
}

impl Inlet {
    pub fn new(class: Class, accepts_marks: bool, stream: u32, hop: u32) -> Self {
        Self {
            class,
            accepts_marks,
            stream,
            hop,
            under_way: 0,
            onward: Onward::default(),
            rate: 0.0,
            published: 0.0,
            pending: 0.0,
            arrived: 0.0,
            dropped: 0.0,
            marked: 0.0,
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

    fn book(&mut self, rate: f64, [seconds, lost_seconds, marked_seconds]: [f64; 3]) {
        self.arrived += rate * seconds;
        self.pending += rate * seconds;

        if self.class == Class::Unresponsive {
            self.drop_packets(rate * lost_seconds);
        } else if marked_seconds > 0.0 && self.accepts_marks {
            self.marked += rate * marked_seconds;
        }
    }
}

/// The accounts are kept lazily: each inlet's lack its present rate times `unbooked_seconds`.
/// Time passing then costs nothing for each stream, and a change touches only its own.
#[derive(Debug, Default)]
pub(super) struct Inputs {
    pub inlets: Vec<Inlet>,
    /// Each responsive inlet's rate, and that times the part of it which is paced.
    pub victims: Weights<2>,
    pub unbooked_seconds: f64,
    /// How much of that time's worth of unresponsive arrivals was lost.
    pub lost_seconds: f64,
    /// In how much of it everything that accepts marks was marked.
    pub marked_seconds: f64,
    pub has_unmarkable_tcp: bool,
    /// Inlets that no stream has.
    free: Vec<u32>,
}

impl Inputs {
    /// Adds a silent inlet, and returns its index.
    pub fn add(&mut self, inlet: Inlet) -> u32 {
        self.has_unmarkable_tcp |= inlet.class == Class::Responsive && !inlet.accepts_marks;
        if let Some(index) = self.free.pop() {
            self.inlets[index as usize] = inlet;
            return index;
        }

        self.inlets.push(inlet);
        self.victims.push_zero();

        self.inlets.len() as u32 - 1
    }

    /// Frees an inlet that is silent and empty.
    pub fn remove(&mut self, index: u32) {
        self.inlets[index as usize] = Inlet::new(Class::Responsive, false, u32::MAX, 0);
        self.free.push(index);
    }

    pub fn prefetch(&self, inlet: u32) {
        prefetch(&self.inlets, inlet);
        self.victims.prefetch(inlet);
    }

    /// Changes one rate, and the `offered` total of its class with it.
    #[inline(always)]
    pub fn set_rate(&mut self, index: usize, rate: f64, buffer: &mut Buffer) {
        let inlet = &mut self.inlets[index];
        let (class, fall) = (inlet.class as usize, inlet.rate - rate);

        inlet.book(fall, [self.unbooked_seconds, self.lost_seconds, self.marked_seconds]);
        inlet.rate = rate;
        buffer.offered[class] = at_least(buffer.offered[class] - fall, 0.0);

        if inlet.class == Class::Responsive {
            // Up to the link's rate, a stream's packets follow each other and never compete. Beyond
            // it they come in pairs, as far as twice that rate.
            let paced = at_least(at_most(rate, 2.0 * buffer.rate - rate), 0.0);
            self.victims.set(index, [rate, rate * paced]);
        }
    }

    /// Brings every account up to date.
    pub fn book(&mut self) {
        self.book_each(|_, _| {});
    }

    /// The same, and then lets `visit` see each. Returns the class totals, free of accumulated
    /// rounding.
    #[inline(always)]
    pub fn book_each(&mut self, mut visit: impl FnMut(u32, &mut Inlet)) -> [f64; 2] {
        let mut offered = [0.0; 2];

        for (index, inlet) in (0..).zip(&mut self.inlets) {
            let class = inlet.class as usize;
            inlet.book(inlet.rate, [self.unbooked_seconds, self.lost_seconds, self.marked_seconds]);
            offered[class] += inlet.rate;
            visit(index, inlet);
        }

        self.unbooked_seconds = 0.0;
        self.lost_seconds = 0.0;
        self.marked_seconds = 0.0;
        offered
    }
}
