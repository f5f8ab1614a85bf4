//! The data plane: all the ports that can queue, the streams that cross them, and the passing of
//! rates from each port to the next.

mod ack_load;
mod bursts;
mod data_plane;
mod layout;
mod pace;
mod path;
mod phase;
mod ring;
mod scheduler;
mod sink;
mod stream;
mod stream_maker;
mod two_way;

pub(super) use data_plane::DataPlane;
pub(super) use layout::Layout;
pub(super) use path::Path;
pub(super) use ring::Crossing;
pub(super) use stream::{Hop, Stream};
