//! What the controllers' tests share.

use crate::random::{Purpose, Random, stream};

pub(crate) fn random() -> Random {
    stream(1, Purpose::Periods, "test")
}
