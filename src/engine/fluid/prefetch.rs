//! Fetches senders' memory before their events, which in a large run would each wait for it.

use std::collections::VecDeque;

use prefetch_index::prefetch_index;

use super::Simulation;

const CACHE_LINE: usize = 64;

/// A source has arrived in the cache after this many events.
const LEAD: usize = 4;

/// Senders whose events are near: a source and a slot. Taking one or two for each event spreads the
/// requests out, where the processor would drop most of a burst.
#[derive(Default)]
pub(super) struct Nearing(pub VecDeque<(u32, u32)>);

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
        for _ in 0..2 {
            if let Some(&(source, _)) = self.nearing.0.get(LEAD) {
                prefetch(&self.sources, source);
                prefetch(&self.layout.streams, source);
            }

            let Some((source, slot)) = self.nearing.0.pop_front() else { return };
            self.sources[source as usize].prefetch(slot);

            if let Some(entry) = self.layout.streams[source as usize].entry {
                self.layout.ports[entry.port as usize].inputs.prefetch(entry.inlet);
            }
        }
    }
}
