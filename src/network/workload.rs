//! Checks what a group does on connections that last: closed loops, periodic arrivals, pages and video.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::sizes::distribution;
use crate::checks::positive;
use crate::diagnostic::{Diagnostic, Key};
use crate::import::{Document, sabre};
use crate::limits::OBJECTS;
use crate::scenario::{self, Application, Arrivals, BitrateRule, Distribution, Flow, Source};
use crate::units::Time;

const USUAL_SEGMENT: f64 = 4.0;
const USUAL_DEPTH: u32 = 2;

/// When a member begins its next transfer or page, in seconds.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Repetition {
    /// So long after the end of the last.
    Closed(Distribution<f64>),
    /// So long after its start.
    Periodic(f64),
}

/// What a group's transfers make up.
#[derive(Debug, Clone)]
pub(crate) enum Content {
    /// Each stands alone.
    Transfers,
    Pages(Page),
    Video(Arc<Video>),
    Job(Arc<super::Job>),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Page {
    pub objects: u32,
    pub connections: u32,
    pub depth: u32,
}

/// In seconds and bits.
#[derive(Debug)]
pub(crate) struct Video {
    /// They rise.
    pub bitrates: Vec<f64>,
    pub segment: f64,
    pub buffer: f64,
    pub rule: BitrateRule,
    movie: Option<Arc<sabre::Movie>>,
}

impl Page {
    /// A transfer by itself is a page of one object.
    pub const SINGLE: Self = Self { objects: 1, connections: 1, depth: 1 };

    /// How many objects a `level` has. Beyond the first, none has more than the one before.
    pub fn width(&self, level: u32) -> u32 {
        let (rest, levels) = (self.objects - 1, self.depth - 1);

        match level {
            _ if level >= self.depth => 0,
            0 if levels == 0 => self.objects,
            0 => 1,
            _ => rest / levels + u32::from(level - 1 < rest % levels),
        }
    }
}

impl Video {
    /// The bits of the segment with this `number`, at the bit rate with the index `quality`.
    pub fn size(&self, number: u64, quality: usize) -> f64 {
        match &self.movie {
            Some(movie) => movie.sizes[(number % movie.sizes.len() as u64) as usize][quality],
            None => self.bitrates[quality] * self.segment,
        }
    }
}

pub(super) fn repetition(arrivals: Option<&Arrivals>) -> Result<Option<Repetition>, Diagnostic> {
    let repetition = match arrivals {
        None | Some(Arrivals::Poisson { .. }) => return Ok(None),
        Some(&Arrivals::Periodic { every }) => {
            positive("every", every.seconds()).map(Repetition::Periodic)
        }
        Some(&Arrivals::Closed { think }) => match think.map(Time::seconds) {
            at_once @ Distribution::Fixed(0.0) => Ok(Repetition::Closed(at_once)),
            think => distribution("think", think).map(Repetition::Closed),
        },
    };

    repetition.map(Some).map_err(|error| error.inside(Key::top("arrivals")))
}

/// Checks applications. Many flows may play one movie.
#[derive(Default)]
pub(super) struct Contents {
    movies: HashMap<PathBuf, Arc<sabre::Movie>>,
    pub notes: Vec<String>,
}

impl Contents {
    pub fn check(&mut self, flow: &Flow, payload_bytes: f64) -> Result<Content, Diagnostic> {
        let Some(application) = &flow.application else { return Ok(Content::Transfers) };
        if !matches!(flow.source, Source::Tcp(_) | Source::Roce(_)) {
            return Err(Key::top("source")
                .says("an `application` needs all of its data to arrive", "use a `Tcp` source"));
        }

        let content = match application {
            Application::Page(_) if flow.size.is_none() => Err(Diagnostic::new(
                "the objects of a page have no size",
                "give the flow one, such as `size: Exponential(mean: \"30kB\")`",
            )),
            Application::Page(page) => check_page(page).map(Content::Pages),
            Application::Video(_) if flow.size.is_some() => {
                return Err(Key::top("size")
                    .says("a video's segments have their own sizes", "leave `size` out"));
            }
            Application::Video(video) => {
                self.check_video(video, payload_bytes).map(|own| Content::Video(Arc::new(own)))
            }
        };
        content.map_err(|error| error.inside(Key::top("application")))
    }

    fn check_video(
        &mut self,
        video: &scenario::Video,
        payload_bytes: f64,
    ) -> Result<Video, Diagnostic> {
        let (segment, bitrates, movie) = match &video.movie {
            None => {
                let segment =
                    positive("segment", video.segment.map_or(USUAL_SEGMENT, Time::seconds))?;
                (segment, check_bitrates(video, payload_bytes)?, None)
            }
            Some(_) if video.bitrates.is_some() || video.segment.is_some() => {
                return Err(Key::top("movie").says(
                    "a `movie` has its own bit rates and segments",
                    "leave `bitrates` and `segment` out",
                ));
            }
            Some(path) => {
                let movie = self.movie(path).map_err(|error| error.inside(Key::top("movie")))?;
                (movie.segment, movie.bitrates.clone(), Some(movie))
            }
        };

        let buffer = positive("buffer", video.buffer.seconds())?;
        if buffer < 2.0 * segment {
            return Err(Key::top("buffer").says(
                format!(
                    "a `buffer` of {} cannot hold one segment while the next is fetched",
                    video.buffer
                ),
                format!("give at least {}", Time::from_seconds(2.0 * segment)),
            ));
        }
        Ok(Video { bitrates, segment, buffer, rule: video.rule, movie })
    }

    fn movie(&mut self, path: &Path) -> Result<Arc<sabre::Movie>, Diagnostic> {
        if !self.movies.contains_key(path) {
            let document = Document::read(path)?;
            self.movies.insert(path.into(), Arc::new(sabre::movie(&document)?));
            self.notes.extend(document.into_notes());
        }

        Ok(Arc::clone(&self.movies[path]))
    }
}

fn check_page(page: &scenario::Page) -> Result<Page, Diagnostic> {
    let scenario::Page { objects, connections, .. } = *page;
    OBJECTS
        .check(positive("objects", objects.into())?)
        .map_err(|error| error.inside(Key::top("objects")))?;
    positive("connections", connections.into())?;

    let depth = page.depth.unwrap_or(USUAL_DEPTH.min(objects));
    if positive("depth", depth.into())? > objects.into() {
        let message = format!("{objects} objects cannot make {depth} levels");
        return Err(Key::top("depth").says(message, "lower `depth`, or add objects"));
    }
    Ok(Page { objects, connections, depth })
}

fn check_bitrates(video: &scenario::Video, payload_bytes: f64) -> Result<Vec<f64>, Diagnostic> {
    let Some(written) = video.bitrates.as_ref().filter(|rates| !rates.is_empty()) else {
        return Err(Key::top("bitrates").says(
            "the video has no bit rate to choose",
            "list some, such as `bitrates: [\"1Mbps\", \"3Mbps\", \"8Mbps\"]`, or give a `movie`",
        ));
    };

    let bits = written.iter().map(|rate| {
        positive("bitrates", rate.packets_per_second(payload_bytes) * payload_bytes * 8.0)
    });
    let mut bitrates = bits.collect::<Result<Vec<_>, _>>()?;
    bitrates.sort_by(f64::total_cmp);
    bitrates.dedup();
    Ok(bitrates)
}
