//! Exhibition: nodes go from one fixed centre to another, and pause near each.

use std::rc::Rc;

use crate::base::{Span, Time};
use crate::trace::tracks::distance;

use super::field::between;
use super::walk::{Mover, SHORTEST_WAIT, Walks};

type Centres = Rc<[[f64; 2]]>;

pub(super) fn centres(walks: &Walks, count: usize) -> Centres {
    let mut stream = walks.scenery_stream();
    (0..count).map(|_| walks.field.point(&mut stream)).collect()
}

pub(super) fn mover(
    walks: Walks,
    node: usize,
    centres: Centres,
    radius: f64,
    pause: Span,
) -> Mover {
    let (count, mut stream) = (centres.len(), walks.stream(node));
    let walker = walks.start(walks.field.point(&mut stream));
    let (speed, mut chosen) = (walks.draw_speed(&mut stream), stream.below(count as u64) as usize);
    walker.repeat(walks.horizon, move |walker| {
        let (centre, departure) = (centres[chosen], walker.now);
        let away = distance(walker.here, centre);
        if away > radius {
            walks.travel(walker, between(centre, walker.here, radius / away), speed);
        }
        if count == 1 {
            walker.now = Time::NEVER;
            return;
        }
        walker.now = (walker.now + pause).max(departure + SHORTEST_WAIT);
        chosen = (chosen + 1 + stream.below(count as u64 - 1) as usize) % count;
    })
}
