//! The table of a run's links and classes.

use std::collections::HashMap;

use ordered_float::OrderedFloat;

use super::{ABSENT, label, packets, section, time};
use crate::outcome::{LinkSummary, Summary};

/// Fewer numbered links than this keep a row each.
const LEAST_FOLDED: usize = 4;

/// Utilization, mean queue, mean delay, 99th percentile, drops and marks.
type Figures = [Option<f64>; 6];

/// One link or class, or several that differ only in their number.
pub(super) struct Row<'a> {
    names: Vec<&'a str>,
    figures: Vec<Figures>,
    is_notable: bool,
}

/// Links and classes have these figures under the same names.
macro_rules! figures {
    ($own:expr) => {
        [
            Some($own.utilization),
            $own.mean_queue_packets,
            $own.mean_queue_delay_seconds,
            $own.p99_queue_delay_seconds,
            $own.dropped_packets,
            $own.marked_packets,
        ]
    };
}

/// The directions that carry more than ACKs alone usually do.
pub(super) fn notable_links(summary: &Summary) -> Vec<&LinkSummary> {
    let links = summary.links.iter().enumerate();

    links.filter(|(index, _)| is_notable(summary, *index)).map(|(_, link)| link).collect()
}

fn is_notable(summary: &Summary, index: usize) -> bool {
    let link = &summary.links[index];
    let opposite = summary.links.get(index ^ 1).unwrap_or(link);

    link.mean_queue_packets >= Some(0.05) || link.utilization > 0.1 * opposite.utilization
}

/// The rows that are worth showing, in the scenario's order. If there are more than `most`, those
/// that differ only in their number are folded into one.
pub(super) fn rows(summary: &Summary, most: usize) -> Vec<Row<'_>> {
    let mut rows = Vec::new();

    for (index, link) in summary.links.iter().enumerate() {
        let is_notable = is_notable(summary, index);
        rows.push(Row { names: vec![&link.name], figures: vec![figures!(link)], is_notable });

        for class in &link.classes {
            let figures: Figures = figures!(class);
            let is_notable = is_notable && figures.iter().any(|figure| *figure > Some(0.0));
            rows.push(Row { names: vec![&class.full_name], figures: vec![figures], is_notable });
        }
    }

    if rows.iter().filter(|row| row.is_notable).count() > most {
        rows = folded(rows);
    }
    rows.retain(|row| row.is_notable);
    rows
}

fn folded(rows: Vec<Row>) -> Vec<Row> {
    let mut sizes = HashMap::<_, usize>::new();
    for family in rows.iter().filter_map(|row| family(row.names[0])) {
        *sizes.entry(family).or_default() += 1;
    }

    let (mut all, mut places) = (Vec::<Row>::new(), HashMap::new());
    for row in rows {
        let family = family(row.names[0]).filter(|own| sizes[own] >= LEAST_FOLDED);
        let place = family.map_or(all.len(), |own| *places.entry(own).or_insert(all.len()));

        match all.get_mut(place) {
            None => all.push(row),
            Some(first) => {
                first.names.extend(row.names);
                first.figures.extend(row.figures);
                first.is_notable |= row.is_notable;
            }
        }
    }

    all
}

/// What comes before and after the number in a name such as `line7`, `line7:reverse` or `line7/voice`.
fn family(name: &str) -> Option<[&str; 2]> {
    let (link, rest) = name.split_at(name.find([':', '/']).unwrap_or(name.len()));
    let stem = link.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_word = stem.chars().all(|c| c.is_alphabetic() || c == '_');

    (is_word && stem != link).then_some([stem, rest])
}

pub(super) fn table(mut rows: Vec<Row>, most: usize) -> String {
    let title = if rows.len() > most { "busiest links" } else { "link" };
    if rows.len() > most {
        rows.sort_by_cached_key(|row| OrderedFloat(-row.range(0).map_or(0.0, |[_, most]| most)));
    }

    let header =
        [title, "utilization", "mean queue", "queue delay", "99th pct", "dropped", "marked"];
    section(&header, 0, rows.iter().map(Row::cells), most)
}

impl Row<'_> {
    fn cells(&self) -> Vec<String> {
        let share = |share: f64| format!("{:.1} %", 100.0 * share);
        let whole = |packets: f64| format!("{packets:.0} pkt");
        let shows: [&dyn Fn(f64) -> String; 6] = [&share, &packets, &time, &time, &whole, &whole];

        let figures = shows.into_iter().enumerate().map(|(column, show)| {
            self.range(column).map_or(ABSENT.into(), |range| spread(range.map(show)))
        });
        [self.name()].into_iter().chain(figures).collect()
    }

    /// As in `line0..line199/voice`.
    fn name(&self) -> String {
        match (&self.names[..], family(self.names[0])) {
            ([first, .., last], Some([_, rest])) => {
                label(&format!("{}..{last}", &first[..first.len() - rest.len()]))
            }
            _ => label(self.names[0]),
        }
    }

    /// The least and the greatest value in a `column`.
    fn range(&self, column: usize) -> Option<[f64; 2]> {
        let values = self.figures.iter().filter_map(|figures| figures[column]);

        Some([values.clone().reduce(f64::min)?, values.reduce(f64::max)?])
    }
}

/// As in `2.5–7.1 ms`. The unit stands once where that is clear.
fn spread([least, most]: [String; 2]) -> String {
    match least.split_once(' ') {
        _ if least == most => most,
        Some((number, unit)) if number == "0" || most.ends_with(&format!(" {unit}")) => {
            format!("{number}–{most}")
        }
        _ => format!("{least}–{most}"),
    }
}
