//! Asks the processor for memory ahead of its use.

use prefetch_index::prefetch_index;

const CACHE_LINE: usize = 64;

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
