//! Tells whether one source repeats itself, by the method of batch means.
//!
//! Its time is cut into batches of many rounds. It has settled if each sender's rate is nearly the same
//! in the last few, and they span many of its cycles.

use std::collections::VecDeque;

use crate::engine::fluid::parts::Parts;
use crate::engine::fluid::sources::Progress;
use crate::engine::fluid::tolerances::{SETTLED_CUTS, SETTLED_LOSS, SETTLED_WINDOW_DRIFT};
use crate::outcome::Activity;

pub(super) const BATCHES: usize = 6;

#[derive(Default)]
pub(super) struct Batches {
    /// The source's counts as the present batch began.
    start: Option<(f64, Counts)>,
    /// The latest, each with its length.
    ended: VecDeque<(f64, Counts)>,
}

/// What a source has done up to some time, or in some time.
#[derive(Default)]
pub(super) struct Counts {
    /// Each sender's new packets.
    pub sent: Vec<f64>,
    pub activity: Activity,
    /// The drops and the marks at each port that had any.
    pub signals: Vec<(u32, [f64; 2])>,
}

/// How far a sender's rate is from being constant. Both are shares of that rate.
pub(super) struct Unrest {
    pub standard_error: f64,
    /// From the first half of the batches to the second.
    pub drift: f64,
}

impl Counts {
    fn of(source: u32, progress: &[Progress], parts: &Parts) -> Self {
        let mut counts = Self {
            sent: progress.iter().map(|member| member.sent).collect(),
            activity: parts.sources.all[source as usize].shared.activity,
            signals: Vec::new(),
        };

        counts.add_signals(signals_of(source, parts), 1.0);
        counts
    }

    /// Adds some `signals` times a `factor`.
    fn add_signals(&mut self, signals: impl Iterator<Item = (u32, [f64; 2])>, factor: f64) {
        for (port, [dropped, marked]) in signals.filter(|(_, own)| *own != [0.0; 2]) {
            let index =
                self.signals.iter().position(|(own, _)| *own == port).unwrap_or_else(|| {
                    self.signals.push((port, [0.0; 2]));
                    self.signals.len() - 1
                });

            let own = &mut self.signals[index].1;
            *own = [own[0] + factor * dropped, own[1] + factor * marked];
        }
    }
}

impl Batches {
    /// When the present batch began.
    pub fn start_time(&self) -> Option<f64> {
        self.start.as_ref().map(|(time, _)| *time)
    }

    pub fn count(&self) -> usize {
        self.ended.len()
    }

    pub fn latest_length(&self) -> f64 {
        self.ended.back().map_or(0.0, |(seconds, _)| *seconds)
    }

    /// Ends the present batch of a `source`, whose senders have made this `progress`, and begins another.
    pub fn next(&mut self, source: u32, progress: &[Progress], parts: &Parts) {
        let (now, counts) = (parts.context.now, Counts::of(source, progress, parts));

        if let Some((time, before)) = self.start.take() {
            let mut batch = Counts {
                sent: counts.sent.iter().zip(before.sent).map(|(now, then)| now - then).collect(),
                activity: counts.activity.since(&before.activity, 1.0),
                signals: counts.signals.clone(),
            };
            batch.add_signals(before.signals.into_iter(), -1.0);

            if self.ended.len() == BATCHES {
                self.ended.pop_front();
            }
            self.ended.push_back((now - time, batch));
        }

        self.start = Some((now, counts));
    }

    /// Drops the present batch, and keeps the earlier ones.
    pub fn interrupt(&mut self) {
        self.start = None;
    }

    /// Its `source` is about to move to a stream whose counts are zero.
    pub fn on_new_stream(&mut self, source: u32, parts: &Parts) {
        if let Some((_, counts)) = &mut self.start {
            counts.add_signals(signals_of(source, parts), -1.0);
        }
    }

    /// The length of all the batches that have ended, and their sum.
    pub fn total(&self) -> (f64, Counts) {
        let mut total = Counts::default();

        for (_, batch) in &self.ended {
            total.sent.resize(batch.sent.len(), 0.0);
            total.sent.iter_mut().zip(&batch.sent).for_each(|(sum, own)| *sum += own);
            total.activity.add(&batch.activity);
            total.add_signals(batch.signals.iter().copied(), 1.0);
        }

        (self.ended.iter().map(|(seconds, _)| seconds).sum(), total)
    }

    /// The unrest of each sender. None unless the batches show all that the senders do.
    pub fn unrest(&self) -> Option<Vec<Unrest>> {
        let (_, total) = self.total();
        if self.ended.len() < BATCHES || !self.span_cycles(&total) {
            return None;
        }

        let of_sender = |sender: usize| {
            let rates: [f64; BATCHES] =
                std::array::from_fn(|batch| self.ended[batch].1.sent[sender] / self.ended[batch].0);
            let (early, late) = rates.split_at(BATCHES / 2);
            let variance = rates.iter().map(|rate| (rate - mean(&rates)).powi(2)).sum::<f64>()
                / (BATCHES - 1) as f64;

            Unrest {
                standard_error: (variance / BATCHES as f64).sqrt() / mean(&rates),
                drift: (mean(late) - mean(early)).abs() / mean(&rates),
            }
        };
        Some((0..total.sent.len()).map(of_sender).collect())
    }

    /// A rate can be constant while a window grows and slowly fills a queue. So the windows must either
    /// have been cut many times, or stand still.
    fn span_cycles(&self, total: &Counts) -> bool {
        let dropped: f64 = total.signals.iter().map(|(_, [dropped, _])| dropped).sum();
        if total.activity.timeouts > 0
            || total.sent.iter().any(|&sent| sent <= 0.0)
            || dropped > SETTLED_LOSS * total.sent.iter().sum::<f64>()
        {
            return false;
        }

        let [first, last] =
            [0, BATCHES - 1].map(|batch| self.ended[batch].1.activity.mean_window());
        match total.activity.window_cuts {
            0 => (last / first - 1.0).abs() <= SETTLED_WINDOW_DRIFT,
            cuts => cuts as f64 >= SETTLED_CUTS * total.sent.len() as f64,
        }
    }
}

/// The drops and the marks of a `source`'s present stream, at each of its hops.
fn signals_of(source: u32, parts: &Parts) -> impl Iterator<Item = (u32, [f64; 2])> {
    let hops = parts.stream_of(source).hops.iter();

    hops.map(|hop| {
        (hop.at.port, parts.plane.ports[hop.at.port as usize].inputs().signals(hop.at.inlet))
    })
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
