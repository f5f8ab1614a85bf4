//! What a port does with packets, free of any engine.

pub(crate) mod aqm;
