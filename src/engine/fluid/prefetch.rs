//! Fetches senders' memory before their events, which in a large run would each wait for it.

use prefetch_index::prefetch_index;

use super::{Event, Simulation};

const CACHE_LINE: usize = 64;

/// A source has arrived in the cache after this many events.
const LEAD: usize = 4;

/// The latest senders to have been seen coming, each a source and a slot, in a ring.
#[derive(Default)]
pub(super) struct Nearing {
    senders: [(u32, u32); LEAD],
    seen: usize,
}

/// Asks for all of `items[index]`, which need not exist.
#[inline(always)]
pub(super) fn prefetch<T>(items: &[T], index: u32) {
    let Some(item) = items.get(index as usize) else { return };
    let nowhere: &[u8] = &[];
    let distance = std::ptr::from_ref(item).addr().wrapping_sub(nowhere.as_ptr().addr());

    // A prefetch may point anywhere, so an empty slice serves to count bytes from.
    for offset in (0..size_of::<T>() + CACHE_LINE - align_of::<T>()).step_by(CACHE_LINE) {
        prefetch_index(nowhere, distance.wrapping_add(offset));
    }
}

impl Simulation<'_> {
    /// A source leads to its members and its inlet, so it is fetched a few steps before them.
    #[inline(never)]
    pub(super) fn prefetch_senders(&mut self) {
        let (nearing, layout) = (&mut self.nearing, &self.layout);

        self.context.calendar.scout(|event| {
            let (Event::Sender { source, slot }
            | Event::Tail { source, slot }
            | Event::Look { source, slot }) = *event
            else {
                return;
            };

            prefetch(&self.sources, source);
            // A stream has its source's index unless it was rerouted.
            prefetch(&layout.streams, source);

            nearing.seen += 1;
            let (source, slot) =
                std::mem::replace(&mut nearing.senders[nearing.seen % LEAD], (source, slot));

            let Some(own) = self.sources.get(source as usize) else { return };
            own.prefetch(slot);
            if let Some(entry) = layout.streams[own.stream as usize].entry {
                layout.ports[entry.port as usize].inputs.prefetch(entry.inlet);
            }
        });
    }
}
