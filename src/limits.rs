//! The most that input may ask for. Each limit is checked before what it counts is made.
//!
//! A limit may be raised in a later release, but never lowered: stored scenarios must still open.

use crate::diagnostic::Diagnostic;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limit {
    pub most: u64,
    counted: &'static str,
    help: &'static str,
}

const fn limit(most: u64, counted: &'static str, help: &'static str) -> Limit {
    Limit { most, counted, help }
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
pub(crate) const FILE_BYTES: Limit = limit(300 * MILLION, "bytes in a file", WRONG_FILE);
pub(crate) const LINES: Limit = limit(20 * MILLION, "lines in a table or a trace", WRONG_FILE);
pub(crate) const LINE_BYTES: Limit = limit(10 * MILLION, "bytes in a line", WRONG_FILE);
pub(crate) const NESTING: Limit =
    limit(64, "levels of nesting", "look for brackets or tags that are never closed");

const WRITE_OUT: &str = "write their text out, and remove the `<!ENTITY` declarations";
pub(crate) const ENTITIES: Limit = limit(100, "XML entities", WRITE_OUT);
pub(crate) const ENTITY_BYTES: Limit =
    limit(10 * MILLION, "bytes that XML entities may expand to", WRITE_OUT);

pub(crate) const LINKS: Limit = limit(2 * MILLION, "links", SMALLER);
/// Links alone cannot exceed it.
pub(crate) const NODES: Limit = limit(2 * LINKS.most, "nodes", SMALLER);
/// Each link of a random backbone takes a look at every router.
pub(crate) const BACKBONE_WORK: Limit = limit(2_000 * MILLION, "nodes times links", SMALLER);
/// Each direction of each link keeps its neighbour's distance to every destination.
pub(crate) const TABLE_ENTRIES: Limit =
    limit(50 * MILLION, "nodes times links with `BellmanFord`", "use `routing: Shortest`");

pub(crate) const DEMANDS: Limit = limit(5 * MILLION, "demands", "use fewer pairs of nodes");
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

pub(crate) const RANKS: Limit = limit(200_000, "ranks in a job", "choose fewer hosts");
pub(crate) const JOB_CONNECTIONS: Limit =
    limit(5 * MILLION, "connections in a job", "choose fewer hosts, or fewer `connections`");
pub(crate) const OPERATIONS: Limit =
    limit(10 * MILLION, "operations and dependencies in a schedule", "simulate fewer of its steps");
/// A tree counts its chunks in 32 bits.
pub(crate) const MESSAGE_BYTES: Limit =
    limit(1_000 * MILLION * MILLION, "bytes in a collective", "check its unit");
/// Each is a link that one sprayed route may take, with state of its own in an engine.
pub(crate) const SPRAYED_HOPS: Limit = limit(
    50 * MILLION,
    "links on sprayed routes",
    "use fewer pairs of hosts, or `multipath: PerFlow`",
);

pub(crate) const FLOWS: Limit = limit(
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
    limit(MILLION, "flows reported by name", "report them as one group, or use fewer hosts");
pub(crate) const BACKLOG: Limit =
    limit(FLOWS.most, "transfers piling up", "they arrive faster than the path can carry them");
pub(crate) const ARRIVAL_RATE: Limit =
    limit(1_000 * MILLION, "arrivals a second", "check the units of the rate and of the sizes");
/// The packet engine sends them all in one event.
pub(crate) const BURST: Limit =
    limit(100 * MILLION, "packets in an initial or fixed window", "check its unit");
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
    pub fn check(self, count: f64) -> Result<(), Diagnostic> {
        if count <= self.most as f64 {
            return Ok(());
        }

        let count =
            if count < 1e15 { grouped(count.ceil() as u64) } else { format!("{count:.1e}") };
        let message =
            format!("this makes {count} {}, and the limit is {}", self.counted, grouped(self.most));
        Err(Diagnostic::new(message, self.help))
    }

    pub fn is_passed_by(self, count: usize) -> bool {
        count as u64 > self.most
    }

    /// For where the counting stopped at the limit.
    pub fn refusal(self, subject: &str) -> Diagnostic {
        let message =
            format!("{subject} passes the limit of {} {}", grouped(self.most), self.counted);

        Diagnostic::new(message, self.help)
    }
}

fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
