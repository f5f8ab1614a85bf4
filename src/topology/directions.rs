//! Makes one link of each directed edge and its opposite.

use std::collections::{HashMap, VecDeque};

use crate::import::Document;
use crate::scenario::{Link, Reverse};
use crate::text::counted;

/// Each of the `edges` comes with whether it is directed. The others are links already.
pub(super) fn join(edges: Vec<(Link, bool)>, document: &Document) -> Vec<Link> {
    let mut lone: Vec<usize> = (0..edges.len()).filter(|&index| edges[index].1).collect();
    let mut links: Vec<Option<Link>> = edges.into_iter().map(|(link, _)| Some(link)).collect();
    if lone.is_empty() {
        return links.into_iter().flatten().collect();
    }

    // Among parallel edges, those that are most alike belong together. The rest go by their order.
    let likenesses: [fn(&Link) -> String; 3] = [
        |link| format!("{:?} {:?}", link.rate, link.delay),
        |link| format!("{:?}", link.delay),
        |_| String::new(),
    ];
    for likeness in likenesses {
        lone = join_alike(&mut links, lone, likeness);
    }

    document.note(match lone.len() {
        0 => "its edges are directed, and each opposite pair is one link".into(),
        count => format!(
            "its edges are directed; each opposite pair is one link, and {} without an opposite \
             got one alike",
            counted(count, "edge")
        ),
    });
    links.into_iter().flatten().collect()
}

/// Joins those of the `lone` edges that have the same `likeness`, and returns the rest in order.
fn join_alike(
    links: &mut [Option<Link>],
    lone: Vec<usize>,
    likeness: fn(&Link) -> String,
) -> Vec<usize> {
    let mut waiting: HashMap<[String; 3], VecDeque<usize>> = HashMap::new();

    for index in lone {
        let Some(edge) = links[index].take() else { continue };
        let opposite = [edge.to.clone(), edge.from.clone(), likeness(&edge)];
        let earlier = waiting.get_mut(&opposite).and_then(VecDeque::pop_front);

        match earlier.and_then(|earlier| links[earlier].as_mut()) {
            Some(link) => link.reverse = differences(link, edge),
            None => {
                let [to, from, alike] = opposite;
                waiting.entry([from, to, alike]).or_default().push_back(index);
                links[index] = Some(edge);
            }
        }
    }

    let mut lone: Vec<usize> = waiting.into_values().flatten().collect();
    lone.sort_unstable();
    lone
}

fn differences(link: &Link, opposite: Link) -> Option<Reverse> {
    let reverse = Reverse {
        rate: Some(opposite.rate).filter(|rate| *rate != link.rate),
        delay: Some(opposite.delay).filter(|delay| *delay != link.delay),
        buffer: Some(opposite.buffer).filter(|buffer| *buffer != link.buffer),
        weight: (opposite.weight != link.weight).then(|| opposite.weight.unwrap_or(1.0)),
        loss: opposite.loss,
        ..Reverse::default()
    };

    Some(reverse).filter(|reverse| *reverse != Reverse::default())
}
