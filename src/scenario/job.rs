//! Transfers among some hosts that depend on each other.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Source;
use super::flow::default_count;
use super::traffic::one_or_many;
use crate::units::{Amount, Time};

/// Work that some hosts do together. Its transfers are reported as a flow of its name.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Job {
    /// By default that of its work.
    pub name: Option<String>,
    /// The ranks in order: names, patterns such as `h*`, or ranges such as `h0..h15`. By default all hosts.
    #[serde(default, deserialize_with = "one_or_many")]
    pub hosts: Vec<String>,
    /// What they do.
    pub work: Work,
    /// RoCE or TCP.
    pub source: Source,
    /// When it first begins.
    #[serde(default)]
    pub start: Time,
    /// How often it is done.
    #[serde(default = "default_count")]
    pub repeat: u32,
    /// The time from the end of one repeat to the start of the next.
    #[serde(default)]
    pub compute: Time,
    /// Whether the ranks are put in a random order.
    #[serde(default)]
    pub shuffle: bool,
    /// Each message is split over so many connections, which hashing may send different ways.
    #[serde(default = "default_count")]
    pub connections: u32,
    /// So many ranks in a row share a server. A ring then becomes as many rings, each of which leaves a
    /// server by another rank.
    #[serde(default = "default_count")]
    pub ranks_per_server: u32,
    /// The name of its class on the links that have it.
    pub class: Option<String>,
}

/// What a job's ranks do. A collective's `size` is as in nccl-tests: that of the whole buffer at one rank.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub enum Work {
    /// Every rank ends with the sum of all their buffers.
    #[non_exhaustive]
    AllReduce {
        /// Of the buffer.
        size: Amount,
        /// Who sends what to whom.
        #[serde(default)]
        algorithm: Algorithm,
    },
    /// Every rank ends with each one's part, passed round a ring.
    #[non_exhaustive]
    AllGather {
        /// Of all the parts together.
        size: Amount,
    },
    /// Each rank ends with one part of the sum, passed round a ring.
    #[non_exhaustive]
    ReduceScatter {
        /// Of all the parts together.
        size: Amount,
    },
    /// Each rank sends a part to every other, all at once.
    #[non_exhaustive]
    AllToAll {
        /// Of one rank's parts together, its own included.
        size: Amount,
    },
    /// The first rank asks the others, and waits for all their answers.
    #[non_exhaustive]
    Query {
        /// Of each answer.
        size: Amount,
    },
    /// A schedule in the GOAL language.
    #[non_exhaustive]
    Goal {
        /// The file.
        path: PathBuf,
    },
}

/// How an all-reduce is done.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Algorithm {
    /// Each part goes twice round a ring.
    #[default]
    Ring,
    /// Each half goes up and down one of two binary trees, in chunks.
    Tree,
    /// Pairs at doubling distances exchange halving parts, and then do so in reverse.
    HalvingDoubling,
}

impl Job {
    /// All hosts do this `work` once, from time zero.
    pub fn new(work: Work, source: Source) -> Self {
        Self {
            name: None,
            hosts: Vec::new(),
            work,
            source,
            start: Time::default(),
            repeat: default_count(),
            compute: Time::default(),
            shuffle: false,
            connections: default_count(),
            ranks_per_server: default_count(),
            class: None,
        }
    }
}

impl Work {
    /// A [`Work::AllReduce`].
    pub fn all_reduce(size: Amount, algorithm: Algorithm) -> Self {
        Self::AllReduce { size, algorithm }
    }

    /// A [`Work::AllGather`].
    pub fn all_gather(size: Amount) -> Self {
        Self::AllGather { size }
    }

    /// A [`Work::ReduceScatter`].
    pub fn reduce_scatter(size: Amount) -> Self {
        Self::ReduceScatter { size }
    }

    /// A [`Work::AllToAll`].
    pub fn all_to_all(size: Amount) -> Self {
        Self::AllToAll { size }
    }

    /// A [`Work::Query`].
    pub fn query(size: Amount) -> Self {
        Self::Query { size }
    }

    /// A [`Work::Goal`].
    pub fn goal(path: impl Into<PathBuf>) -> Self {
        Self::Goal { path: path.into() }
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::AllReduce { .. } => "all_reduce",
            Self::AllGather { .. } => "all_gather",
            Self::ReduceScatter { .. } => "reduce_scatter",
            Self::AllToAll { .. } => "all_to_all",
            Self::Query { .. } => "query",
            Self::Goal { .. } => "goal",
        }
    }
}
