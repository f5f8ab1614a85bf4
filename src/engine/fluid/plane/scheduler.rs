//! Shares a link out among its classes, each of which is a port of its own.
//!
//! A lower priority gets what the higher ones leave, and equal ones share by weight. That is generalised
//! processor sharing (Parekh and Gallager, 1993), and is exact: every change in what a class could send is
//! an event here. The link's own policer and shaper are here too, since all classes draw on them.

use smallvec::SmallVec;

use crate::engine::fluid::bounds::{at_least, at_most};
use crate::engine::fluid::event::{Context, Event};
use crate::engine::fluid::port::{Claim, Port, Tokens, Varying, level};
use crate::network::{Network, PortId};
use crate::queueing::Precedence;
use crate::queueing::aqm::Pi2;

pub struct Scheduler {
    index: u32,
    pub link: PortId,
    /// Each class's index in the data plane, and where it stands.
    pub classes: Vec<(u32, Precedence)>,
    pub rate: f64,
    varying: Option<Varying>,
    policer: Option<Tokens>,
    shaper: Option<Tokens>,
    /// The controller that couples its two classes, if it is DualPI2.
    coupling: Option<Pi2>,
    wake_time: f64,
}

impl Scheduler {
    /// The scheduler with this `index`, for the port with this `id`, whose classes have these `positions` in the data plane.
    pub fn new(
        index: u32,
        id: PortId,
        positions: impl Iterator<Item = u32>,
        varying: Option<Varying>,
        network: &Network,
    ) -> Self {
        let link = network.port(id);
        let precedences =
            link.classes().iter().filter_map(|&id| Some(network.port(id).membership()?.precedence));

        Self {
            index,
            link: id,
            classes: positions.zip(precedences).collect(),
            rate: link.rate,
            varying,
            policer: link.buckets().policer.map(Tokens::full),
            shaper: link.buckets().shaper.map(Tokens::full),
            coupling: link.coupling(),
            wake_time: f64::INFINITY,
        }
    }

    /// Introduces itself to its classes among the `ports`, at the start of a run.
    pub fn attach(&self, ports: &mut [Port], context: &mut Context) {
        for &(port, own) in &self.classes {
            let has_follower = self
                .classes
                .iter()
                .any(|&(other, its)| other != port && its.priority >= own.priority);
            let is_heeded = [
                self.policer.is_some(),
                has_follower || self.shaper.is_some() || self.varying.is_some(),
            ];

            let claim = Claim {
                scheduler: self.index,
                passing: 1.0,
                offered: 0.0,
                demand: 0.0,
                is_heeded,
                is_due: false,
            };
            ports[port as usize].set_claim(claim, context);
        }
    }

    /// Gives its classes among the `ports` their rates from now on.
    pub fn share(&mut self, ports: &mut [Port], context: &mut Context) {
        let now = context.now;
        self.classes.iter().for_each(|&(port, _)| ports[port as usize].settle_for_share(context));
        self.policer.iter_mut().chain(&mut self.shaper).for_each(|tokens| tokens.advance(now));
        if let Some(varying) = &mut self.varying {
            varying.reach(now);
            self.rate = varying.rate;
        }

        self.update_coupling(ports, now);
        let demands = self.police(ports, context);
        let wanted: f64 = demands.iter().sum();
        let rate =
            at_most(self.rate, self.shaper.map_or(f64::INFINITY, |shaper| shaper.limit(wanted)));
        self.shaper.iter_mut().for_each(|shaper| shaper.set_course(at_most(wanted, rate)));

        for (index, &(port, _)) in self.classes.iter().enumerate() {
            ports[port as usize].set_share(
                self.allotment(index, &demands, rate),
                self.rate,
                context,
            );
        }

        let next_change =
            self.varying.as_ref().filter(|_| wanted > 0.0).map(|varying| varying.next_change);
        let next_update = self.coupling.filter(|_| wanted > 0.0).map(|pi2| pi2.next_update);
        let next = self
            .policer
            .iter()
            .chain(&self.shaper)
            .map(Tokens::empty_at)
            .chain(next_change)
            .chain(next_update)
            .fold(f64::INFINITY, f64::min);
        if next < self.wake_time || (self.wake_time <= now && next.is_finite()) {
            self.wake_time = next;
            context.calendar.schedule(next, Event::Share { scheduler: self.index });
        }
    }

    fn update_coupling(&mut self, ports: &mut [Port], now: f64) {
        let Some(pi2) = self.coupling.as_mut().filter(|own| now >= own.next_update) else { return };
        let classes = self.classes.iter().map(|&(port, _)| port as usize);

        pi2.update(now, classes.clone().map(|port| ports[port].head_wait()).fold(0.0, f64::max));
        classes.for_each(|port| ports[port].couple(pi2.probability));
    }

    /// Tells the classes what share of their arrivals the link's policer lets through. Returns their demands.
    fn police(&mut self, ports: &mut [Port], context: &mut Context) -> SmallVec<[f64; 8]> {
        let offered: f64 =
            self.classes.iter().map(|&(port, _)| ports[port as usize].inputs().load.volume()).sum();
        let admitted =
            at_most(offered, self.policer.map_or(f64::INFINITY, |policer| policer.limit(offered)));
        self.policer.iter_mut().for_each(|policer| policer.set_course(admitted));

        let passing = if admitted < offered { admitted / offered } else { 1.0 };
        let demand = |&(port, _): &(u32, Precedence)| {
            let port = &mut ports[port as usize];
            port.set_claim(Claim { passing, ..port.claim()? }, context);
            port.claim().map(|claim| claim.demand)
        };
        self.classes.iter().filter_map(demand).collect()
    }

    /// What the class with this `index` would get of a `rate` if it had a backlog, beside the others' `demands`.
    fn allotment(&self, index: usize, demands: &[f64], rate: f64) -> f64 {
        let own = self.classes[index].1;
        let all = self.classes.iter().map(|&(_, precedence)| precedence).zip(demands).enumerate();

        let taken: f64 = all
            .clone()
            .filter(|(_, (other, _))| other.priority < own.priority)
            .map(|(_, (_, demand))| demand)
            .sum();
        let equals = all.filter(|(_, (other, _))| other.priority == own.priority);
        let equals = equals.map(|(other, (its, &demand))| {
            (if other == index { f64::INFINITY } else { demand }, its.weight)
        });

        own.weight * level(equals, at_least(rate - taken, 0.0))
    }
}
