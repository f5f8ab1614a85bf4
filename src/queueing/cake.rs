//! The parameters of CAKE (Høiland-Jørgensen, Täht and Morton, 2018).

use serde::{Deserialize, Serialize};

use crate::units::Time;

/// A queue with its own COBALT for each flow. The link's `shaper` takes the place of CAKE's own.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Cake {
    /// Who shares the link equally.
    pub fairness: Fairness,
    /// Whether an ACK that waits is dropped once later ones say all that it does.
    pub ack_filter: bool,
    /// The round trip that its AQM is set for.
    pub rtt: Time,
}

impl Default for Cake {
    fn default() -> Self {
        Self { fairness: Fairness::default(), ack_filter: false, rtt: Time::from_seconds(0.1) }
    }
}

/// Who gets equal shares of a link.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fairness {
    /// Each flow.
    #[default]
    Flows,
    /// Each sending host, and then each of its flows.
    Sources,
    /// Each receiving host, and then each of its flows.
    Destinations,
}

impl Fairness {
    /// The one of a packet's two `ends` whose share it takes, if hosts have shares.
    pub(crate) fn host<T>(self, ends: [T; 2]) -> Option<T> {
        let [source, destination] = ends;

        match self {
            Self::Flows => None,
            Self::Sources => Some(source),
            Self::Destinations => Some(destination),
        }
    }
}
