//! Names a scenario's links and its topology's, and applies `adjust` to them.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::diagnostic::{Diagnostic, Key};
use crate::scenario::{Link, Names, Scenario, link_names};
use crate::text::{excerpt, fits, listed, suggest};
use crate::units::{Buffer, Time};

/// The first so many of the `links` are the scenario's `own`. They yield to the topology's, unless they have
/// been given a name.
pub(super) fn name_links(links: &[Link], own: usize, notes: &mut Vec<String>) -> Vec<String> {
    if own == 0 || own == links.len() {
        return link_names(links);
    }

    let mut unused = Names::besides(links.iter().map(|link| &link.name));
    let mut name = |link: &Link| unused.of_pair(&link.name, &link.from, &link.to);
    let of_topology: Vec<String> = links[own..].iter().map(&mut name).collect();
    let added: Vec<String> = links[..own].iter().map(name).collect();

    let ends = |link: &Link| BTreeSet::from([link.from.clone(), link.to.clone()]);
    let joined: HashSet<_> = links[own..].iter().map(ends).collect();
    let parallel = listed(
        added
            .iter()
            .zip(links)
            .filter(|(_, link)| joined.contains(&ends(link)))
            .map(|(name, _)| name),
    );
    if !parallel.is_empty() {
        notes.push(format!(
            "`links` adds {parallel} between nodes that the topology joins already; `adjust` changes a link instead"
        ));
    }

    let alone = link_names(&links[own..]);
    let renamed = listed(
        of_topology.iter().zip(&alone).filter(|(name, alone)| name != alone).map(|(name, _)| name),
    );
    if !renamed.is_empty() {
        notes.push(format!(
            "`links` gives a name that the topology has too, which now has {renamed} in its place"
        ));
    }

    [added, of_topology].concat()
}

/// Returns the entries that changed each link, in order.
pub(super) fn apply(
    scenario: &Scenario,
    links: &mut [Link],
    names: &[String],
) -> Result<HashMap<usize, Vec<usize>>, Diagnostic> {
    let mut changes: HashMap<usize, Vec<usize>> = HashMap::new();

    for (entry, adjustment) in scenario.adjust.iter().enumerate() {
        let key = Key::top("adjust").item(entry).field("links");
        if adjustment.links.is_empty() {
            return Err(
                key.says("it names no link", "give a name, or a pattern such as \"Paris-*\"")
            );
        }

        for pattern in &adjustment.links {
            let found =
                matching(links, names, pattern).map_err(|error| error.inside(key.clone()))?;
            if adjustment.has_direction() && !fits(&names[found[0]], pattern) {
                let (typed, name) = (excerpt(pattern), excerpt(&names[found[0]]));
                let help = format!(
                    "name it `{name}`, and put what holds for the other direction in `reverse`"
                );
                return Err(
                    key.says(format!("`{typed}` has the link's ends the other way round"), help)
                );
            }

            for index in found {
                adjustment.apply(&mut links[index]);
                changes.entry(index).or_default().push(entry);
            }
        }
    }
    Ok(changes)
}

/// The index of the link that has this `name`, or else these ends in either order.
pub(super) fn named<'a>(
    links: &[Link],
    mut names: impl Iterator<Item = &'a str>,
    name: &str,
) -> Option<usize> {
    let has_ends = |from: &str, to: &str| {
        name.strip_prefix(from).and_then(|rest| rest.strip_prefix('-')) == Some(to)
    };
    let by_ends = || {
        links.iter().position(|own| has_ends(&own.from, &own.to) || has_ends(&own.to, &own.from))
    };

    names.position(|own| own == name).or_else(by_ends)
}

/// The indices of the links that a name or a `pattern` stands for.
pub(super) fn matching(
    links: &[Link],
    names: &[String],
    pattern: &str,
) -> Result<Vec<usize>, Diagnostic> {
    let found: Vec<usize> = match named(links, names.iter().map(String::as_str), pattern) {
        Some(index) => vec![index],
        None => (0..names.len()).filter(|&index| fits(&names[index], pattern)).collect(),
    };
    if found.is_empty() {
        let help = suggest(pattern, names.iter().map(String::as_str));
        return Err(Diagnostic::new(format!("no link fits `{}`", excerpt(pattern)), help));
    }
    Ok(found)
}

/// Turns each buffer and burst of a `link` that is in bandwidth-delay products into the time of so many
/// `round_trip`s. Returns whether it had any.
pub(super) fn resolve_products(link: &mut Link, round_trip: f64) -> bool {
    let mut sizes = vec![&mut link.buffer];
    let mut buckets = vec![&mut link.policer, &mut link.shaper];
    let mut classes = Vec::from_iter(&mut link.classes);

    if let Some(back) = &mut link.reverse {
        sizes.extend(&mut back.buffer);
        buckets.extend([&mut back.policer, &mut back.shaper]);
        classes.extend(back.classes.iter_mut().flatten());
    }
    for class in classes {
        sizes.extend(&mut class.buffer);
        buckets.extend([&mut class.policer, &mut class.shaper]);
    }
    sizes.extend(buckets.into_iter().flatten().map(|bucket| &mut bucket.burst));

    let mut has_any = false;
    for size in sizes {
        if let Buffer::Products(products) = *size {
            (*size, has_any) = (Buffer::Time(Time::from_seconds(products * round_trip)), true);
        }
    }
    has_any
}
