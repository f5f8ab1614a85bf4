//! Readers of other tools' files.
//!
//! What cannot be read is an error at its line. What is assumed or passed over gets a note.

mod attributes;
mod cells;
mod column;
mod document;
mod edge_list;
mod flow_list;
mod gml;
pub(crate) mod goal;
mod graph;
mod graphml;
mod hpcc;
mod json;
mod labels;
mod matrix;
mod networkx;
mod node_link;
mod numbers;
pub(crate) mod pensieve;
mod planning;
mod rate_table;
mod repetita;
pub(crate) mod sabre;
mod sizes;
mod sndlib;
mod sndlib_xml;
mod speed;
mod square;
mod survey;
mod table;
mod trace;
mod xml;

pub(crate) use document::{Document, Span};
pub(crate) use flow_list::{ListedFlow, flow_list};
pub(crate) use graph::{Edge, Graph, Place, Vertex};
pub(crate) use matrix::matrix;
pub(crate) use numbers::split_unit;
pub(crate) use rate_table::{TraceStep, rate_table};
pub(crate) use sizes::size_table;
pub(crate) use trace::chances;

use crate::diagnostic::Diagnostic;
use crate::scenario::TopologyFile;

/// What is wrong with a value, and what to do about it. The caller knows where it is.
type Fault = (String, String);

/// Reads a topology in any of the formats.
pub(crate) fn topology(
    document: &Document,
    options: &TopologyFile,
    reads_weights: bool,
) -> Result<Graph, Diagnostic> {
    if let Some(instance) = planning::read(document)? {
        return instance.network.interpret(document, options, reads_weights);
    }
    if document.text.trim_start().starts_with('<') {
        return graphml::read(document)?.interpret(document, options, reads_weights);
    }
    if gml::is_gml(&document.text) {
        survey::gml(document)?;
        return gml::read(document)?.interpret(document, options, reads_weights);
    }

    survey::lines(document)?;
    if let Some(counts) = hpcc::Counts::of(document) {
        return hpcc::topology(document, &counts, options);
    }

    survey::edge_list(document)?;
    if networkx::is_edge_list(document) {
        return networkx::read(document)?.interpret(document, options, reads_weights);
    }
    edge_list::read(document, reads_weights)?.interpret(document, options, reads_weights)
}
