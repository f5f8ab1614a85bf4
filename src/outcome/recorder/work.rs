//! Follows the jobs, and the end of all finite work.

use std::collections::{BTreeMap, BTreeSet};

use ordered_float::OrderedFloat;

use crate::application::Occupation;
use crate::network::Network;
use crate::outcome::buckets::Axis;
use crate::outcome::jobs::Repeats;
use crate::outcome::tally::Tally;

/// A timeline has at most so many rows. Beyond that, ranks in a row share one.
const MOST_ROWS: u32 = 64;

/// Times are the engine's.
pub(in crate::outcome) struct Work {
    /// By the index of each job's group.
    pub repeats: BTreeMap<usize, Repeats>,
    pub(super) timelines: BTreeMap<usize, Timeline>,
    /// With `duration: "auto"`, the latest that each finite group can end.
    ends: BTreeSet<(OrderedFloat<f64>, usize)>,
}

pub(super) struct Timeline {
    ranks: u32,
    pub ranks_per_row: u32,
    /// For each `Occupation`, the share of a row's ranks that have it.
    pub rows: Vec<[Tally; 2]>,
}

impl Work {
    pub(super) fn new(network: &Network, origin: f64) -> Self {
        let groups = || network.groups.iter().enumerate();
        let awaited =
            groups().filter(|(_, group)| network.has_auto_duration() && group.is_finite());

        Self {
            repeats: groups()
                .filter(|(_, own)| own.job().is_some())
                .map(|(index, _)| (index, Repeats::default()))
                .collect(),
            timelines: BTreeMap::new(),
            ends: awaited
                .map(|(index, group)| ((group.silent_from() - origin).into(), index))
                .collect(),
        }
    }

    /// Keeps the timeline of a `group` whose job has so many `ranks`.
    pub(super) fn follow(&mut self, group: usize, ranks: u32, axis: Axis) {
        let ranks_per_row = ranks.div_ceil(MOST_ROWS);
        let row = [Tally::new(axis.clone()), Tally::new(axis)];

        let rows = vec![row; ranks.div_ceil(ranks_per_row) as usize];
        self.timelines.insert(group, Timeline { ranks, ranks_per_row, rows });
    }

    pub(super) fn add_span(
        &mut self,
        group: usize,
        rank: u32,
        occupation: Occupation,
        [start, end]: [f64; 2],
    ) {
        if let Some(Timeline { ranks, ranks_per_row, rows }) = self.timelines.get_mut(&group) {
            let row = rank / *ranks_per_row;
            let in_row = (*ranks - row * *ranks_per_row).min(*ranks_per_row);

            rows[row as usize][occupation as usize].hold(start, end, 1.0 / f64::from(in_row));
        }
    }

    /// A `group` that would have ended by the time `latest` has ended at `time`.
    pub(super) fn on_done(&mut self, group: usize, latest: f64, time: f64) {
        self.ends.remove(&(latest.into(), group));
        self.ends.insert((time.min(latest).into(), group));
    }

    /// When all finite work is over, once that is known.
    pub(super) fn end(&self) -> Option<f64> {
        self.ends.last().map(|(time, _)| time.0).filter(|time| time.is_finite())
    }
}
