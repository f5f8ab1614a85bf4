//! A topology as a file gives it, before any defaults.

use super::Span;
use crate::units::{Buffer, Rate, Time};

/// Light in fibre, in kilometres a second.
const FIBRE_SPEED: f64 = 200_000.0;
/// The mean, in kilometres.
const EARTH_RADIUS: f64 = 6371.0;

#[derive(Debug, Default)]
pub(crate) struct Graph {
    pub vertices: Vec<Vertex>,
    pub edges: Vec<Edge>,
}

#[derive(Debug, Clone)]
pub(crate) struct Vertex {
    /// No other has the same.
    pub name: String,
    pub place: Option<Place>,
    /// Traffic patterns pass over it, unless they name it.
    pub is_switch: bool,
    /// Whether routes between other nodes may cross it.
    pub forwards: bool,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Edge {
    pub span: Span,
    /// Indices of vertices.
    pub ends: [usize; 2],
    pub is_directed: bool,
    pub name: Option<String>,
    pub rate: Option<Rate>,
    pub delay: Option<Time>,
    pub kilometres: Option<f64>,
    pub buffer: Option<Buffer>,
    pub weight: Option<f64>,
    /// In both directions.
    pub loss: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Place {
    /// In degrees.
    Earth { latitude: f64, longitude: f64 },
    /// In units that only a map can use.
    Plane { x: f64, y: f64 },
}

impl Vertex {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), place: None, is_switch: false, forwards: true }
    }
}

impl Edge {
    /// Its own delay, or else that of its length, or of the great circle between its ends.
    pub fn best_delay(&self, vertices: &[Vertex]) -> Option<Time> {
        let [from, to] = self.ends.map(|end| vertices[end].place);
        let kilometres = self.kilometres.or_else(|| from?.kilometres_to(to?));

        self.delay.or(kilometres.map(|length| Time::from_seconds(length / FIBRE_SPEED)))
    }
}

impl Place {
    /// None beyond the poles. Longitudes may also run from 0 to 360.
    pub fn on_earth(latitude: f64, longitude: f64) -> Option<Self> {
        let is_valid = latitude.abs() <= 90.0 && (-180.0..=360.0).contains(&longitude);

        is_valid.then_some(Self::Earth { latitude, longitude })
    }

    /// By the haversine formula.
    fn kilometres_to(self, other: Self) -> Option<f64> {
        let radians = |place| match place {
            Self::Earth { latitude, longitude } => Some([latitude, longitude].map(f64::to_radians)),
            Self::Plane { .. } => None,
        };
        let ([lat, lon], [other_lat, other_lon]) = (radians(self)?, radians(other)?);

        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let chord =
            haversine(other_lat - lat) + lat.cos() * other_lat.cos() * haversine(other_lon - lon);
        Some(2.0 * EARTH_RADIUS * chord.sqrt().min(1.0).asin())
    }
}
