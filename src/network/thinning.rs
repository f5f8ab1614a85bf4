//! Chooses the members of each group that a sample keeps.

use super::{Group, Route, Sender};

#[derive(Debug, Clone, Copy)]
pub(crate) struct SampledGroup {
    /// Its members in the scenario.
    pub count: u32,
    /// It differs from the whole sample's where its members had to be rounded.
    pub weight: f64,
}

/// Keeps one member in every `weight`. What is left over on one route counts towards the next.
pub(super) struct Thinning {
    weight: f64,
    owed: f64,
}

impl Thinning {
    pub fn new(weight: f64) -> Self {
        Self { weight, owed: weight / 2.0 }
    }

    pub fn apply(&mut self, group: &Group) -> (Group, SampledGroup) {
        let mut small = match group.arrival_rate {
            Some(_) => self.of_arrivals(group),
            None => self.of_members(group),
        };
        let own_weight = f64::from(group.count) / f64::from(small.count);

        // A rate that the scenario fixes can make up for the rounding.
        let is_endless = small.is_endless();
        let weight = match (&mut small.arrival_rate, &mut small.sender) {
            (Some(rate), _) => Some(rate),
            (None, Sender::Unresponsive(sender)) if is_endless => Some(&mut sender.rate),
            _ => None,
        }
        .map_or(own_weight, |rate| {
            *rate *= own_weight / self.weight;
            self.weight
        });

        (small, SampledGroup { count: group.count, weight })
    }

    /// Each arrival draws its route, so all the routes stay.
    fn of_arrivals(&self, group: &Group) -> Group {
        let count = (f64::from(group.count) / self.weight).round().max(1.0);
        let mut small = group.with_members(count as u32, group.routes.clone(), Vec::new());

        for route in &mut small.routes {
            route.members *= count / f64::from(group.count);
        }
        small
    }

    fn of_members(&mut self, group: &Group) -> Group {
        let mut quotas: Vec<f64> = group.routes.iter().map(|own| self.take(own.members)).collect();
        if quotas.iter().all(|&quota| quota == 0.0) {
            quotas[0] = 1.0;
            self.owed -= self.weight;
        }

        let (mut routes, mut positions) = (Vec::new(), Vec::new());
        for (route, &members) in group.routes.iter().zip(&quotas) {
            positions.push(routes.len() as u32);
            routes.extend((members > 0.0).then(|| Route { members, ..route.clone() }));
        }

        if group.member_routes.is_empty() && group.schedule.is_none() {
            return group.with_members(quotas[0] as u32, routes, Vec::new());
        }

        let kept = evenly_spaced(group, &quotas);
        let member_routes = kept.iter().map(|&own| positions[group.route_of(own) as usize]);
        let mut small = group.with_members(kept.len() as u32, routes, member_routes.collect());

        let of_kept = |all: &Vec<_>| kept.iter().map(|&own| all[own as usize]).collect();
        small.schedule = group.schedule.as_ref().map(of_kept);
        small
    }

    /// How many to keep of so many `members`.
    fn take(&mut self, members: f64) -> f64 {
        self.owed += members;
        let kept = (self.owed / self.weight).floor().max(0.0);

        self.owed -= kept * self.weight;
        kept
    }
}

/// The members that fill each route's quota, in order.
fn evenly_spaced(group: &Group, quotas: &[f64]) -> Vec<u32> {
    // Routes start at different points, or those with one member left would all keep a middle one.
    let offset = |index: usize| (index as f64 * std::f64::consts::GOLDEN_RATIO).fract();
    let starts = group.routes.iter().enumerate();
    let mut progress: Vec<f64> = starts.map(|(i, own)| (offset(i) * own.members).floor()).collect();

    let is_kept = |&member: &u32| {
        let route = group.route_of(member) as usize;
        let (progress, members) = (&mut progress[route], group.routes[route].members);

        *progress += quotas[route];
        let is_due = *progress >= members;
        *progress -= if is_due { members } else { 0.0 };
        is_due
    };

    (0..group.count).filter(is_kept).collect()
}
