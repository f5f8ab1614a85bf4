//! Completes a topology file with the scenario's defaults.

use std::collections::HashMap;

use super::{Blueprint, directions};
use crate::checks::{not_negative, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::import::{self, Document, Edge, Graph, Place};
use crate::limits::LINKS;
use crate::scenario::{Link, Names, Node, Reverse, Routing, Scenario, TopologyFile};
use crate::text::{counted, listed};

pub(super) fn read(options: &TopologyFile, scenario: &Scenario) -> Result<Blueprint, Diagnostic> {
    check_options(options)?;

    let in_path = |error: Diagnostic| error.inside(Key::top("path"));
    let document = Document::read(&options.path).map_err(in_path)?;
    let reads_weights = scenario.routing == Routing::Weights;
    let mut graph = import::topology(&document, options, reads_weights).map_err(in_path)?;

    drop_loops(&mut graph, &document);
    LINKS.check(graph.edges.len() as f64)?;
    if graph.edges.is_empty() {
        return Err(in_path(document.refusal("has no links", "check that it is the right file")));
    }

    let given: HashMap<&str, &Node> =
        scenario.nodes.iter().map(|node| (node.name.as_str(), node)).collect();
    for vertex in &mut graph.vertices {
        if let Some(node) = given.get(vertex.name.as_str()) {
            vertex.place = Place::on_earth(node.latitude, node.longitude);
        }
    }

    match graph.edges.iter().filter(|edge| reads_weights && edge.weight.is_none()).count() {
        0 => {}
        plain => document
            .note(format!("it has no weight for {}, whose default is 1", counted(plain, "link"))),
    }

    let links = complete(&graph, options, &document)?;
    let are_directed = graph.edges.iter().map(|edge| options.directed.unwrap_or(edge.is_directed));
    if !are_directed.clone().any(|is_directed| is_directed) {
        note_parallel(&graph.edges, &document);
    }
    let links = directions::join(links.into_iter().zip(are_directed).collect(), &document);

    Ok(Blueprint { nodes: graph.vertices, links, sides: None, notes: document.into_notes() })
}

fn check_options(options: &TopologyFile) -> Result<(), Diagnostic> {
    for (field, rate) in [("default_rate", options.default_rate), ("rate_unit", options.rate_unit)]
    {
        rate.map(|rate| positive(field, rate.packets_per_second(1.0))).transpose()?;
    }

    options.delay_unit.map(|unit| positive("delay_unit", unit.seconds())).transpose()?;
    options
        .default_delay
        .map(|delay| not_negative("default_delay", delay.seconds()))
        .transpose()?;
    Ok(())
}

fn drop_loops(graph: &mut Graph, document: &Document) {
    let loops: Vec<Edge> =
        graph.edges.extract_if(.., |edge| edge.ends[0] == edge.ends[1]).collect();

    if !loops.is_empty() {
        let nodes = listed(loops.iter().map(|edge| &graph.vertices[edge.ends[0]].name));
        document.note(format!("dropped {}, at {nodes}", counted(loops.len(), "self-loop")));
    }
}

fn complete(
    graph: &Graph,
    options: &TopologyFile,
    document: &Document,
) -> Result<Vec<Link>, Diagnostic> {
    let Graph { vertices, edges, .. } = graph;
    let rates = edges.iter().map(|edge| edge.rate).collect();
    let delays = edges.iter().map(|edge| edge.best_delay(vertices)).collect();

    let is_direct = |edge: &&Edge| {
        edge.delay.is_none() && edge.kilometres.is_none() && edge.best_delay(vertices).is_some()
    };
    match edges.iter().filter(is_direct).count() {
        0 => {}
        direct => {
            document.note(format!("coordinates give the delay of {}", counted(direct, "link")))
        }
    }

    let filler = Filler { graph, document };
    let rates = filler.fill(rates, options.default_rate, ["default_rate", "rate", "10Gbps"]);
    let lack = "delay, length or coordinates";
    let delays = filler.fill(delays, options.default_delay, ["default_delay", lack, "5ms"]);

    let (rates, delays) = match (rates, delays) {
        (Err(rate), Err(delay)) => {
            let message = format!("{}, and {}", rate.message, delay.message);
            return Err(Diagnostic::new(message, format!("{}, and {}", rate.help, delay.help)));
        }
        (rates, delays) => (rates?, delays?),
    };

    // A file's names are often those of a kind of link, and so repeat.
    let mut names = Names::default();
    let links = edges.iter().zip(rates).zip(delays).map(|((edge, rate), delay)| {
        if edge.loss >= 1.0 {
            let help = "give a fraction below 1, or a percentage with `%`";
            return Err(document.fault(&edge.span, "this loss would let nothing through", help));
        }

        let [from, to] = edge.ends.map(|end| vertices[end].name.as_str());
        Ok(Link {
            name: edge.name.clone().map(|name| names.unused(name)),
            queue: options.queue,
            weight: edge.weight,
            loss: edge.loss,
            reverse: (edge.loss > 0.0).then(|| Reverse { loss: edge.loss, ..Reverse::default() }),
            ..Link::new(from, to, rate, delay, edge.buffer.unwrap_or(options.buffer))
        })
    });

    links.collect()
}

struct Filler<'a> {
    graph: &'a Graph,
    document: &'a Document,
}

impl Filler<'_> {
    /// Each edge's value, with the `default` of this `field` where it has none.
    fn fill<T: Copy + std::fmt::Display>(
        &self,
        values: Vec<Option<T>>,
        default: Option<T>,
        [field, lack, example]: [&str; 3],
    ) -> Result<Vec<T>, Diagnostic> {
        let Graph { vertices, edges, .. } = self.graph;
        let lacking = edges.iter().zip(&values).filter(|(_, value)| value.is_none());
        let (count, all) = (lacking.clone().count(), counted(edges.len(), "link"));

        match default {
            _ if count == 0 => {}
            Some(value) => {
                self.document.note(format!("`{field}` ({value}) holds for {count} of {all}"));
            }
            None => {
                let ends =
                    lacking.map(|(edge, _)| edge.ends.map(|end| &*vertices[end].name).join("-"));
                let (name, first) = (&self.document.name, listed(ends.take(1)));
                return Err(Diagnostic::new(
                    format!("{name} gives no {lack} for {count} of its {all}, such as {first}"),
                    format!("add a `{field}` such as \"{example}\""),
                ));
            }
        }

        Ok(values.into_iter().filter_map(|value| value.or(default)).collect())
    }
}

fn note_parallel(edges: &[Edge], document: &Document) {
    let mut counts: HashMap<[usize; 2], usize> = HashMap::new();
    edges.iter().for_each(|edge| *counts.entry(edge.ends).or_default() += 1);

    let is_mirrored =
        |(&[from, to], count): (&[usize; 2], _)| counts.get(&[to, from]) == Some(count);
    if counts.iter().all(is_mirrored) {
        document.note(
            "every link is also listed the other way round, and each counts as a parallel link; \
             with `directed: true` they are one",
        );
    }
}
