//! What the tests of single nodes share.

use crate::base::{GroupId, NodeId};
use crate::node::{Bench, Destination, Packet, PacketId, Protocol, Topic, View};

pub(super) const GROUP: GroupId = GroupId(1);

/// 512 bytes for [`GROUP`].
pub(super) fn packet(source: u32, number: u32) -> Packet {
    let id = PacketId { source: NodeId(source), number };
    Packet { id, to: Destination::Group(GROUP), bytes: 512 }
}

pub(super) fn view<P: Protocol>(bench: &Bench<P>) -> View {
    bench.node.view(Topic::Group(GROUP))
}

/// The MAC gives up on a unicast.
pub(super) fn fail<P: Protocol>(bench: &mut Bench<P>, to: u32, message: &P::Message) {
    bench.with(|node, cx| node.unicast_failed(NodeId(to), message, cx));
}
