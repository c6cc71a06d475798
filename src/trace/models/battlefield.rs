//! Battlefield: leaders move by random waypoint, and the others keep heading for a point near
//! where their leader is as they set off.

use crate::base::Span;

use super::walk::{Mover, SHORTEST_WAIT, Walks};
use super::{field, waypoint};

pub(super) fn mover(walks: Walks, node: usize, leaders: usize, radius: f64, pause: Span) -> Mover {
    // Each follower has a copy of its leader, since it may be asked far ahead of the other nodes.
    let mut leader = waypoint::mover(walks, node % leaders, pause, false);
    if node < leaders {
        return leader;
    }
    let mut stream = walks.stream(node);
    walks.start(walks.field.point(&mut stream)).repeat(walks.horizon, move |walker| {
        let departure = walker.now;
        let led_from = leader.legs(departure..=departure)[0].position(departure);
        let goal = field::near(led_from, radius, &mut stream);
        walks.travel(walker, goal, walks.draw_speed(&mut stream));
        walker.now = walker.now.max(departure + SHORTEST_WAIT);
    })
}
