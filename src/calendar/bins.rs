//! A ring of unsorted bins, whose memory is in chunks that are used again.
//!
//! A growing vector for each bin would be half empty, which counts where a million events wait.

use prefetch_index::prefetch_index;

const CHUNK: usize = 64;

pub(super) struct Bins<T> {
    /// Its length is a power of two, or zero.
    ring: Vec<Bin<T>>,
    spare: Vec<Vec<T>>,
    pub items: usize,
}

struct Bin<T> {
    filling: Vec<T>,
    full: Vec<Vec<T>>,
}

impl<T> Bins<T> {
    pub fn new(count: usize) -> Self {
        let ring = (0..count).map(|_| Bin { filling: Vec::new(), full: Vec::new() }).collect();

        Self { ring, spare: Vec::new(), items: 0 }
    }

    pub fn count(&self) -> usize {
        self.ring.len()
    }

    /// Adds an `item` to the bin with this `number`, counted round the ring.
    #[inline(always)]
    pub fn push(&mut self, number: usize, item: T) {
        let index = number & (self.ring.len() - 1);
        let Bin { filling, full } = &mut self.ring[index];

        if filling.len() == filling.capacity() {
            let empty = self.spare.pop().unwrap_or_else(|| Vec::with_capacity(CHUNK));
            full.extend(Some(std::mem::replace(filling, empty)).filter(|old| !old.is_empty()));
        }

        // There are too many bins for the processor to foresee their next lines.
        filling.push(item);
        prefetch_index(&filling[..], filling.len() + 3);
        self.items += 1;
    }

    /// Takes some items from the bin with this `number`, if it has any.
    pub fn take_chunk(&mut self, number: usize) -> Option<Vec<T>> {
        let index = number & (self.ring.len() - 1);
        let Bin { filling, full } = &mut self.ring[index];
        let chunk = full.pop().unwrap_or_else(|| std::mem::take(filling));

        self.items -= chunk.len();
        (!chunk.is_empty()).then_some(chunk)
    }

    /// Keeps the memory of a `chunk` that has been read.
    pub fn give_back(&mut self, mut chunk: Vec<T>) {
        chunk.clear();
        self.spare.push(chunk);
    }

    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.ring.into_iter().flat_map(|bin| bin.full.into_iter().flatten().chain(bin.filling))
    }
}
