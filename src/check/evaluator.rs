//! The one evaluator: a property's truth in each scope, kept up to date change by change.
//!
//! Counting aggregates keep a tally, so a change costs the same in any size of network. Graph
//! predicates keep their last answer until a change could alter it.

use super::expression::{equal, truth};
use super::facts::Facts;
use super::graphs::Scope;
use super::property::{Aggregate, Expr, Property};
use crate::base::NodeId;

/// What a property says about one scope at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Status {
    /// The scope is empty, or the property's `when` is false.
    #[default]
    Idle,
    Holds,
    Fails,
}

/// One property in one topic. A scope is a component or, as scope 0, the whole network.
#[derive(Clone, Debug)]
pub(super) struct Evaluator<'a> {
    pub(super) property: &'a Property,
    pub(super) topic: usize,
    looks_ahead: bool,
    /// The scope in whose tallies each node is counted.
    homes: Vec<Option<u32>>,
    /// For each node and aggregate, the value that is counted.
    values: Vec<f64>,
    sizes: Vec<u32>,
    /// For each scope and aggregate.
    tallies: Vec<Tally>,
    /// The scopes whose status may have changed.
    pub(super) touched: Vec<usize>,
    is_touched: Vec<bool>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Tally {
    /// The nodes whose value is true or, for `same`, equals `pivot`.
    count: u32,
    pivot: f64,
    /// A graph predicate's answer, while it is certain.
    answer: Option<bool>,
}

impl Tally {
    fn counts(&self, aggregate: &Aggregate, value: f64) -> u32 {
        u32::from(match aggregate {
            Aggregate::Same(_) => equal(value, self.pivot),
            _ => truth(value),
        })
    }
}

impl<'a> Evaluator<'a> {
    /// For facts in which every node is down.
    pub(super) fn new(property: &'a Property, topic: usize, nodes: usize) -> Evaluator<'a> {
        let scopes = if property.per_component { nodes } else { 1 };
        let width = property.aggregates.len();
        Evaluator {
            property,
            topic,
            looks_ahead: property.aggregates.iter().any(Aggregate::looks_ahead),
            homes: vec![None; nodes],
            values: vec![0.0; nodes * width],
            sizes: vec![0; scopes],
            tallies: vec![Tally::default(); scopes * width],
            touched: Vec::new(),
            is_touched: vec![false; scopes],
        }
    }

    pub(super) fn scopes(&self) -> usize {
        self.sizes.len()
    }

    pub(super) fn scope_of(&self, facts: &Facts, node: NodeId) -> usize {
        if self.property.per_component { facts.components.of(node) } else { 0 }
    }

    /// How many nodes the scope of a node has, unless that is down.
    pub(super) fn size_around(&self, node: NodeId) -> Option<u32> {
        self.homes[node.index()].map(|scope| self.sizes[scope as usize])
    }

    pub(super) fn scope<'f>(&self, facts: &'f Facts, scope: usize) -> Scope<'f> {
        Scope::new(facts, self.topic, self.property.per_component.then_some(scope))
    }

    fn touch(&mut self, scope: usize) {
        if !std::mem::replace(&mut self.is_touched[scope], true) {
            self.touched.push(scope);
        }
    }

    /// Takes one of the scopes whose status may have changed.
    pub(super) fn take_touched(&mut self) -> Option<usize> {
        self.touched.pop().inspect(|&scope| self.is_touched[scope] = false)
    }

    /// Follows a change in a node's fields, its component, or whether it is up.
    pub(super) fn node_changed(&mut self, facts: &Facts, node: NodeId) {
        self.recount(facts, node);
        if self.looks_ahead {
            for follower in NodeId::all(facts.len()) {
                if facts.next_hop(self.topic, follower) == Some(node) {
                    self.recount(facts, follower);
                }
            }
        }
    }

    fn recount(&mut self, facts: &Facts, node: NodeId) {
        let aggregates = &self.property.aggregates;
        let width = aggregates.len();
        let home = facts.up[node.index()].then(|| self.scope_of(facts, node));
        let old_home = self.homes[node.index()].map(|scope| scope as usize);
        self.homes[node.index()] = home.map(|scope| scope as u32);
        if let Some(scope) = old_home {
            self.sizes[scope] -= 1;
            self.touch(scope);
        }
        if let Some(scope) = home {
            self.sizes[scope] += 1;
            self.touch(scope);
        }
        for (index, aggregate) in aggregates.iter().enumerate() {
            let value = aggregate.operand().at(facts, self.topic, node);
            let old = std::mem::replace(&mut self.values[node.index() * width + index], value);
            let unchanged = home == old_home && equal(old, value);
            if let Some(scope) = old_home {
                let tally = &mut self.tallies[scope * width + index];
                tally.count -= tally.counts(aggregate, old);
                tally.answer = tally.answer.filter(|&answer| match aggregate {
                    // A cycle that was not there before passes through this node: see below.
                    Aggregate::Acyclic(_) => answer,
                    Aggregate::Connected(_) => unchanged || !(truth(old) || truth(value)),
                    _ => false,
                });
            }
            if let Some(scope) = home {
                let keep = |answer: &bool| match aggregate {
                    Aggregate::Acyclic(test) => *answer && self.leads_out(facts, test, node, scope),
                    Aggregate::Connected(_) => unchanged || !truth(value),
                    _ => false,
                };
                let answer = self.tallies[scope * width + index].answer.filter(keep);
                let tally = &mut self.tallies[scope * width + index];
                tally.count += tally.counts(aggregate, value);
                tally.answer = answer;
            }
        }
    }

    /// Whether the next hops from `start` certainly come to an end.
    fn leads_out(&self, facts: &Facts, test: &Expr, start: NodeId, scope: usize) -> bool {
        let step = |&node: &NodeId| {
            let hop = facts.next_hop(self.topic, node)?;
            let inside = facts.up[hop.index()] && self.scope_of(facts, hop) == scope;
            (inside && truth(test.at(facts, self.topic, node))).then_some(hop)
        };
        let mut walk = std::iter::successors(step(&start), step).enumerate();
        walk.all(|(steps, node)| node != start && steps < facts.len())
    }

    /// Follows a link that came or went. Nodes that changed component must have been reported.
    pub(super) fn link_changed(&mut self, facts: &Facts, from: NodeId, to: NodeId) {
        let aggregates = &self.property.aggregates;
        let (scope, width) = (self.scope_of(facts, from), aggregates.len());
        for (index, aggregate) in aggregates.iter().enumerate() {
            let passes = |node: NodeId| truth(self.values[node.index() * width + index]);
            let answer = self.tallies[scope * width + index].answer;
            let matters = match aggregate {
                Aggregate::Connected(_) => {
                    passes(from) && passes(to) && answer != Some(facts.links.linked(from, to))
                }
                Aggregate::Reaches(..) => facts.next_hop(self.topic, from) == Some(to),
                _ => false,
            };
            if matters {
                self.tallies[scope * width + index].answer = None;
                self.touch(scope);
            }
        }
    }

    pub(super) fn status(&mut self, facts: &Facts, scope: usize) -> Status {
        let property = self.property;
        if self.sizes[scope] == 0
            || property.when.as_ref().is_some_and(|when| !truth(self.value(facts, scope, when)))
        {
            Status::Idle
        } else if truth(self.value(facts, scope, &property.condition)) {
            Status::Holds
        } else {
            Status::Fails
        }
    }

    pub(super) fn value(&mut self, facts: &Facts, scope: usize, expr: &Expr) -> f64 {
        expr.value(&mut |leaf| match *leaf {
            Expr::Aggregate(index) => self.aggregate(facts, scope, index),
            _ => unreachable!("fields occur only inside aggregates"),
        })
    }

    fn aggregate(&mut self, facts: &Facts, scope: usize, index: usize) -> f64 {
        let width = self.property.aggregates.len();
        let (at, size) = (scope * width + index, self.sizes[scope]);
        let Tally { count, answer, .. } = self.tallies[at];
        let answer = match (&self.property.aggregates[index], answer) {
            (Aggregate::Count(_), _) => return f64::from(count),
            (Aggregate::Any(_), _) => return f64::from(count > 0),
            (Aggregate::All(_), _) => return f64::from(count == size),
            (Aggregate::Same(_), _) => {
                // Every node has changed since the last pivot was chosen, which pays for this.
                if count == 0 {
                    let nodes = self.scope(facts, scope).nodes;
                    let value = |node: &NodeId| self.values[node.index() * width + index];
                    let pivot = value(&nodes[0]);
                    let count =
                        nodes.iter().filter(|node| equal(value(node), pivot)).count() as u32;
                    self.tallies[at] = Tally { count, pivot, answer: None };
                }
                return f64::from(self.tallies[at].count == size);
            }
            (_, Some(answer)) => answer,
            (Aggregate::Acyclic(test), None) => self.scope(facts, scope).cycle(test).is_none(),
            (Aggregate::Connected(test), None) => {
                count <= 1 || self.scope(facts, scope).parts(test).len() == 1
            }
            (Aggregate::Reaches(from, goal), None) => {
                count == 0 || self.scope(facts, scope).stranded(from, goal).is_empty()
            }
        };
        self.tallies[at].answer = Some(answer);
        f64::from(answer)
    }
}
