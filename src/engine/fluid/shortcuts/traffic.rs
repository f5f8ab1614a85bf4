//! What each source has lately sent, and what that comes to at each port.

use crate::engine::fluid::parts::Parts;
use crate::outcome::Activity;
use crate::random::hash;

/// A source's rate is measured over at least so many round trips.
const ROUNDS_MEASURED: f64 = 4.0;

#[derive(Default)]
pub(super) struct Traffic {
    pub sources: Vec<SourceTraffic>,
    pub ports: Vec<PortTraffic>,
    /// About how many things a review has to look at.
    pub size: u64,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SourceTraffic {
    pub rate: f64,
    pub round_trip: f64,
    pub window: f64,
    /// Whether it is TCP past its first slow start, with the same transfers as at the last measurement.
    pub is_regular: bool,
    /// When the present measurement began, and the source's counts then.
    since: f64,
    sent: f64,
    activity: Activity,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct PortTraffic {
    /// In data packets' worth.
    pub rate: f64,
    /// The shortest and the longest.
    pub round_trips: [f64; 2],
    /// Whether some source cannot do without the port, however idle.
    pub is_needed: bool,
    /// It changes whenever a transfer through the port begins or ends.
    pub signature: u64,
}

impl PortTraffic {
    const NONE: Self =
        Self { rate: 0.0, round_trips: [f64::INFINITY, 0.0], is_needed: false, signature: 0 };
}

impl Traffic {
    /// Measures anew. A source for which `is_skipped` holds keeps its last figures.
    pub fn update(&mut self, parts: &Parts, is_skipped: impl Fn(u32) -> bool) {
        self.sources.resize_with(parts.sources.all.len(), SourceTraffic::default);
        self.ports.clear();
        self.ports.resize(parts.plane.ports.len(), PortTraffic::NONE);
        self.size = (self.sources.len() + self.ports.len()) as u64;

        for source in parts.open_sources() {
            if !is_skipped(source) {
                self.measure(source, parts);
            }
            self.add_to_ports(source, parts);
        }
        for source in parts.open_sources() {
            self.keep_bottleneck(source, parts);
        }
    }

    /// Begins a `source`'s next measurement.
    pub fn restart(&mut self, source: u32, parts: &Parts) {
        let (own, now) = (&mut self.sources[source as usize], parts.context.now);
        let source = &parts.sources.all[source as usize];

        (own.since, own.sent, own.activity) =
            (now, source.output.sent_by(now), source.shared.activity);
    }

    fn measure(&mut self, index: u32, parts: &Parts) {
        let (source, stream) = (&parts.sources.all[index as usize], parts.stream_of(index));
        let (own, now) = (&mut self.sources[index as usize], parts.context.now);

        if source.changed >= own.since || source.shared.members == 0 {
            *own = SourceTraffic { round_trip: stream.base_round_trip, ..SourceTraffic::default() };
            return self.restart(index, parts);
        }
        if now - own.since < ROUNDS_MEASURED * own.round_trip {
            return;
        }

        let activity = source.shared.activity.since(&own.activity, 1.0);
        own.rate = (source.output.sent_by(now) - own.sent) / (now - own.since);
        own.is_regular = false;

        // Only TCP knows its round trip.
        if let Some(round_trip) = activity.mean_rtt() {
            (own.round_trip, own.window) = (round_trip, activity.mean_window());
            // A connection that is idle now may begin a transfer with a whole window.
            own.is_regular = !activity.has_slow_start()
                && !parts.network.groups[stream.group].keeps_connections();

            // The count jumps by a train at a time, so the windows tell better where it lies within that.
            let windows = own.window * f64::from(source.shared.members);
            let grain = windows / (now - own.since);
            own.rate = (windows / round_trip).clamp(own.rate - grain, own.rate + grain);
        }
        self.restart(index, parts);
    }

    fn add_to_ports(&mut self, index: u32, parts: &Parts) {
        let (source, stream) = (&parts.sources.all[index as usize], parts.stream_of(index));
        let (own, members) = (&self.sources[index as usize], source.shared.members);

        let is_fixed = !stream.is_even || stream.is_cut || stream.crossing.is_some();
        let is_needed = is_fixed || (members > 0 && !own.is_regular);
        let signature = hash(source.changed.to_bits(), source.route.into());
        let rates = [false, true].map(|is_data| own.rate * parts.volume_per_packet(index, is_data));
        self.size += u64::from(members);

        for (port, is_data) in stream.all_ports() {
            let port = &mut self.ports[port as usize];
            port.is_needed |= is_needed;
            port.signature = port.signature.wrapping_add(signature);
            self.size += 1;

            if members > 0 {
                let [shortest, longest] = port.round_trips;
                port.rate += rates[usize::from(is_data)];
                port.round_trips = [shortest.min(own.round_trip), longest.max(own.round_trip)];
            }
        }
    }

    /// A source keeps the fullest of its hops, which bounds its rate until the next review.
    fn keep_bottleneck(&mut self, source: u32, parts: &Parts) {
        let load = |port: u32| self.ports[port as usize].rate / parts.link(port).rate;
        let hops = parts.stream_of(source).hops.iter().map(|hop| hop.at.port);

        if parts.sources.all[source as usize].shared.members > 0
            && let Some(fullest) = hops.rev().max_by(|&a, &b| load(a).total_cmp(&load(b)))
        {
            self.ports[fullest as usize].is_needed = true;
        }
    }
}
