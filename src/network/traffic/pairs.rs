//! Who sends to whom in a pattern.

use std::collections::HashSet;

use rand::seq::{IndexedRandom, SliceRandom};

use super::hosts::Hosts;
use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::network::NodeId;
use crate::network::router::Router;
use crate::random::Random;

pub(super) type Pair = (NodeId, NodeId);

/// What an arrival chooses among.
#[derive(Debug, Clone)]
pub(in crate::network) enum Pairs {
    Listed(Vec<Pair>),
    Any(Hosts),
    /// Any receiver, and so many senders at once.
    Incast(Hosts, usize),
}

impl Pairs {
    pub fn permutation(mut hosts: Hosts, random: &mut Random) -> Result<Self, Diagnostic> {
        if hosts.receivers.len() < hosts.senders.len() {
            return Err(uneven(&hosts, "a permutation needs a receiver for each"));
        }

        // A third of all orders at least will do.
        loop {
            hosts.receivers.shuffle(random);
            let pairs: Vec<Pair> =
                hosts.senders.iter().copied().zip(hosts.receivers.clone()).collect();
            if pairs.iter().all(|(from, to)| from != to) {
                return Ok(Self::Listed(pairs));
            }
        }
    }

    pub fn in_order(hosts: Hosts) -> Result<Self, Diagnostic> {
        if hosts.receivers.len() != hosts.senders.len() {
            return Err(uneven(&hosts, "`InOrder` needs as many of each"));
        }

        let pairs: Vec<Pair> = hosts.senders.into_iter().zip(hosts.receivers).collect();
        if pairs.iter().any(|(from, to)| from == to) {
            let help = "give `from` and `to` different hosts, or use `Permutation`";
            return Err(Diagnostic::new("in order, a host would send to itself", help));
        }
        Ok(Self::Listed(pairs))
    }

    pub fn random(hosts: &Hosts, count: u32, random: &mut Random) -> Result<Self, Diagnostic> {
        let (wanted, all) = (positive("pairs", count.into())?, hosts.pair_count());
        if wanted > all {
            let message = format!("the hosts make only {all} pairs");
            return Err(
                Key::top("pairs").says(message, "ask for fewer, with a `count` of flows on each")
            );
        }

        if 2.0 * wanted > all {
            let mut pairs: Vec<Pair> = hosts.pairs().collect();
            pairs.shuffle(random);
            pairs.truncate(count as usize);
            return Ok(Self::Listed(pairs));
        }

        let mut seen = HashSet::new();
        let fresh =
            std::iter::repeat_with(|| any_pair(hosts, random)).filter(|&pair| seen.insert(pair));
        Ok(Self::Listed(fresh.take(count as usize).collect()))
    }

    pub fn incast(hosts: Hosts, senders: Option<u32>) -> Result<Self, Diagnostic> {
        let is_sending =
            hosts.pair_count() < hosts.senders.len() as f64 * hosts.receivers.len() as f64;
        let most = hosts.senders.len() - usize::from(is_sending);
        let wanted = senders.map_or(most, |senders| senders as usize);

        if wanted == 0 || wanted > most {
            let message =
                format!("an incast of {wanted} senders cannot be drawn from {most} other hosts");
            return Err(
                Key::top("senders").says(message, "change it, or put a `count` of flows on each")
            );
        }
        Ok(Self::Incast(hosts, wanted))
    }

    /// This `share` of the pairs, and at least one.
    pub fn part(self, share: f64, random: &mut Random) -> Result<Self, Diagnostic> {
        if matches!(self, Self::Incast(..)) {
            return Err(Key::top("share")
                .says("`share` does not apply to an incast", "give it a number of `senders`"));
        }

        let mut pairs = self.all(random);
        pairs.shuffle(random);
        pairs.truncate((share * pairs.len() as f64).round().max(1.0) as usize);
        pairs.sort_unstable();
        Ok(Self::Listed(pairs))
    }

    /// How many pairs there are without arrivals.
    pub fn count(&self) -> f64 {
        match self {
            Self::Listed(pairs) => pairs.len() as f64,
            Self::Any(hosts) => hosts.pair_count(),
            Self::Incast(_, senders) => *senders as f64,
        }
    }

    pub fn all(self, random: &mut Random) -> Vec<Pair> {
        match self {
            Self::Listed(pairs) => pairs,
            Self::Any(hosts) => hosts.pairs().collect(),
            Self::Incast(..) => self.draw(random),
        }
    }

    /// Those that an arrival may draw.
    pub fn possible(&self) -> Vec<Pair> {
        match self {
            Self::Listed(pairs) => pairs.clone(),
            Self::Any(hosts) | Self::Incast(hosts, _) => hosts.pairs().collect(),
        }
    }

    pub fn possible_count(&self) -> f64 {
        if let Self::Incast(hosts, _) = self { hosts.pair_count() } else { self.count() }
    }

    pub fn per_arrival(&self) -> f64 {
        if matches!(self, Self::Incast(..)) { self.count() } else { 1.0 }
    }

    /// The pairs of one arrival.
    pub fn draw(&self, random: &mut Random) -> Vec<Pair> {
        match self {
            Self::Listed(pairs) => pairs.choose(random).copied().into_iter().collect(),
            Self::Any(hosts) => vec![any_pair(hosts, random)],
            Self::Incast(hosts, senders) => {
                let to = *hosts.receivers.choose(random).expect("there is a pair of hosts");
                let others = hosts.senders.sample(random, senders + 1).filter(|&&from| from != to);
                others.take(*senders).map(|&from| (from, to)).collect()
            }
        }
    }

    /// The chance that a transfer crosses each port.
    pub fn shares(&self, router: &Router) -> Vec<f64> {
        let (shares, pairs) = match self {
            Self::Listed(pairs) => {
                let amounts = pairs.iter().map(|&(from, to)| (from, to, 1.0));
                (router.shares_of(amounts.collect()), self.count())
            }
            Self::Any(hosts) | Self::Incast(hosts, _) => {
                (router.shares_among(&hosts.senders, &hosts.receivers), hosts.pair_count())
            }
        };

        shares.into_iter().map(|share| share / pairs).collect()
    }
}

fn any_pair(hosts: &Hosts, random: &mut Random) -> Pair {
    loop {
        match (hosts.senders.choose(random), hosts.receivers.choose(random)) {
            (Some(&from), Some(&to)) if from != to => return (from, to),
            _ => {}
        }
    }
}

fn uneven(hosts: &Hosts, need: &str) -> Diagnostic {
    let (senders, receivers) = (hosts.senders.len(), hosts.receivers.len());

    Diagnostic::new(format!("`from` has {senders} hosts and `to` has {receivers}"), need)
}
