//! Adaptive video. Each member fetches segment after segment on one connection, whenever the next
//! fits its buffer.

use std::collections::HashMap;

use super::arrivals::Arrivals;
use super::bitrate::Adaptation;
use super::interface::{Afterwards, Application, Arrival, ConnectionId, Report, Start};
use super::player::Player;
use crate::calendar::Calendar;
use crate::network::{Group, Video};

pub(super) struct Streaming<'a> {
    video: &'a Video,
    payload_bits: f64,
    /// Its members stop watching at this time.
    stop: f64,
    viewers: Vec<Viewer>,
    /// When each of those asks for its next segment.
    requests: Calendar<f64, usize>,
    owners: HashMap<ConnectionId, usize>,
    /// The viewer whose connection the engine is opening.
    opening: usize,
}

struct Viewer {
    first: Arrival,
    connection: Option<ConnectionId>,
    /// The number of the segment that it is fetching, or will fetch next.
    segment: u64,
    adaptation: Adaptation,
    player: Player,
}

impl<'a> Streaming<'a> {
    pub fn new(video: &'a Video, group: &Group, arrivals: Arrivals, stop: f64) -> Self {
        let viewer = |first: Arrival| Viewer {
            first,
            connection: None,
            segment: 0,
            adaptation: Adaptation::default(),
            player: Player::new(first.member, first.time),
        };
        let (viewers, mut requests) = (arrivals.map(viewer).collect::<Vec<_>>(), Calendar::new());
        viewers
            .iter()
            .enumerate()
            .for_each(|(index, own)| requests.schedule(own.first.time, index));

        Self {
            video,
            payload_bits: group.payload_bytes * 8.0,
            stop,
            viewers,
            requests,
            owners: HashMap::new(),
            opening: 0,
        }
    }
}

impl Application for Streaming<'_> {
    fn next_start(&self) -> Option<f64> {
        self.requests.first_time()
    }

    fn start(&mut self, _: &mut Vec<Report>) -> Option<Start> {
        let (time, index) = self.requests.pop_until(f64::INFINITY)?;
        let viewer = &self.viewers[index];
        let packets = (self.video.size(viewer.segment, viewer.adaptation.quality)
            / self.payload_bits)
            .ceil()
            .max(1.0);

        self.opening = index;
        Some(Start {
            arrival: Arrival { time, packets, ..viewer.first },
            connection: viewer.connection,
        })
    }

    fn on_open(&mut self, connection: ConnectionId) {
        self.owners.insert(connection, self.opening);
        self.viewers[self.opening].connection = Some(connection);
    }

    fn on_complete(
        &mut self,
        connection: ConnectionId,
        transfer: &Arrival,
        time: f64,
        reports: &mut Vec<Report>,
    ) -> Afterwards {
        if time >= self.stop {
            return Afterwards::Close;
        }

        let (video, index) = (self.video, self.owners[&connection]);
        let Viewer { segment, adaptation, player, .. } = &mut self.viewers[index];
        player.on_segment(video.bitrates[adaptation.quality], video.segment, time, reports);
        adaptation.on_segment(transfer.packets * self.payload_bits, time - transfer.time);

        let pause = (player.level() + video.segment - video.buffer).max(0.0);
        if time + pause >= self.stop {
            return Afterwards::Close;
        }

        adaptation.choose(video, player.level() - pause);
        *segment += 1;
        self.requests.schedule(time + pause, index);
        Afterwards::KeepOpen
    }

    fn finish(&mut self, time: f64, reports: &mut Vec<Report>) {
        self.viewers.iter_mut().for_each(|own| own.player.play_until(time.min(self.stop), reports));
    }
}
