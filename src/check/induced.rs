//! The parts into which some nodes fall, by the two-way links among them alone.

use crate::base::NodeId;
use crate::trace::{Components, LinkGraph, Reach};

/// Kept up to date change by change, at a cost in proportion to the smaller side of a split.
#[derive(Clone, Debug)]
pub(super) struct Induced {
    inside: Vec<bool>,
    links: LinkGraph,
    parts: Components,
}

impl Induced {
    /// With none of the nodes inside.
    pub(super) fn new(nodes: usize) -> Induced {
        let (links, parts) = (LinkGraph::new(nodes), Components::new(nodes));
        Induced { inside: vec![false; nodes], links, parts }
    }

    pub(super) fn contains(&self, node: NodeId) -> bool {
        self.inside[node.index()]
    }

    /// How many nodes the part of this one has.
    pub(super) fn size_around(&self, node: NodeId) -> usize {
        self.parts.nodes(self.parts.of(node)).len()
    }

    pub(super) fn set(&mut self, all: &LinkGraph, node: NodeId, inside: bool) {
        if std::mem::replace(&mut self.inside[node.index()], inside) == inside {
            return;
        }
        while let Some(&other) = self.links.receivers(node).last() {
            self.link(node, other, Reach::None);
        }
        for &other in all.receivers(node).iter().filter(|_| inside) {
            self.link_changed(all, node, other);
        }
    }

    /// Follows a change between two nodes, and returns whether the parts are others now.
    pub(super) fn link_changed(&mut self, all: &LinkGraph, a: NodeId, b: NodeId) -> bool {
        if !(self.contains(a) && self.contains(b)) {
            return false;
        }
        let linked = all.linked(a, b) && all.linked(b, a);
        linked != self.links.linked(a, b)
            && self.link(a, b, if linked { Reach::Decodes } else { Reach::None })
    }

    fn link(&mut self, a: NodeId, b: NodeId, reach: Reach) -> bool {
        let mut moved = false;
        for (from, to) in [(a, b), (b, a)] {
            self.links.set(from, to, reach);
            moved |= !self.parts.update(&self.links, from, to).is_empty();
        }
        moved
    }
}
