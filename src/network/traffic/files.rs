//! Traffic from flow lists and matrices.

use std::collections::HashMap;
use std::path::Path;

use super::pairs::Pair;
use super::{required_source, template};
use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::import::{self, Document, ListedFlow};
use crate::limits::NAMED_FLOWS;
use crate::network::flows::{Builder, Pace, pace};
use crate::network::{Entry, Group, Scheduled};
use crate::scenario::{Arrivals, Flow, Names, Size, Source, Traffic};
use crate::units::{Frequency, Rate, Time};

impl Builder<'_> {
    pub(super) fn add_list(
        &mut self,
        traffic: &Traffic,
        path: &Path,
        name: String,
        entry: Entry,
    ) -> Result<(), Diagnostic> {
        refuse_unused(traffic, "a flow list", &[("arrivals", traffic.arrivals.is_some())])?;
        let (document, rows) = read(path, import::flow_list)?;
        let pairs = self.pairs_of(&rows, &document)?;

        if traffic.size.is_some() && rows.iter().all(|row| row.size.is_some()) {
            return Err(
                Key::top("size").says("every row of the list has a size", "leave `size` out")
            );
        }

        let is_plain_transfer = |row: &ListedFlow| {
            row.size.is_some() && row.name.is_none() && row.stop.is_none() && row.rate.is_none()
        };
        if rows.iter().all(is_plain_transfer) {
            let group = self.group(&template(traffic, required_source(traffic)?), name, entry)?;
            let transfers = self.scheduled((traffic, &group), &rows, &pairs, &document)?;
            self.add_transfers(group, transfers, traffic.by_pair)?;
        } else {
            NAMED_FLOWS.check(rows.len() as f64)?;
            let mut names = Names::besides(rows.iter().map(|row| &row.name));

            for (row, pair) in rows.iter().zip(pairs) {
                let name =
                    row.name.clone().unwrap_or_else(|| self.pair_name(&name, pair, &mut names));
                let flow = self.between(pair, listed_flow(traffic, row, &document)?);
                self.add_flow(&flow, name, entry).map_err(|error| blame(error, row, &document))?;
            }
        }

        self.notes.extend(document.into_notes());
        Ok(())
    }

    fn scheduled(
        &self,
        (traffic, group): (&Traffic, &Group),
        rows: &[ListedFlow],
        pairs: &[Pair],
        document: &Document,
    ) -> Result<Vec<(Pair, Scheduled)>, Diagnostic> {
        let count = |row: &ListedFlow| f64::from(row.count.unwrap_or(1)) * f64::from(traffic.count);
        self.check_room(rows.iter().map(count).sum())?;
        let mut transfers = Vec::new();

        for (row, &pair) in rows.iter().zip(pairs) {
            let packets = row.size.map_or(0.0, |size| size.packets(group.payload_bytes));
            let packets = positive("size", packets).map_err(|error| blame(error, row, document))?;
            let start = traffic.start.seconds() + row.start.seconds();

            transfers.extend(std::iter::repeat_n(
                (pair, Scheduled { start, packets }),
                count(row) as usize,
            ));
        }

        Ok(transfers)
    }

    pub(super) fn add_matrix(
        &mut self,
        traffic: &Traffic,
        (path, unit, scale): (&Path, Option<Rate>, Option<f64>),
        name: &str,
        entry: Entry,
    ) -> Result<(), Diagnostic> {
        refuse_unused(traffic, "a matrix", &[])?;
        let in_pattern = |error: Diagnostic| error.inside(Key::top("pattern"));
        unit.map(|unit| positive("unit", unit.packets_per_second(1.0)))
            .transpose()
            .map_err(in_pattern)?;

        let load = match (pace(traffic.arrivals.as_ref(), true)?, scale) {
            (None, _) if traffic.arrivals.is_none() => None,
            (Some(Pace::Load(load)), None) => Some(load),
            _ => {
                let help = "give it either a `scale`, or `arrivals: Poisson(load: …)`";
                return Err(Key::top("arrivals").says("a matrix has its own rates", help));
            }
        };

        let (document, rows) = read(path, |document| {
            import::matrix(document, unit, load.is_some(), &self.graph.nodes)
        })?;
        let pairs = self.pairs_of(&rows, &document)?;
        NAMED_FLOWS.check(rows.len() as f64)?;

        let rates = rows.iter().filter_map(|row| row.rate);
        let rates: Vec<f64> =
            rates.map(|rate| rate.packets_per_second(self.packet_bytes)).collect();
        let scale = match load {
            None => positive("scale", scale.unwrap_or(1.0)).map_err(in_pattern)?,
            Some(load) => {
                let amounts = pairs.iter().zip(&rates).map(|(&(from, to), &rate)| (from, to, rate));
                load * self.router.capacity(&self.router.shares_of(amounts.collect()))
            }
        };

        let mut names = Names::default();
        for (pair, rate) in pairs.into_iter().zip(rates) {
            let flow =
                self.flow_at(traffic, scale * rate / positive("count", traffic.count.into())?)?;
            let flow = self.between(pair, flow);
            self.add_flow(&flow, self.pair_name(name, pair, &mut names), entry)?;
        }

        self.notes.extend(document.into_notes());
        Ok(())
    }

    fn between(&self, (from, to): Pair, flow: Flow) -> Flow {
        Flow { from: self.graph.name(from).into(), to: self.graph.name(to).into(), ..flow }
    }

    /// A flow without ends that offers so many packets a second.
    fn flow_at(&mut self, traffic: &Traffic, rate: f64) -> Result<Flow, Diagnostic> {
        match (traffic.source.clone(), &traffic.size) {
            (None, None) => Ok(Flow {
                arrivals: None,
                ..template(traffic, Source::constant(Rate::PacketsPerSecond(rate)))
            }),
            (Some(source), Some(_)) => {
                let flow = template(traffic, source);
                let group = self.group(&flow, String::new(), Entry::Traffic(0))?;
                let packets = group.packets_per_arrival().unwrap_or(1.0) * group.packet_size();
                Ok(Flow {
                    arrivals: Some(Arrivals::at_rate(Frequency::from_hertz(rate / packets))),
                    ..flow
                })
            }
            _ => Err(Diagnostic::new(
                "a matrix needs both a `source` and a `size`, or neither",
                "with both, transfers arrive at its rates; with neither, those are constant sources",
            )),
        }
    }

    fn pairs_of(&self, rows: &[ListedFlow], document: &Document) -> Result<Vec<Pair>, Diagnostic> {
        // Only a name that no two nodes share in any case can be given in another.
        let mut in_any_case = HashMap::new();
        for node in self.graph.node_ids() {
            let name = self.graph.name(node).to_lowercase();
            in_any_case.entry(name).and_modify(|known| *known = None).or_insert(Some(node));
        }

        let node = |name: &str| match in_any_case.get(&name.to_lowercase()) {
            Some(&Some(node)) => Ok(node),
            _ => self.graph.node(name),
        };
        let pair = |row: &ListedFlow| {
            let (from, to) = (node(&row.from)?, node(&row.to)?);

            self.graph.check_apart(from, to)?;
            self.graph.check_joined(from, to)?;
            self.graph.fabrics.check(self.graph, from, to).map(|()| (from, to))
        };

        rows.iter().map(|row| pair(row).map_err(|error| at_row(error, row, document))).collect()
    }
}

fn read(
    path: &Path,
    reader: impl FnOnce(&Document) -> Result<Vec<ListedFlow>, Diagnostic>,
) -> Result<(Document, Vec<ListedFlow>), Diagnostic> {
    let found = Document::read_lines(path).and_then(|document| match reader(&document)? {
        rows if rows.is_empty() => {
            Err(document.refusal("has no traffic", "check that it is the right file"))
        }
        rows => Ok((document, rows)),
    });

    found.map_err(|error| error.inside(Key::top("pattern").field("path")))
}

fn listed_flow(
    traffic: &Traffic,
    row: &ListedFlow,
    document: &Document,
) -> Result<Flow, Diagnostic> {
    let source = match (row.rate, traffic.source.clone()) {
        (Some(rate), None) => Source::constant(rate),
        (None, _) => required_source(traffic)?,
        (Some(_), Some(_)) => {
            let help =
                "a row with a rate is a constant source, so leave `source` out, or the column";
            return Err(at_row(
                Diagnostic::new("it has a rate, and the traffic a `source`", help),
                row,
                document,
            ));
        }
    };
    let shifted = |time: Time| Time::from_seconds(traffic.start.seconds() + time.seconds());

    Ok(Flow {
        count: traffic.count.saturating_mul(row.count.unwrap_or(1)),
        start: shifted(row.start),
        // As in a list of plain transfers, one that has begun by the traffic's `stop` goes on.
        stop: row
            .stop
            .map(shifted)
            .or(traffic.stop.filter(|&stop| row.size.is_none() || stop <= shifted(row.start))),
        size: row.size.map(Size::Fixed).or(traffic.size.clone()),
        ..template(traffic, source)
    })
}

/// Puts an error about a flow at its row, unless it is about a value that rows do not have.
fn blame(error: Diagnostic, row: &ListedFlow, document: &Document) -> Diagnostic {
    let is_of_row = match error.key.first_field() {
        Some("size") => row.size.is_some(),
        Some("source") => row.rate.is_some(),
        Some("start_spread") => false,
        _ => true,
    };

    if is_of_row { at_row(error, row, document) } else { error }
}

fn at_row(mut error: Diagnostic, row: &ListedFlow, document: &Document) -> Diagnostic {
    error.message = format!("row {}: {}", document.line_of(&row.span), error.message);

    document.locate(error, &row.span)
}

fn refuse_unused(
    traffic: &Traffic,
    what: &str,
    own: &[(&'static str, bool)],
) -> Result<(), Diagnostic> {
    let shared = [
        ("from", !traffic.from.is_empty()),
        ("to", !traffic.to.is_empty()),
        ("transfers", traffic.transfers.is_some()),
        ("share", traffic.share != 1.0),
        ("application", traffic.application.is_some()),
    ];

    match shared.iter().chain(own).find(|(_, is_given)| *is_given) {
        Some((field, _)) => {
            Err(Key::top(field).says(format!("`{field}` does not apply to {what}"), "leave it out"))
        }
        None => Ok(()),
    }
}
