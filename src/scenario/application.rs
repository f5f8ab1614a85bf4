//! A flow's application as the user writes it: web pages or adaptive video.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::units::{Rate, Time};

/// What a flow's transfers make up. `from` serves it, and `to` asks for it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Application {
    /// Each arrival loads a page of many objects.
    Page(Page),
    /// Each member plays a video, whose bit rate follows the network.
    Video(Video),
}

/// A web page. The flow's `size` is that of one object.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Page {
    /// How many objects it has.
    pub objects: u32,
    /// The most connections that load it at once.
    #[serde(default = "default_connections")]
    pub connections: u32,
    /// Its levels, of which each waits for the one before. The first is one object, and the others
    /// share the rest. With 1, nothing waits. By default 2.
    pub depth: Option<u32>,
}

fn default_connections() -> u32 {
    6
}

impl Page {
    /// A page of so many `objects`, with defaults for the rest.
    pub fn new(objects: u32) -> Self {
        Self { objects, connections: default_connections(), depth: None }
    }
}

/// A video that is fetched a segment at a time, and never ends.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Video {
    /// The bit rates on offer.
    pub bitrates: Option<Vec<Rate>>,
    /// The playing time of a segment. By default 4 s.
    pub segment: Option<Time>,
    /// In place of both: a movie in Sabre's JSON, with the size of every segment. It repeats.
    pub movie: Option<PathBuf>,
    /// The most playing time that the player fetches ahead.
    #[serde(default = "default_video_buffer")]
    pub buffer: Time,
    /// How the player chooses a bit rate.
    #[serde(default)]
    pub rule: BitrateRule,
}

fn default_video_buffer() -> Time {
    Time::from_seconds(30.0)
}

impl Video {
    /// A video with these `bitrates`, and defaults for the rest.
    pub fn new(bitrates: Vec<Rate>) -> Self {
        Self {
            bitrates: Some(bitrates),
            segment: None,
            movie: None,
            buffer: default_video_buffer(),
            rule: BitrateRule::default(),
        }
    }

    /// The movie in this file, with defaults for the rest.
    pub fn movie(path: impl Into<PathBuf>) -> Self {
        Self { bitrates: None, movie: Some(path.into()), ..Self::new(Vec::new()) }
    }
}

/// How a player chooses the bit rate of its next segment.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BitrateRule {
    /// By the throughput of its latest segments.
    #[default]
    Throughput,
    /// By how full its buffer is.
    Buffer,
}
