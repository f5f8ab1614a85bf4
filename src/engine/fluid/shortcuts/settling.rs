//! Splits the flows into sets that share no simulated port, and finds the sets that have settled.

use petgraph::unionfind::UnionFind;

use super::batches::{BATCHES, Batches, Counts, Unrest};
use super::traffic::Traffic;
use crate::engine::fluid::parts::Parts;
use crate::engine::fluid::sources::Progress;
use crate::engine::fluid::tolerances::{
    BATCH_ROUNDS, BATCH_SHARE_OF_AGE, SETTLED_DRIFT, SETTLED_ERROR, SKIP_FOR_AGE,
    SKIP_FOR_SIMULATED,
};

/// Among many senders, one may be this many times as restless as the root of their mean square may be.
const OUTLIER: f64 = 4.0;
/// A skip ends when a transfer has this many windows left.
const LAST_WINDOWS: f64 = 4.0;
/// The ports must have been watched for so many of the batches.
const BATCHES_WATCHED: usize = BATCHES / 2;

#[derive(Default)]
pub(super) struct Settling {
    sources: Vec<History>,
    /// Each port's signature at the last review.
    signatures: Vec<u64>,
}

#[derive(Default)]
struct History {
    /// When its set last changed, and for how long it has been skipped since.
    changed: f64,
    skipped: f64,
    batches: Batches,
    /// How many of them have ended since its ports were last watched afresh.
    watched: Option<usize>,
}

#[derive(Default)]
pub(super) struct Set {
    pub sources: Vec<u32>,
    pub ports: Vec<u32>,
}

pub(super) struct Settled {
    pub set: Set,
    /// What each of the sources did, and in how many seconds.
    pub observed: Vec<(f64, Counts)>,
    /// When it has to be simulated again at the latest.
    pub until: f64,
}

impl Settling {
    /// Returns the sets that have settled, among the sources for which `is_skipped` does not hold.
    pub fn review(
        &mut self,
        traffic: &Traffic,
        is_skipped: impl Fn(u32) -> bool,
        parts: &mut Parts,
    ) -> Vec<Settled> {
        self.sources.resize_with(traffic.sources.len(), History::default);
        self.signatures.resize(traffic.ports.len(), 0);

        let sets = sets(parts, is_skipped).into_iter();
        let settled = sets.filter_map(|set| self.review_set(set, traffic, parts)).collect();

        self.signatures
            .iter_mut()
            .zip(&traffic.ports)
            .for_each(|(own, port)| *own = port.signature);
        settled
    }

    /// A `source` is about to move to a new stream on the same path.
    pub fn on_new_stream(&mut self, source: u32, parts: &Parts) {
        if let Some(own) = self.sources.get_mut(source as usize) {
            own.batches.on_new_stream(source, parts);
        }
    }

    /// A `source` has been skipped for so many `seconds`.
    pub fn on_resume(&mut self, source: u32, seconds: f64) {
        let own = &mut self.sources[source as usize];

        own.batches.interrupt();
        (own.skipped, own.watched) = (own.skipped + seconds, None);
    }

    fn review_set(&mut self, set: Set, traffic: &Traffic, parts: &mut Parts) -> Option<Settled> {
        let now = parts.context.now;
        if !self.is_unchanged(&set, traffic) || !can_be_skipped(&set, parts) {
            for &source in &set.sources {
                self.sources[source as usize] = History { changed: now, ..History::default() };
            }
            return None;
        }
        if !self.is_batch_due(&set, traffic, parts) {
            return None;
        }

        let progress =
            set.sources.iter().map(|&source| parts.sources.all[source as usize].progress(now));
        let progress: Vec<_> = progress.collect::<Option<_>>()?;

        for (&source, progress) in set.sources.iter().zip(&progress) {
            let own = &mut self.sources[source as usize];
            own.batches.next(source, progress, parts);
            own.watched = own.watched.map(|batches| batches + 1);
        }

        (self.watch(&set, traffic, parts) && self.is_settled(&set)).then_some(())?;
        self.plan(set, &progress, parts)
    }

    fn histories(&self, set: &Set) -> impl Iterator<Item = &History> {
        set.sources.iter().map(|&source| &self.sources[source as usize])
    }

    fn is_unchanged(&self, set: &Set, traffic: &Traffic) -> bool {
        let is_same = |port: usize| self.signatures[port] == traffic.ports[port].signature;

        set.ports.iter().all(|&port| is_same(port as usize))
            && set.sources.iter().all(|&source| traffic.sources[source as usize].is_regular)
    }

    /// A window takes about as many rounds to renew as it has packets, and flows converge no faster. So
    /// the batches together last that long, and as long as a few of each AQM's memories.
    fn is_batch_due(&self, set: &Set, traffic: &Traffic, parts: &Parts) -> bool {
        let memories = set.ports.iter().map(|&port| parts.link(port));
        let memory = memories.map(|link| link.discipline.memory(link.rate)).fold(0.0, f64::max);
        let now = parts.context.now;

        let is_due = |(&source, own): (&u32, &History)| {
            let own_traffic = &traffic.sources[source as usize];
            let rounds = BATCH_ROUNDS.max(own_traffic.window / BATCHES as f64);

            // Longer batches in time average out more noise, and make these tests rare.
            let age = now - own.changed - own.skipped;
            let length =
                (rounds * own_traffic.round_trip).max(memory).max(BATCH_SHARE_OF_AGE * age);
            own.batches.start_time().is_none_or(|start| now - start >= length)
        };
        set.sources.iter().zip(self.histories(set)).all(is_due)
    }

    /// Keeps a `set`'s ports watched during its latest batches. Returns whether they have been for enough.
    fn watch(&mut self, set: &Set, traffic: &Traffic, parts: &mut Parts) -> bool {
        if self.histories(set).any(|own| own.batches.count() < BATCHES - BATCHES_WATCHED) {
            return false;
        }

        let watched = self.histories(set).map(|own| own.watched).min().flatten();
        let is_stale = watched.is_none_or(|batches| batches > BATCHES);
        let length = self.histories(set).map(|own| own.batches.latest_length()).fold(0.0, f64::max);
        let mut is_complete = !is_stale && watched >= Some(BATCHES_WATCHED);

        for &index in &set.ports {
            let port = &mut parts.plane.ports[index as usize];

            if is_stale || port.watched_since().is_none() {
                is_complete = false;
                let volume = traffic.ports[index as usize].rate * length * BATCHES_WATCHED as f64;
                port.watch(volume, &mut parts.context);
            }
        }

        for &source in set.sources.iter().filter(|_| is_stale) {
            self.sources[source as usize].watched = Some(0);
            parts.sources.all[source as usize].observe(&mut parts.context.recorder);
        }
        is_complete
    }

    fn is_settled(&self, set: &Set) -> bool {
        let unrest: Option<Vec<_>> = self.histories(set).map(|own| own.batches.unrest()).collect();
        let Some(unrest) = unrest else { return false };

        let is_within = |measure: fn(&Unrest) -> f64, tolerance: f64| {
            let values = || unrest.iter().flatten().map(measure);
            let mean_square =
                values().map(|value| value * value).sum::<f64>() / values().count() as f64;

            mean_square.sqrt() <= tolerance && values().all(|value| value <= OUTLIER * tolerance)
        };
        is_within(|own| own.standard_error, SETTLED_ERROR)
            & is_within(|own| own.drift, SETTLED_DRIFT)
    }

    /// Works out how far a settled `set` can jump. None if that is too little to be worth it.
    fn plan(&self, set: Set, progress: &[Vec<Progress>], parts: &Parts) -> Option<Settled> {
        let observed: Vec<_> = self.histories(&set).map(|own| own.batches.total()).collect();
        let (now, mut until, mut least) = (parts.context.now, f64::INFINITY, 0.0_f64);

        for (index, own) in self.histories(&set).enumerate() {
            let (seconds, counts) = &observed[index];
            let stop = parts.sources.all[set.sources[index] as usize].stop;
            let age = now - own.changed;
            let longest = (SKIP_FOR_AGE * age).min(SKIP_FOR_SIMULATED * (age - own.skipped));
            until = until.min(stop).min(now + longest);
            least = least.max(own.batches.latest_length());

            for (member, sent) in progress[index].iter().zip(&counts.sent) {
                until =
                    until.min(now + (member.unsent - LAST_WINDOWS * member.cwnd) * seconds / sent);
            }
        }

        (until - now > least).then_some(Settled { set, observed, until })
    }
}

/// The sources that are sending, and for which `is_skipped` does not hold, in sets.
fn sets(parts: &Parts, is_skipped: impl Fn(u32) -> bool) -> Vec<Set> {
    let is_sending = |&source: &u32| parts.sources.all[source as usize].shared.members > 0;
    let sources = || parts.open_sources().filter(is_sending).filter(|&source| !is_skipped(source));

    // The sources are numbered after the ports.
    let ports = parts.plane.ports.len() as u32;
    let mut linked = UnionFind::<u32>::new(ports as usize + parts.sources.all.len());
    for source in sources() {
        parts
            .stream_of(source)
            .ports()
            .for_each(|(port, _)| _ = linked.union(ports + source, port));
    }

    let (roots, mut sets) = (linked.into_labeling(), Vec::<Set>::new());
    let mut positions = vec![None; roots.len()];
    for source in sources() {
        let position =
            *positions[roots[(ports + source) as usize] as usize].get_or_insert_with(|| {
                sets.push(Set::default());
                sets.len() - 1
            });
        sets[position].sources.push(source);
    }
    for port in 0..ports {
        positions[roots[port as usize] as usize]
            .inspect(|&position| sets[position].ports.push(port));
    }

    sets
}

fn can_be_skipped(set: &Set, parts: &Parts) -> bool {
    let is_simple = |&source: &u32| {
        let stream = parts.stream_of(source);
        let tcp = parts.network.groups[stream.group].sender.tcp();

        tcp.is_some_and(|tcp| !tcp.needs.slow_clock) && !stream.is_cut && stream.crossing.is_none()
    };

    set.sources.iter().all(is_simple)
        && set.ports.iter().all(|&port| {
            let link = parts.link(port);
            parts.plane.ports[port as usize].can_stand_by()
                && link.discipline.memory(link.rate).is_finite()
        })
}
