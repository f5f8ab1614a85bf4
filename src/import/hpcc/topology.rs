//! A topology: a line of counts, the switches' ids, and a link on each line.

use super::{rows, wholes};
use crate::diagnostic::Diagnostic;
use crate::import::attributes::LEAST_PLAIN_BITS;
use crate::import::column::Value;
use crate::import::numbers::split_unit;
use crate::import::{Document, Edge, Fault, Graph, Span, Vertex};
use crate::limits::{LINKS, NODES};
use crate::scenario::TopologyFile;
use crate::text::{counted, excerpt};
use crate::units::Rate;

const LINK_ROW: &str = "a link is `FROM TO RATE DELAY ERROR_RATE`, as in `0 1 100Gbps 1us 0`";

/// What the first line declares, and whose format that makes it.
pub(in crate::import) struct Counts {
    simulator: &'static str,
    nodes: usize,
    switches: usize,
    links: usize,
}

impl Counts {
    /// None unless the lines after the first bear it out, as an edge list can begin with numbers too.
    pub fn of(document: &Document) -> Option<Self> {
        let lines: Vec<&str> = document.lines().map(|(_, line)| line).take(4).collect();
        let (top, rest) = lines.split_first()?;

        let words: Vec<&str> = top.split_whitespace().collect();
        let numbers: Vec<usize> = words.iter().map_while(|word| word.parse().ok()).collect();
        let new = |simulator, nodes, switches, links| Self { simulator, nodes, switches, links };

        let is_link = |line: &&str| (4..=5).contains(&line.split_whitespace().count());
        let has_timed_link = rest.iter().filter(|line| is_link(line)).any(|line| {
            let delay = line.split_whitespace().nth(3).and_then(split_unit);
            delay.is_some_and(|(_, unit)| !unit.is_empty())
        });

        // Bare delays are no evidence, so the second line must then list just the declared switches.
        let listed = rest.first().copied().and_then(wholes).map(|ids| ids.len());
        let has_switches = |declared: usize| {
            let is_borne_out = listed == Some(declared) && declared != words.len();
            (listed.is_some() && has_timed_link) || (is_borne_out && rest.iter().any(is_link))
        };

        match (&numbers[..], words.len()) {
            (&[nodes, switches, links], 3) if rest.iter().take(2).any(is_link) => {
                Some(new("HPCC", nodes, switches, links))
            }
            // The third counts the top-of-rack switches, and two rates may follow.
            (&[nodes, switches, _, links], 4) | (&[nodes, switches, _, links, _, _], 6)
                if has_switches(switches) =>
            {
                Some(new("ns3-datacenter", nodes, switches, links))
            }
            // The second counts a server's GPUs, and their model follows.
            (&[nodes, _, nv_switches, others, links], 6 | 7)
                if has_switches(nv_switches.saturating_add(others)) =>
            {
                Some(new("SimAI", nodes, nv_switches.saturating_add(others), links))
            }
            _ => None,
        }
    }

    fn node(&self, word: &str) -> Result<usize, Fault> {
        word.parse().ok().filter(|&id| id < self.nodes).ok_or_else(|| {
            let cause = format!("`{}` is not one of the {} nodes", excerpt(word), self.nodes);
            (cause, "nodes are numbered from 0, and the first line counts them".into())
        })
    }
}

pub(in crate::import) fn topology(
    document: &Document,
    counts: &Counts,
    options: &TopologyFile,
) -> Result<Graph, Diagnostic> {
    let mut lines = document.lines().peekable();
    let (top, _) = lines.next().unwrap_or_default();
    let fits = NODES.check(counts.nodes as f64).and(LINKS.check(counts.links as f64));
    fits.map_err(|error| document.locate(error, &top))?;

    let (mut switches, mut last) = (Vec::new(), top.clone());
    while switches.len() < counts.switches
        && let Some((span, line)) = lines.next_if(|(_, line)| wholes(line).is_some())
    {
        for word in line.split_whitespace() {
            switches.push(counts.node(word).map_err(|fault| document.blame(&span, fault))?);
        }
        last = span;
    }

    if switches.len() != counts.switches {
        let (listed, declared) = (switches.len(), counts.switches);
        let message = format!("the file lists {listed} switches, and declares {declared}");
        return Err(document.fault(&last, message, "the second line lists the switches' ids"));
    }

    // Without any switch, the nodes can only be meant as routers.
    let host =
        |id: usize| Vertex { forwards: switches.is_empty(), ..Vertex::named(id.to_string()) };
    let mut vertices: Vec<Vertex> = (0..counts.nodes).map(host).collect();
    for &id in &switches {
        (vertices[id].is_switch, vertices[id].forwards) = (true, true);
    }

    let (simulator, nodes) = (counts.simulator, counted(counts.nodes, "node"));
    document.note(match switches.len() {
        0 => format!("it was read as a topology of {simulator}, with {nodes} that all forward"),
        some => {
            format!("it was read as a topology of {simulator}: of its {nodes}, {some} can forward")
        }
    });

    let read = |span, words: &[&str]| link(span, words, counts, document, options);
    let edges = rows(document, lines, (counts.links, "link"), &top, read)?;

    Ok(Graph { vertices, edges })
}

fn link(
    span: Span,
    words: &[&str],
    counts: &Counts,
    document: &Document,
    options: &TopologyFile,
) -> Result<Edge, Fault> {
    let (&[from, to, rate, delay] | &[from, to, rate, delay, _]) = words else {
        return Err(("this is not a link".into(), LINK_ROW.into()));
    };
    let value = |text| Value { text, unit: "", document };

    let mut rate_unit = options.rate_unit;
    if rate_unit.is_none() && value(rate).bare() >= Some(LEAST_PLAIN_BITS) {
        document.note("rates without a unit were read as bit/s");
        rate_unit = Some(Rate::BitsPerSecond(1.0));
    }

    Ok(Edge {
        span,
        ends: [counts.node(from)?, counts.node(to)?],
        rate: Some(value(rate).quantity(rate_unit, LINK_ROW)?),
        delay: Some(value(delay).quantity(options.delay_unit, LINK_ROW)?),
        loss: words.get(4).map_or(Ok(0.0), |loss| value(loss).share())?,
        ..Edge::default()
    })
}
