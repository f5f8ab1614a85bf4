//! Finds the keys of a scenario that are worth a slider or a menu.

use serde::Serialize;

use super::ladder;
use crate::import::split_unit;
use crate::scenario::{Capacity, Link, Queue, Scenario, Setting, link_names};

/// More links or flows than this also get a group that changes them all.
const FEW: usize = 3;

/// The fields that matter, with all that is inside them.
const OF_LINKS: [&str; 7] = ["buffer", "rate", "delay", "queue", "loss", "policer", "shaper"];
const OF_FLOWS: [&str; 14] = [
    "source.cc",
    "source.recovery",
    "count",
    "share",
    "source.rate",
    "source.ecn",
    "source.max_window",
    "source.on",
    "source.off",
    "size",
    "arrivals",
    "pattern",
    "work",
    "compute",
];
const OF_THE_RUN: [&str; 4] = ["duration", "warmup", "seed", "stack"];

const CONTROLLERS: [&str; 9] =
    ["Reno", "Cubic", "Bbr", "Bbr3", "Dctcp", "Prague", "Vegas", "Fast()", "Aimd()"];
const AQMS: [&str; 6] = ["CoDel()", "FqCoDel()", "Cake()", "Pie()", "DualPi2()", "DropTail"];

#[derive(Debug, Serialize)]
pub(super) struct Group {
    title: String,
    /// What its keys begin with.
    owner: String,
    is_open: bool,
    controls: Vec<Control>,
}

/// A slider if it has `steps`, a menu if it has `choices`, and otherwise only a box for text.
#[derive(Debug, Serialize)]
struct Control {
    key: String,
    label: String,
    /// It is empty where the links or flows that it stands for differ.
    value: String,
    steps: Vec<String>,
    choices: Vec<String>,
}

struct Finder<'a> {
    settings: &'a [Setting],
    overrides: &'a [(String, String)],
}

/// The groups for a `scenario` with these `settings`. Keys that were `added` or have `overrides` always get a control.
pub(super) fn groups(
    scenario: &Scenario,
    settings: &[Setting],
    overrides: &[(String, String)],
    added: &[String],
) -> Vec<Group> {
    let finder = Finder { settings, overrides };
    let owners = |list: &str, names: Vec<String>| -> Vec<String> {
        names.iter().map(|name| format!("{list}.{name}")).collect()
    };

    let mut links: Vec<_> = scenario.links.iter().zip(link_names(&scenario.links)).collect();
    // Rates change under a slider, and the groups must not change places with them.
    links.sort_by_key(|(link, _)| !seems_a_bottleneck(link));
    let bottlenecks = links.iter().filter(|(link, _)| seems_a_bottleneck(link)).count();
    let links = links.into_iter().map(|(_, name)| name).collect();

    let mut groups: Vec<Group> =
        finder.group("Topology", "topology", &[""], true).into_iter().collect();
    let mut of_links =
        finder.list("Link", &owners("links", links), &OF_LINKS, bottlenecks.clamp(1, 2));

    // Many single links would push the traffic out of sight.
    let later_links = if of_links.len() > 2 * FEW { of_links.split_off(2) } else { Vec::new() };
    groups.extend(of_links);
    groups.extend(finder.list("Flow", &owners("flows", scenario.flow_names()), &OF_FLOWS, FEW));
    groups.extend(finder.list(
        "Traffic",
        &owners("traffic", scenario.traffic_names()),
        &OF_FLOWS,
        FEW,
    ));
    groups.extend(finder.list("Job", &owners("jobs", scenario.job_names()), &OF_FLOWS, FEW));
    groups.extend(finder.group("The run", "", &OF_THE_RUN, false));

    groups.extend(later_links);

    let mut others: Vec<Control> = Vec::new();
    for key in added.iter().chain(overrides.iter().map(|(key, _)| key)) {
        let mut known = groups.iter().flat_map(|group| &group.controls).chain(&others);
        if !known.any(|control| control.key == *key) {
            others.push(finder.added(key));
        }
    }

    groups.push(Group {
        title: "Other keys".into(),
        owner: String::new(),
        is_open: true,
        controls: others,
    });
    groups.retain(|group| !group.controls.is_empty());
    groups
}

/// A queue's and a controller's own fields stand right under its menu.
fn label_of(field: &str) -> String {
    let field = field.trim_start_matches("source.");

    match field.split_once('.') {
        Some(("queue" | "cc", inner)) => format!("· {inner}"),
        Some(("work" | "pattern" | "arrivals", inner)) if inner != "rate" => {
            inner.replace('.', " ")
        }
        _ => field.replace('.', " "),
    }
}

/// Those who write scenarios name the links that they care about.
fn seems_a_bottleneck(link: &Link) -> bool {
    link.name.is_some()
        || link.queue != Queue::DropTail
        || !matches!(link.rate, Capacity::Constant(_))
}

impl Finder<'_> {
    /// A group for each of some `owners` of one `kind`, and one for all of them if they are many. Of a few, so many begin `open`.
    fn list(&self, kind: &str, owners: &[String], fields: &[&str], open: usize) -> Vec<Group> {
        let are_many = owners.len() > FEW;
        let each = owners.iter().enumerate().filter_map(|(index, owner)| {
            let (_, name) = owner.split_once('.')?;
            self.group(
                &format!("{kind} {name}"),
                owner,
                fields,
                index < if are_many { 1 } else { open },
            )
        });

        let mut groups: Vec<Group> = each.collect();
        if are_many && let Some(mut all) = self.for_all(&groups) {
            // Those that have no group of their own may lack an inner field.
            let is_outer = |control: &Control| !control.key[all.owner.len() + 1..].contains('.');
            all.controls.retain(|control| groups.len() == owners.len() || is_outer(control));
            groups.insert(0, all);
        }
        groups
    }

    fn group(&self, title: &str, owner: &str, fields: &[&str], is_open: bool) -> Option<Group> {
        let own = self.settings.iter().filter(|setting| setting.owner == owner);
        let under = |&wanted: &&str| {
            let is_under = move |field: &str| {
                field.strip_prefix(wanted).is_some_and(|rest| {
                    wanted.is_empty() || rest.is_empty() || rest.starts_with('.')
                })
            };
            own.clone().filter(move |setting| is_under(&setting.field)).collect::<Vec<_>>()
        };

        let controls = fields
            .iter()
            .flat_map(under)
            .map(|own| self.control(own.key(), &own.field, &own.value));
        let controls: Vec<Control> = controls
            .filter(|own| {
                own.is_worth_showing() || self.overrides.iter().any(|(key, _)| *key == own.key)
            })
            .collect();
        (!controls.is_empty()).then(|| Group {
            title: title.into(),
            owner: owner.into(),
            is_open,
            controls,
        })
    }

    /// The controls that all of some `groups` have.
    fn for_all(&self, groups: &[Group]) -> Option<Group> {
        let (list, _) = groups.first()?.owner.split_once('.')?;

        let shared = groups[0].controls.iter().filter_map(|first| {
            let field = &first.key[groups[0].owner.len() + 1..];
            let same = groups.iter().map(|group| {
                group.controls.iter().find(|own| own.key[group.owner.len() + 1..] == *field)
            });
            let are_equal =
                same.collect::<Option<Vec<_>>>()?.iter().all(|own| own.value == first.value);

            let control = self.control(format!("{list}.*.{field}"), field, &first.value);
            Some(Control {
                value: if are_equal { control.value } else { String::new() },
                ..control
            })
        });
        Some(Group {
            title: format!("All {list}"),
            owner: format!("{list}.*"),
            is_open: true,
            controls: shared.collect(),
        })
    }

    fn added(&self, key: &str) -> Control {
        let known = self.settings.iter().find(|setting| setting.key() == key);
        let value = known.map_or("", |setting| &setting.value);

        Control {
            label: key.into(),
            ..self.control(key.into(), key, if value == "None" { "" } else { value })
        }
    }

    /// An override may have gone into `adjust`, where the settings do not show it under its key.
    fn control(&self, key: String, field: &str, written: &str) -> Control {
        let (name, typed) = (
            field.rsplit('.').next().unwrap_or(field),
            self.overrides.iter().rfind(|own| own.0 == key),
        );
        let is_plain_number = split_unit(written).is_some_and(|(_, unit)| unit.is_empty());

        // Only the settings tell a count from a float.
        let value = typed
            .filter(|_| !is_plain_number || key.starts_with("links."))
            .map_or(written, |own| &own.1);
        let choices = self.choices(&key, name, value);

        // What was typed may be no number at all, and its slider must stay.
        let steps = [value, written]
            .map(|own| ladder::steps(name, own))
            .into_iter()
            .find(|own| !own.is_empty());

        Control {
            label: label_of(field),
            steps: steps.filter(|_| choices.is_empty()).unwrap_or_default(),
            value: value.into(),
            choices,
            key,
        }
    }

    fn choices(&self, key: &str, name: &str, value: &str) -> Vec<String> {
        let plain: &[&str] = match (name, value) {
            ("queue", _) => return self.queues(key),
            ("cc", _) if self.is_of_tcp(key) => &CONTROLLERS,
            ("recovery", _) => &["Tahoe", "Reno", "NewReno", "Sack"],
            ("stack", _) => &["Classic", "Linux"],
            (_, "true" | "false") => &["false", "true"],
            _ => &[],
        };

        plain.iter().map(|own| own.to_string()).collect()
    }

    fn is_of_tcp(&self, key: &str) -> bool {
        !self.value_of(key.trim_end_matches(".cc")).is_some_and(|source| source.starts_with("Roce"))
    }

    /// RED and step marking need thresholds, which begin well within the buffer.
    fn queues(&self, key: &str) -> Vec<String> {
        let buffer =
            self.value_of(&format!("{}buffer", key.trim_end_matches("queue"))).and_then(split_unit);
        let packets =
            buffer.filter(|(_, unit)| *unit == "pkt").map_or(100.0, |(packets, _)| packets);
        let low = (packets / 5.0).clamp(1.0, 100.0).round();

        let with_thresholds = [
            format!("Red(min_th: {low}pkt, max_th: {}pkt)", 3.0 * low),
            format!("Threshold(mark_above: {low}pkt)"),
        ];
        let mut all: Vec<String> =
            AQMS.map(String::from).into_iter().chain(with_thresholds).collect();
        all.sort();
        all
    }

    fn value_of(&self, key: &str) -> Option<&str> {
        self.settings.iter().find(|setting| setting.key() == key).map(|setting| &*setting.value)
    }
}

impl Control {
    /// Of the switches, only ECN's is. An old kind of recovery is, as it rules some controllers out.
    fn is_worth_showing(&self) -> bool {
        match self.choices.first().map(String::as_str) {
            Some("false") => self.key.ends_with(".ecn"),
            Some("Tahoe") => self.value != "Sack",
            Some(_) => true,
            None => !self.steps.is_empty(),
        }
    }
}
