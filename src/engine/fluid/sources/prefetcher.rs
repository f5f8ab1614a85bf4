//! Fetches senders' memory before their events, which in a large run would each wait for it.

use super::source::Source;
use crate::engine::fluid::event::Event;
use crate::engine::fluid::plane::DataPlane;
use crate::engine::fluid::prefetch::prefetch;

/// A source has arrived in the cache after this many events.
const LEAD: usize = 4;

/// The latest senders to have been seen coming, each a source and a slot, in a ring.
#[derive(Default)]
pub(super) struct Prefetcher {
    senders: [(u32, u32); LEAD],
    seen: usize,
}

impl Prefetcher {
    /// Sees an `event` coming. A source leads to its members and its inlet, so it is fetched a few
    /// steps before them.
    #[inline(always)]
    pub fn see(&mut self, event: &Event, sources: &[Source], plane: &DataPlane) {
        let (Event::Sender { source, slot }
        | Event::Tail { source, slot }
        | Event::Look { source, slot }) = *event
        else {
            return;
        };

        prefetch(sources, source);
        // A stream has its source's index unless it was rerouted.
        prefetch(&plane.streams, source);

        self.seen += 1;
        let (source, slot) = std::mem::replace(&mut self.senders[self.seen % LEAD], (source, slot));

        let Some(own) = sources.get(source as usize) else { return };
        own.prefetch(slot);
        if let Some(entry) = own.entry {
            plane.ports[entry.port as usize].inputs().prefetch(entry.inlet);
        }
    }
}
