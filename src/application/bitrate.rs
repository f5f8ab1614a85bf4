//! The rules by which a player chooses the bit rate of its next segment.

use std::collections::VecDeque;

use crate::network::Video;
use crate::scenario::BitrateRule;

/// The throughput rule goes by the harmonic mean of so many segments, and leaves a margin (as the
/// rate-based rule of Yin and others, 2015, with the margin of dash.js).
const SEGMENTS_MEASURED: usize = 5;
const MARGIN: f64 = 0.9;

/// The buffer rule is BBA-0 (Huang and others, 2014). Its map rises from the lowest rate to the highest
/// between these shares of the buffer.
const RESERVOIR: f64 = 0.375;
const UPPER_RESERVOIR: f64 = 0.9;

#[derive(Debug, Default)]
pub(super) struct Adaptation {
    /// The index of the latest choice. It begins with the lowest.
    pub quality: usize,
    /// The seconds that each bit of the latest segments took.
    slowness: VecDeque<f64>,
}

impl Adaptation {
    /// A segment of so many `bits` has taken so many `seconds`.
    pub fn on_segment(&mut self, bits: f64, seconds: f64) {
        if self.slowness.len() == SEGMENTS_MEASURED {
            self.slowness.pop_front();
        }
        self.slowness.push_back(seconds / bits);
    }

    /// Chooses for a segment that is asked for while the buffer has this `level`, in seconds.
    pub fn choose(&mut self, video: &Video, level: f64) {
        let highest_within =
            |rate: f64| video.bitrates.partition_point(|&own| own <= rate).saturating_sub(1);

        self.quality = match video.rule {
            BitrateRule::Throughput => highest_within(
                MARGIN * self.slowness.len() as f64 / self.slowness.iter().sum::<f64>(),
            ),
            BitrateRule::Buffer => {
                let rate = mapped_rate(video, level);
                let lowest_above =
                    video.bitrates.partition_point(|&own| own < rate).min(video.bitrates.len() - 1);

                // It stays where it is until the map reaches a neighbouring rate.
                self.quality.clamp(highest_within(rate), lowest_above)
            }
        };
    }
}

/// A player asks only once a segment fits, so the map covers the buffer less one segment.
fn mapped_rate(video: &Video, level: f64) -> f64 {
    let (lowest, highest) = (video.bitrates[0], video.bitrates[video.bitrates.len() - 1]);
    let share =
        (level / (video.buffer - video.segment) - RESERVOIR) / (UPPER_RESERVOIR - RESERVOIR);

    if share >= 1.0 { highest } else { lowest + (highest - lowest) * share.max(0.0) }
}
