//! Checks the policers, shapers and classes of links.
//!
//! Each class of a port is described as a port of its own, which is numbered after all the links' ports.
//! It has the link's rate and delay, and its own queue and buckets.

use std::collections::{HashMap, HashSet};

use super::steerable::RateLog;
use super::{Group, Network, Port, PortId, check_name};
use crate::checks::{at_least_a_packet, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::CLASSES;
use crate::queueing::aqm::{Pi2, custom};
use crate::queueing::{Buckets, Precedence, Queue};
use crate::scenario::{Class, DualPi2, Link, TokenBucket};
use crate::text::{excerpt, suggest};

/// A class's name, which is the same on every link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct ClassId(u32);

/// What a port with classes sorts a flow's packets by.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Marking {
    pub class: Option<ClassId>,
    /// Whether they carry ECT(1).
    pub is_l4s: bool,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Management {
    pub buckets: Buckets,
    /// The ports that describe its classes.
    pub classes: Vec<PortId>,
    /// None unless it is such a port itself.
    pub class: Option<Membership>,
    /// With DualPI2, the controller that couples its two classes.
    pub coupling: Option<Pi2>,
    /// None unless a run that goes step by step may change its rate.
    pub rates: Option<RateLog>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Membership {
    /// The direction of a link that it is a class of.
    pub link: PortId,
    pub id: ClassId,
    pub precedence: Precedence,
}

/// That of DualPI2's queues, which no flow can ask for by name.
const UNNAMED: ClassId = ClassId(u32::MAX);

/// Gathers the classes of all links.
#[derive(Debug, Default)]
pub(super) struct Classes {
    pub ports: Vec<Port>,
    ids: HashMap<String, ClassId>,
}

pub(super) fn buckets(
    policer: Option<TokenBucket>,
    shaper: Option<TokenBucket>,
    packet_bytes: f64,
) -> Result<Buckets, Diagnostic> {
    let check = |field, bucket: Option<TokenBucket>| {
        bucket
            .map(|own| own.in_packets(packet_bytes).map_err(|error| error.inside(Key::top(field))))
            .transpose()
    };

    Ok(Buckets { policer: check("policer", policer)?, shaper: check("shaper", shaper)? })
}

/// The rate of a queue's shaper, or infinity.
pub(super) fn shaped_rate(buckets: Buckets) -> f64 {
    buckets.shaper.map_or(f64::INFINITY, |shaper| shaper.rate)
}

fn dual_queue_with_classes() -> Diagnostic {
    Key::top("queue").says(
        "`DualPi2` makes two classes of its own, so it cannot be combined with `classes`",
        "put the classes on a link before or after it",
    )
}

impl Classes {
    /// Adds the classes of a `link` to its `port`, which has this `id`. The links have so many `ports` in all.
    pub fn add(
        &mut self,
        link: &Link,
        (id, port): (PortId, &mut Port),
        ports: usize,
        packet_bytes: f64,
    ) -> Result<(), Diagnostic> {
        if let Queue::DualPi2(options) = link.queue {
            return self.add_dual_queue(options, link, (id, port), ports, packet_bytes);
        }

        CLASSES
            .check(link.classes.len() as f64)
            .map_err(|error| error.inside(Key::top("classes")))?;
        let (mut names, mut ids) = (HashSet::new(), Vec::new());

        for (index, class) in link.classes.iter().enumerate() {
            let key = Key::top("classes").item(index);
            if !names.insert(&class.name) {
                let message = format!("the link has two classes named `{}`", excerpt(&class.name));
                return Err(key.field("name").says(message, "rename one of them"));
            }

            if matches!(class.queue, Some(Queue::DualPi2(_))) {
                return Err(dual_queue_with_classes().inside(key));
            }

            let next = ClassId(self.ids.len() as u32);
            let class_id = *self.ids.entry(class.name.clone()).or_insert(next);
            let own = self
                .port_of(class, class_id, link, (id, port), packet_bytes)
                .map_err(|error| error.inside(key))?;
            ids.push(PortId((ports + self.ports.len()) as u32));
            self.ports.push(own);
        }

        if !ids.is_empty() {
            port.management = Some(Box::new(Management {
                buckets: port.buckets(),
                classes: ids,
                ..Management::default()
            }));
        }
        Ok(())
    }

    /// Gives a `port` the two queues of DualPI2, with the one for L4S first.
    fn add_dual_queue(
        &mut self,
        options: DualPi2,
        link: &Link,
        (id, port): (PortId, &mut Port),
        ports: usize,
        packet_bytes: f64,
    ) -> Result<(), Diagnostic> {
        if !link.classes.is_empty() {
            return Err(dual_queue_with_classes());
        }
        let (pi2, aqms) = options.build().map_err(|error| error.inside(Key::top("queue")))?;
        let queues = [("l4s", 1.0 - options.classic_share), ("classic", options.classic_share)];

        let mut classes = Vec::new();
        for ((name, weight), aqm) in queues.into_iter().zip(aqms) {
            let class = Class { weight, ..Class::new(name) };
            let mut own = self.port_of(&class, UNNAMED, link, (id, port), packet_bytes)?;

            own.discipline.aqm = Some(aqm.into());
            classes.push(PortId((ports + self.ports.len()) as u32));
            self.ports.push(own);
        }

        let (buckets, coupling) = (port.buckets(), Some(pi2));
        port.management =
            Some(Box::new(Management { buckets, classes, coupling, ..Management::default() }));
        Ok(())
    }

    /// The class that a flow calls by this `name`.
    pub fn find(&self, name: &str) -> Result<ClassId, Diagnostic> {
        self.ids.get(name).copied().ok_or_else(|| {
            let mut known: Vec<&str> = self.ids.keys().map(String::as_str).collect();
            known.sort_unstable();

            let help = match known.is_empty() {
                true => "give a link some, such as `classes: [(name: \"voice\"), (name: \"rest\", priority: 1)]`".into(),
                false => suggest(name, known.into_iter()),
            };
            Key::top("class").says(format!("no link has a class named `{}`", excerpt(name)), help)
        })
    }

    fn port_of(
        &self,
        class: &Class,
        class_id: ClassId,
        link: &Link,
        (id, port): (PortId, &Port),
        packet_bytes: f64,
    ) -> Result<Port, Diagnostic> {
        check_name("name", &class.name)?;
        let membership = Membership {
            link: id,
            id: class_id,
            precedence: Precedence {
                priority: class.priority,
                weight: positive("weight", class.weight)?,
            },
        };

        let buckets = buckets(class.policer, class.shaper, packet_bytes)?;
        let shaped = shaped_rate(buckets).min(shaped_rate(port.buckets()));
        let buffer =
            class.buffer.unwrap_or(link.buffer).packets(packet_bytes, port.rate.min(shaped));
        let facts = custom::Link { rate: port.rate.min(shaped), buffer };
        let discipline = class.queue.unwrap_or(link.queue).discipline(packet_bytes, facts, shaped);

        Ok(Port {
            name: format!("{}/{}", port.name, class.name),
            buffer: at_least_a_packet("buffer", buffer)?,
            discipline: discipline.map_err(|error| error.inside(Key::top("queue")))?,
            management: Some(Box::new(Management {
                buckets,
                class: Some(membership),
                ..Management::default()
            })),
            ..port.clone()
        })
    }
}

impl Network {
    /// The links' ports, and then those of their classes.
    pub(crate) fn queue_ids(&self) -> impl Iterator<Item = PortId> + Clone + use<> {
        (0..(self.ports.len() + self.class_ports.len()) as u32).map(PortId)
    }

    /// The place among a `port`'s classes of the one that takes traffic with this `marking`.
    pub(crate) fn class_index(&self, port: PortId, Marking { class, is_l4s }: Marking) -> usize {
        if self.port(port).is_dual_queue() {
            return usize::from(!is_l4s);
        }

        let classes = self.port(port).classes();
        let is_named = |&own: &PortId| self.port(own).membership().map(|own| own.id) == class;

        classes.iter().position(is_named).unwrap_or(classes.len().saturating_sub(1))
    }

    /// The class that a `group`'s packets join at a `port`, or that port if it has none.
    #[inline]
    pub(crate) fn queue_of(&self, port: PortId, group: &Group) -> PortId {
        match self.port(port).classes() {
            [] => port,
            classes => classes[self.class_index(port, group.marking())],
        }
    }

    /// The direction of a link that a `queue` is, or is a class of.
    pub(crate) fn link_of(&self, queue: PortId) -> PortId {
        self.port(queue).membership().map_or(queue, |own| own.link)
    }

    /// The name of the class that a `port` describes, without its link's.
    pub(crate) fn class_name<'a>(&self, port: &'a Port) -> &'a str {
        port.membership().map_or(&port.name, |own| &port.name[self.port(own.link).name.len() + 1..])
    }

    /// What a `queue` can send in the long run, by its link's rate and all its buckets.
    pub(crate) fn sustained_rate(&self, queue: PortId) -> f64 {
        self.port(queue).sustained_rate().min(self.port(self.link_of(queue)).sustained_rate())
    }

    /// The least of those along some `ports`, for a `group`.
    pub(crate) fn path_rate(&self, ports: &[PortId], group: &Group) -> f64 {
        ports
            .iter()
            .map(|&port| self.sustained_rate(self.queue_of(port, group)))
            .fold(f64::INFINITY, f64::min)
    }

    /// Whether other classes, or the caller of a run that goes step by step, can change the rate at which a `queue` is served.
    pub(crate) fn yields_to_others(&self, queue: PortId) -> bool {
        self.port(self.link_of(queue)).is_adjustable()
            || self.port(queue).membership().is_some_and(|own| {
                let link = self.port(own.link);
                let others = link.classes().iter().filter(|&&other| other != queue);
                let mut others = others.filter_map(|&other| self.port(other).membership());

                link.buckets().shaper.is_some()
                    || others.any(|other| other.precedence.priority <= own.precedence.priority)
            })
    }

    /// Each use of a fabric, of traffic management or of an application, with its place and its name. Only the
    /// two main engines model those.
    pub(crate) fn access_features(&self) -> impl Iterator<Item = (Key, &'static str)> {
        let of_ports = self.port_ids().filter_map(|id| {
            let Buckets { policer, shaper } = self.port(id).management.as_ref()?.buckets;
            let (field, name) = match (policer, shaper) {
                (Some(_), _) => ("policer", "a `policer`"),
                (_, Some(_)) => ("shaper", "a `shaper`"),
                _ if self.port(id).is_dual_queue() => ("queue", "`DualPi2`"),
                _ => ("classes", "`classes`"),
            };
            Some((id.key(self, field), name))
        });

        let auto = self.has_auto_duration().then(|| (Key::top("duration"), "`duration: \"auto\"`"));

        let of_groups = self.groups.iter().filter_map(Group::application_feature);
        self.fabric_feature().into_iter().chain(of_ports).chain(of_groups).chain(auto)
    }
}
