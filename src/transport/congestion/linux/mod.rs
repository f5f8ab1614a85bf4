//! Linux's variants of the controllers that follow losses and marks. They count whole packets, and
//! grow by the packets that are acknowledged, however few ACKs that takes.

mod cubic;
mod dctcp;
mod hystart;
mod reno;

pub(super) use cubic::LinuxCubic;
pub(super) use dctcp::LinuxDctcp;
pub(super) use reno::LinuxReno;
