//! What flow queueing does when its buffer is full (RFC 8290, section 4.1).

const LARGEST_BATCH: f64 = 64.0;

/// The packets to drop from the head of the longest queue, which holds `packets`.
pub(crate) fn batch(packets: f64) -> f64 {
    (packets / 2.0).ceil().min(LARGEST_BATCH)
}
