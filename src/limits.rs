//! The most that input may ask for. Each limit is checked before what it counts is made.
//!
//! A limit may be raised in a later release, but never lowered: stored scenarios must still open.

use std::cell::Cell;

use crate::diagnostic::Diagnostic;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    /// Outside the explorer.
    pub most: u64,
    counted: &'static str,
    help: &'static str,
    /// Whether what it counts takes memory, so that the explorer allows less of it.
    is_size: bool,
}

const fn limit(most: u64, counted: &'static str, help: &'static str) -> Limit {
    Limit { most, counted, help, is_size: false }
}

const fn size(most: u64, counted: &'static str, help: &'static str) -> Limit {
    Limit { is_size: true, ..limit(most, counted, help) }
}

/// The explorer allows so many times less. A million flows then take most of its memory.
const TIGHTENING: u64 = 50;

thread_local! {
    static IS_TIGHTENED: Cell<bool> = const { Cell::new(false) };
}

/// Does some `work` on this thread under the explorer's limits.
#[cfg(feature = "cli")]
pub(crate) fn tightened<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_TIGHTENED.replace(true);
    let result = work();

    IS_TIGHTENED.set(before);
    result
}

const MILLION: u64 = 1_000_000;

const WRONG_FILE: &str = "check that it is the right file";
const SMALLER: &str = "choose a smaller network";
const COARSER: &str = "sweep coarsely first, and then around the best point";

pub(crate) const SCENARIO_BYTES: Limit = limit(
    200 * MILLION,
    "bytes in a scenario",
    "keep long lists in a topology file or a flow list",
);
pub(crate) const FILE_BYTES: Limit = size(300 * MILLION, "bytes in a file", WRONG_FILE);
pub(crate) const LINES: Limit = size(20 * MILLION, "lines in a table or a trace", WRONG_FILE);
pub(crate) const LINE_BYTES: Limit = limit(10 * MILLION, "bytes in a line", WRONG_FILE);
pub(crate) const NESTING: Limit =
    limit(64, "levels of nesting", "look for brackets or tags that are never closed");

const WRITE_OUT: &str = "write their text out, and remove the `<!ENTITY` declarations";
pub(crate) const ENTITIES: Limit = limit(100, "XML entities", WRITE_OUT);
pub(crate) const ENTITY_BYTES: Limit =
    limit(10 * MILLION, "bytes that XML entities may expand to", WRITE_OUT);

pub(crate) const LINKS: Limit = size(2 * MILLION, "links", SMALLER);
/// Links alone cannot exceed it.
pub(crate) const NODES: Limit = size(2 * LINKS.most, "nodes", SMALLER);
/// Each link of a random backbone takes a look at every router.
pub(crate) const BACKBONE_WORK: Limit = size(2_000 * MILLION, "nodes times links", SMALLER);
/// Each direction of each link keeps its neighbour's distance to every destination.
pub(crate) const TABLE_ENTRIES: Limit =
    size(50 * MILLION, "nodes times links with `BellmanFord`", "use `routing: Shortest`");

pub(crate) const DEMANDS: Limit = size(5 * MILLION, "demands", "use fewer pairs of nodes");
/// A study of failures keeps each node's distance to each destination.
pub(crate) const DISTANCES: Limit =
    limit(25 * MILLION, "nodes times destinations in a study of failures", SMALLER);
/// Each takes a look at every link.
pub(crate) const CASES: Limit =
    limit(20_000, "cases of failure", "name those that matter as groups");

/// Each packet and each change of rate takes a look at every class.
pub(crate) const CLASSES: Limit =
    limit(64, "classes on a link", "`FqCoDel` and `Cake` give each flow a queue");
pub(crate) const OBJECTS: Limit = limit(100_000, "objects in a page", "about 70 are usual");

pub(crate) const RANKS: Limit = size(200_000, "ranks in a job", "choose fewer hosts");
pub(crate) const JOB_CONNECTIONS: Limit =
    size(5 * MILLION, "connections in a job", "choose fewer hosts, or fewer `connections`");
pub(crate) const OPERATIONS: Limit =
    size(10 * MILLION, "operations and dependencies in a schedule", "simulate fewer of its steps");
/// A tree counts its chunks in 32 bits.
pub(crate) const MESSAGE_BYTES: Limit =
    limit(1_000 * MILLION * MILLION, "bytes in a collective", "check its unit");
/// Each is a link that one sprayed route may take, with state of its own in an engine.
pub(crate) const SPRAYED_HOPS: Limit = size(
    50 * MILLION,
    "links on sprayed routes",
    "use fewer pairs of hosts, or `multipath: PerFlow`",
);

pub(crate) const FLOWS: Limit = size(
    50 * MILLION,
    "flows",
    "scale the flows and the link rates down together, as `engine: Fluid(sample: 10000)` does for `flows`; \
     with arrivals, a shorter run helps too",
);
/// With `sample`, the members of `flows` count against this in place of `FLOWS`.
pub(crate) const SAMPLED_FLOWS: Limit = limit(
    1_000 * MILLION,
    "flows to be sampled",
    "scale the flows and the link rates down together",
);
/// Each has generators and figures of its own, of some kilobytes.
pub(crate) const NAMED_FLOWS: Limit =
    size(MILLION, "flows reported by name", "report them as one group, or use fewer hosts");
pub(crate) const BACKLOG: Limit =
    size(FLOWS.most, "transfers piling up", "they arrive faster than the path can carry them");
pub(crate) const ARRIVAL_RATE: Limit =
    limit(1_000 * MILLION, "arrivals a second", "check the units of the rate and of the sizes");
/// The packet engine sends them all in one event.
pub(crate) const BURST: Limit =
    size(100 * MILLION, "packets in an initial or fixed window", "check its unit");
/// The packets by which a controller may raise its window at once. One that never stops doubling soon gets there.
pub(crate) const LEAP: f64 = 1e7;
pub(crate) const DURATION: Limit =
    limit(10_000 * MILLION, "seconds of `duration`", "check its unit");

/// Every seed's figures are held at once.
pub(crate) const SEEDS: Limit = limit(100_000, "seeds", "5 to 20 are usual");
pub(crate) const POINTS: Limit = limit(MILLION, "points in a sweep", COARSER);
pub(crate) const RUNS: Limit = limit(10 * MILLION, "runs in a sweep", COARSER);
pub(crate) const JOBS: Limit = limit(4_096, "jobs", "one for each core is quickest");

impl Limit {
    pub fn allowed(self) -> u64 {
        if self.is_tightened() { self.most / TIGHTENING } else { self.most }
    }

    pub fn check(self, count: f64) -> Result<(), Diagnostic> {
        if count <= self.allowed() as f64 {
            return Ok(());
        }

        let count =
            if count < 1e15 { grouped(count.ceil() as u64) } else { format!("{count:.1e}") };
        Err(self.says(format!(
            "this makes {count} {}, and the limit is {}",
            self.counted,
            grouped(self.allowed())
        )))
    }

    pub fn is_passed_by(self, count: usize) -> bool {
        count as u64 > self.allowed()
    }

    /// For where the counting stopped at the limit.
    pub fn refusal(self, subject: &str) -> Diagnostic {
        self.says(format!(
            "{subject} passes the limit of {} {}",
            grouped(self.allowed()),
            self.counted
        ))
    }

    fn is_tightened(self) -> bool {
        self.is_size && IS_TIGHTENED.get()
    }

    fn says(self, message: String) -> Diagnostic {
        match self.is_tightened() {
            true => Diagnostic::new(
                message + " in the explorer",
                format!("`fluidsim run` allows {TIGHTENING} times as much"),
            ),
            false => Diagnostic::new(message, self.help),
        }
    }
}

fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
