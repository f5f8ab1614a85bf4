//! Takes rates from a file's labels, and notes once for all of them what was assumed.

use std::collections::BTreeSet;

use super::Document;
use super::speed::{self, Reading, are_alike};
use crate::text::listed;
use crate::units::Rate;

#[derive(Default)]
pub(super) struct Labels {
    doubtful: BTreeSet<String>,
    bounds: BTreeSet<String>,
    bundles: BTreeSet<String>,
}

impl Labels {
    /// The rate in the first of an edge's `labels` that speaks of one.
    pub fn rate<'a>(&mut self, labels: impl IntoIterator<Item = &'a str>) -> Option<Rate> {
        let (label, reading) = first_reading(labels)?;
        let Reading::Clear(speed) = reading else {
            self.doubtful.insert(label.into());
            return None;
        };

        if speed.is_bound {
            self.bounds.insert(label.into());
        }
        Some(Rate::BitsPerSecond(speed.total))
    }

    /// The Zoo's `LinkSpeed` is the first rate in the label, so for `10GEx4` it is that of one line.
    pub fn whole_bundle<'a>(
        &mut self,
        link_speed: Rate,
        labels: impl IntoIterator<Item = &'a str>,
    ) -> Rate {
        match (link_speed, first_reading(labels)) {
            (Rate::BitsPerSecond(given), Some((label, Reading::Clear(speed))))
                if speed.total > speed.line && are_alike(given, speed.line) =>
            {
                self.bundles.insert(label.into());
                Rate::BitsPerSecond(speed.total)
            }
            (_, Some((label, Reading::Doubtful))) => {
                self.doubtful.insert(label.into());
                link_speed
            }
            _ => link_speed,
        }
    }

    pub fn note(&self, document: &Document) {
        for (labels, meaning) in [
            (&self.doubtful, "no rate was taken from labels that are only partly understood"),
            (&self.bounds, "labels that give a bound were taken as the rate"),
            (&self.bundles, "`LinkSpeed` is that of one line, so the total was taken from labels"),
        ] {
            if !labels.is_empty() {
                document.note(format!("{meaning}: {}", listed(labels)));
            }
        }
    }
}

fn first_reading<'a>(labels: impl IntoIterator<Item = &'a str>) -> Option<(&'a str, Reading)> {
    let mut readings = labels.into_iter().map(|label| (label, speed::read(label)));

    readings.find(|(_, reading)| *reading != Reading::Silent)
}
