//! What the senders of one source have in common.

use crate::engine::fluid::signals::SignalLog;
use crate::outcome::Activity;

#[derive(Default)]
pub struct Shared {
    /// How many they are.
    pub members: u32,
    /// While they are no more than this, each may turn to ticks.
    pub few_members: u32,
    pub log: SignalLog,
    pub activity: Activity,
    /// Spurious retransmissions that the sink has yet to be told of.
    pub spurious: f64,
    /// The packets that their own link has refused, and that none of them has taken back yet.
    pub refused: u32,
    /// Whether the run has so many senders that each should give back the memory that a loss took.
    pub is_crowd: bool,
}

impl Shared {
    #[inline(always)]
    pub fn are_few(&self) -> bool {
        self.members <= self.few_members
    }
}
