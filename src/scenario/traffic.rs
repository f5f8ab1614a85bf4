//! Many flows in one line: a pattern over hosts, or a file.

use std::fmt;
use std::path::PathBuf;

use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::flow::default_count;
use super::{Application, Arrivals, Size, Source};
use crate::units::{Rate, Time, share};

/// Flows between many pairs of nodes. Fields without a comment of their own are as in a
/// [`Flow`](super::Flow).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Traffic {
    /// By default that of its pattern.
    pub name: Option<String>,
    /// Who sends to whom.
    pub pattern: Pattern,
    /// The senders: names, patterns such as `h*`, or ranges such as `h0..h15`. By default all hosts.
    #[serde(default, deserialize_with = "one_or_many")]
    pub from: Vec<String>,
    /// The receivers, likewise.
    #[serde(default, deserialize_with = "one_or_many")]
    pub to: Vec<String>,
    /// The part of the pattern's pairs that have this traffic. They are drawn at random.
    #[serde(default = "default_share", deserialize_with = "share::deserialize")]
    pub share: f64,
    /// The flows on each pair, or that start at each arrival.
    #[serde(default = "default_count")]
    pub count: u32,
    /// When it starts. The times in a flow list count from here.
    #[serde(default)]
    pub start: Time,
    /// Each flow starts later by a uniform draw below this.
    #[serde(default)]
    pub start_spread: Time,
    /// Each flow's round trip is longer by a uniform draw below this.
    #[serde(default)]
    pub delay_spread: Time,
    /// When sending ends, or when new transfers cease.
    pub stop: Option<Time>,
    /// The size of each transfer.
    pub size: Option<Size>,
    /// When transfers begin. A `Poisson` rate is for all pairs together.
    pub arrivals: Option<Arrivals>,
    /// What its transfers make up.
    pub application: Option<Application>,
    /// The name of its class on the links that have it.
    pub class: Option<String>,
    /// Arrivals cease after this many transfers.
    pub transfers: Option<u32>,
    /// Whether each pair is reported by itself, instead of all as one group.
    #[serde(default)]
    pub by_pair: bool,
    /// What decides the sending rate. Without one, a file's rates are constant sources.
    pub source: Option<Source>,
}

fn default_share() -> f64 {
    1.0
}

/// Who sends to whom. No host sends to itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Pattern {
    /// Every sender to every receiver.
    AllToAll,
    /// Each sender to one receiver at random, and no two to the same.
    Permutation,
    /// The first sender to the first receiver, and so on.
    InOrder,
    /// Different pairs, drawn at random.
    #[non_exhaustive]
    RandomPairs {
        /// How many. Without this, each arrival draws its own.
        pairs: Option<u32>,
    },
    /// Many senders to one receiver at once. Each arrival draws them afresh.
    #[non_exhaustive]
    Incast {
        /// How many. By default all.
        senders: Option<u32>,
    },
    /// A table, or a file of HPCC, ConWeave or ns3-rdma, with a flow in each row.
    #[non_exhaustive]
    FlowList {
        /// The file.
        path: PathBuf,
    },
    /// Mean rates: a CSV file, as a square or with a pair in each row, or the demands of a planner's file.
    #[non_exhaustive]
    Matrix {
        /// The file.
        path: PathBuf,
        /// What a rate of 1 means, where the file gives no unit.
        unit: Option<Rate>,
        /// Multiplies every rate.
        #[serde(default, deserialize_with = "share::deserialize_optional")]
        scale: Option<f64>,
    },
}

impl Traffic {
    /// One endless flow on each pair of the `pattern`, among all hosts.
    pub fn new(pattern: Pattern, source: Source) -> Self {
        Self {
            name: None,
            pattern,
            from: Vec::new(),
            to: Vec::new(),
            share: default_share(),
            count: default_count(),
            start: Time::default(),
            start_spread: Time::default(),
            delay_spread: Time::default(),
            stop: None,
            size: None,
            arrivals: None,
            application: None,
            class: None,
            transfers: None,
            by_pair: false,
            source: Some(source),
        }
    }
}

impl Pattern {
    /// A [`Pattern::RandomPairs`].
    pub fn random_pairs(pairs: Option<u32>) -> Self {
        Self::RandomPairs { pairs }
    }

    /// A [`Pattern::Incast`].
    pub fn incast(senders: Option<u32>) -> Self {
        Self::Incast { senders }
    }

    /// A [`Pattern::FlowList`].
    pub fn flow_list(path: impl Into<PathBuf>) -> Self {
        Self::FlowList { path: path.into() }
    }

    /// A [`Pattern::Matrix`], unscaled.
    pub fn matrix(path: impl Into<PathBuf>, unit: Option<Rate>) -> Self {
        Self::Matrix { path: path.into(), unit, scale: None }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::AllToAll => "all_to_all",
            Self::Permutation => "permutation",
            Self::InOrder => "in_order",
            Self::RandomPairs { .. } => "random_pairs",
            Self::Incast { .. } => "incast",
            Self::FlowList { .. } => "flow_list",
            Self::Matrix { .. } => "matrix",
        }
    }
}

pub(super) fn one_or_many<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<String>, D::Error> {
    deserializer.deserialize_any(Names)
}

struct Names;

impl<'de> Visitor<'de> for Names {
    type Value = Vec<String>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a name in double quotes, or a list of them")
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<Vec<String>, E> {
        Ok(vec![name.into()])
    }

    fn visit_seq<A: SeqAccess<'de>>(self, names: A) -> Result<Vec<String>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(names))
    }
}
