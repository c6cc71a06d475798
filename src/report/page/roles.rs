//! Each node's power and its part in each tree, mesh or set of routes, over time.

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::cast::Cast;
use super::clock::Tick;
use super::film::Film;
use crate::base::NodeId;
use crate::node::{Topic, View};
use crate::report::Narrator;
use crate::report::network::Power;

pub(super) const MOST_TOPICS: usize = 200;

/// A topic's layers of the film. The page's script knows them by their numbers.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Member,
    Source,
    Forwarder,
    Core,
    NextHop,
    Distance,
}

const ROLES: u32 = Role::Distance as u32 + 1;

/// The film has a key for each node in each layer: first the power, and then each topic's roles.
pub(super) struct Roles<'a> {
    cast: &'a Cast,
    pub(super) film: Film,
    topics: IndexSet<Topic>,
    /// The topics in which some node has had a view.
    viewed: IndexSet<u32>,
    /// Whether there were more topics than are kept.
    pub(super) overflowed: bool,
}

impl<'a> Roles<'a> {
    /// The topics in `first` are kept before those that turn up.
    pub(super) fn new(cast: &'a Cast, film: Film, first: impl Iterator<Item = Topic>) -> Roles<'a> {
        let (topics, viewed) = (IndexSet::new(), IndexSet::new());
        let mut roles = Roles { cast, film, topics, viewed, overflowed: false };
        first.for_each(|topic| _ = roles.index(topic));
        roles
    }

    pub(super) fn index(&mut self, topic: Topic) -> Option<u32> {
        let index = match self.topics.len() < MOST_TOPICS {
            true => Some(self.topics.insert_full(topic).0),
            false => self.topics.get_index_of(&topic),
        };
        self.overflowed |= index.is_none();
        index.map(|index| index as u32)
    }

    pub(super) fn power(&mut self, tick: Tick, node: NodeId, power: Power) {
        if let Some(place) = self.cast.place(node) {
            self.film.set(tick, place, power as u32);
        }
    }

    pub(super) fn set(
        &mut self,
        tick: Tick,
        (node, topic): (NodeId, Topic),
        role: Role,
        value: u32,
    ) {
        if let Some(place) = self.cast.place(node)
            && let Some(topic) = self.index(topic)
        {
            self.film.set(tick, (1 + topic * ROLES + role as u32) * self.cast.len() + place, value);
            if !matches!(role, Role::Member | Role::Source) {
                self.viewed.insert(topic);
            }
        }
    }

    pub(super) fn view(&mut self, tick: Tick, whose: (NodeId, Topic), views: [View; 2]) {
        let [before, after] = views.map(|view| {
            [
                (Role::Forwarder, view.forwarder.into()),
                (Role::Core, self.cast.code(view.core)),
                (Role::NextHop, self.cast.code(view.next_hop)),
                (Role::Distance, view.distance.map_or(0, |hops| u32::from(hops) + 1)),
            ]
        });
        for ((_, old), (role, new)) in before.into_iter().zip(after) {
            if old != new {
                self.set(tick, whose, role, new);
            }
        }
    }

    pub(super) fn topics_json(&self, narrator: Narrator<'_>) -> Value {
        let entry = |(index, &topic): (u32, &Topic)| {
            let root = match topic {
                Topic::Route(node) => Some(node),
                Topic::Group(_) => None,
            };
            let viewed = self.viewed.contains(&index);
            json!({ "name": narrator.topic(topic), "root": self.cast.code(root), "viewed": viewed })
        };
        (0..).zip(&self.topics).map(entry).collect()
    }
}
