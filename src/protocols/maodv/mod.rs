//! MAODV: Royer and Perkins, draft-ietf-manet-maodv-00, to which section numbers refer, with the
//! variants of Cheng, "On-Demand Multicast Routing in Mobile Ad Hoc Networks".
//!
//! Members find a shared tree by request, reply and activation, and repair it link by link. Its
//! leader floods group hellos, by which the trees of a healed partition find each other.

mod data;
mod discovery;
mod leader;
mod links;
mod merge;
mod message;
mod params;
mod relabel;
#[cfg(test)]
mod tests;
mod tree;

use std::collections::{BTreeMap, BTreeSet};

use self::data::Route;
use self::discovery::{Search, Trail};
use self::leader::Heard;
use self::message::{Activation, Message, Purpose, Timer};
use self::params::Params;
use self::tree::Tree;
use super::buffer::Buffer;
use super::neighbours::Neighbours;
use crate::base::{GroupId, NodeId};
use crate::node::{
    Context, DropReason, Labels, Packet, PacketId, Protocol, SeenPackets, Sequence, Service,
    SoftTable, Topic, View,
};

type Cx<'a> = Context<'a, Maodv>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Maodv {
    id: NodeId,
    groups: BTreeMap<GroupId, Group>,
    /// The id of this node's last request.
    request_id: Sequence,
    /// Kept only for self-pruning.
    neighbours: Neighbours,
    seen: SeenPackets,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Group {
    tree: Option<Tree>,
    /// The neighbours whose last hello disagreed with this node about a link.
    doubted: BTreeSet<NodeId>,
    search: Option<Search>,
    /// The last request of each origin.
    trails: SoftTable<NodeId, Trail>,
    /// The last group hello of each leader, this node included.
    leaders: SoftTable<NodeId, Heard>,
    /// Without `distinguish_leaders`: the numbers of recent group hellos.
    numbers: SoftTable<u32>,
    /// The way to the tree, for a node outside it.
    route: Option<Route>,
    buffer: Buffer,
}

impl Maodv {
    fn group(&mut self, group: GroupId) -> &mut Group {
        self.groups.entry(group).or_default()
    }

    fn tree(&mut self, group: GroupId) -> Option<&mut Tree> {
        self.groups.get_mut(&group)?.tree.as_mut()
    }
}

impl Protocol for Maodv {
    const NAME: &'static str = "maodv";
    const SUMMARY: &'static str = "A shared tree, found on demand and repaired link by link";
    const SPEC: &'static str = include_str!("../../../specs/maodv.spec");
    const SERVICE: Service = Service::Multicast;

    type Params = Params;
    type Message = Message;
    type Timer = Timer;

    fn new(id: NodeId, _: &Params) -> Maodv {
        Maodv {
            id,
            groups: BTreeMap::new(),
            request_id: Sequence::default(),
            neighbours: Neighbours::default(),
            seen: SeenPackets::default(),
        }
    }

    fn start(&mut self, cx: &mut Cx<'_>) {
        cx.set_timer(Timer::Hello, cx.params().hello_interval);
    }

    /// Section 9.13.
    fn restart(&mut self, cx: &mut Cx<'_>) {
        self.start(cx);
        cx.broadcast(Message::Rebooted);
    }

    fn join(&mut self, group: GroupId, cx: &mut Cx<'_>) {
        if self.tree(group).is_none() {
            self.begin_search(group, Purpose::Join, cx);
        }
    }

    fn leave(&mut self, group: GroupId, cx: &mut Cx<'_>) {
        match self.tree(group) {
            Some(tree) if tree.leads() => self.find_leader(group, cx),
            Some(_) => self.prune_if_idle(group, cx),
            None => {
                self.end_search(group, cx);
                self.flush(group, cx);
            }
        }
    }

    fn send(&mut self, packet: Packet, cx: &mut Cx<'_>) {
        self.seen.insert(packet.id);
        self.originate(packet, cx);
    }

    fn receive(&mut self, from: NodeId, message: &Message, cx: &mut Cx<'_>) {
        self.hear(from, cx);
        match *message {
            Message::Request(request, ref covered) => self.hear_request(from, request, covered, cx),
            Message::Reply(reply) => match reply.purpose {
                Purpose::Permission(other) => self.hear_permission(reply, other, cx),
                Purpose::Merge(lower) => self.hear_merge_reply(from, reply, lower, cx),
                _ => self.hear_reply(from, reply, cx),
            },
            Message::Activation(group, activation) => match activation {
                Activation::Route(origin) => self.hear_route_activation(group, origin, cx),
                Activation::Join { origin, distance } => {
                    self.hear_graft(group, from, origin, distance, cx);
                }
                Activation::Prune => self.hear_prune(group, from, cx),
                Activation::Lead => self.hear_lead(group, from, cx),
                Activation::Update(distance) => self.hear_update(group, from, distance, cx),
            },
            Message::Rebooted => self.hear_reboot(from, cx),
            Message::GroupHello(hello, ref covered) => {
                self.hear_group_hello(from, hello, covered, cx);
            }
            Message::Hello(ref parents) => self.confirm_links(from, parents, cx),
            Message::RouteError(group) => self.lose_route(group, from, cx),
            Message::Data(packet) => self.hear_data(from, packet, cx),
            Message::Inbound(packet) => self.hear_inbound(from, packet, cx),
        }
    }

    fn overhear(&mut self, from: NodeId, _: NodeId, _: &Message, cx: &mut Cx<'_>) {
        self.hear(from, cx);
    }

    fn unicast_failed(&mut self, to: NodeId, message: &Message, cx: &mut Cx<'_>) {
        if let Message::Inbound(packet) = *message {
            cx.drop_packet(packet, DropReason::LinkBroke);
        }
        self.lose_neighbour(to, cx.params().link_feedback, cx);
    }

    fn timer(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Silence(group, node) | Timer::Retransmission(group, node) => {
                self.break_link(group, node, cx);
            }
            Timer::Search(group) => self.conclude_attempt(group, cx),
            Timer::Prune(group) => self.prune_if_idle(group, cx),
            Timer::Merge(_) => {}
            Timer::GroupHello(group) => self.send_group_hello(group, cx),
            Timer::Hello => self.send_hello(cx),
        }
    }

    fn view(&self, topic: Topic) -> View {
        let mut view = View::default();
        if let Topic::Group(group) = topic
            && let Some(tree) = self.groups.get(&group).and_then(|group| group.tree.as_ref())
        {
            view.forwarder = true;
            view.next_hop = tree.parent();
            if let Some(position) = tree.known_position() {
                (view.core, view.distance) =
                    (Some(position.leader), Some(position.distance.into()));
            }
        }
        view
    }

    fn holds(&self, packet: PacketId) -> bool {
        self.groups.values().any(|group| group.buffer.holds(packet))
    }

    fn sequence_gap(params: &Params) -> Option<u32> {
        relabel::gap(params)
    }

    fn relabel(&mut self, params: &Params, labels: &mut Labels<'_>) {
        self.request_id = Sequence::default();
        self.neighbours.relabel(labels);
        self.seen.relabel(labels);
        self.groups.iter_mut().for_each(|(&id, group)| group.relabel(id, params, labels));
        self.groups.retain(|_, group| *group != Group::default());
    }
}
