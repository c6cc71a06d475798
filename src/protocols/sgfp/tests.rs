//! One node at a time. Whole networks are in `tests/`.

use super::message::{Reply, Request};
use super::params::{Constraint, Forwarding};
use super::*;
use crate::base::Span;
use crate::node::{Bench, Destination, Message as _, Parameters};
use crate::protocols::testing::GROUP;

const FLOW: Flow = Flow { group: GROUP, source: NodeId(9) };

fn request(round: u32, hops: u8) -> Message {
    Message::Request(Request { flow: FLOW, round: Sequence(round), hops })
}

fn reply(round: u32, member: u32, distance: u8, ttl: u8) -> Message {
    let (round, member) = (Sequence(round), NodeId(member));
    Message::Reply(Reply { flow: FLOW, round, member, distance, ttl })
}

fn packet(number: u32) -> Packet {
    let id = PacketId { source: FLOW.source, number };
    Packet { id, to: Destination::Group(GROUP), bytes: 128 }
}

fn data(number: u32, hops: u8) -> Message {
    Message::Data { packet: packet(number), hops }
}

/// Node 1, two hops from the source in round 1.
fn two_hops_out(params: Params) -> Bench<Sgfp> {
    let mut bench = Bench::new(1, params);
    bench.receive(2, &request(1, 1));
    bench.take_sent();
    bench
}

fn flooding_node(params: Params) -> Bench<Sgfp> {
    let mut bench = two_hops_out(params);
    bench.receive(5, &reply(1, 5, 3, 3));
    bench.take_sent();
    bench
}

fn floods(bench: &Bench<Sgfp>) -> bool {
    bench.node.view(Topic::Group(GROUP)).forwarder
}

#[test]
fn a_source_requests_every_four_seconds_while_it_is_active() {
    let mut bench = Bench::<Sgfp>::new(9, Params::default());
    bench.with(|node, cx| node.send(packet(0), cx));
    bench.receive(1, &request(1, 1));
    bench.receive(1, &reply(1, 5, 3, 3));
    bench.receive(1, &data(0, 1));
    bench.until(60_000);
    let expected =
        [(0, request(1, 0)), (0, data(0, 0)), (4000, request(2, 0)), (8000, request(3, 0))];
    assert_eq!(bench.take_sent(), expected);
}

#[test]
fn a_restarted_source_sends_data_but_no_request_until_its_old_rounds_are_forgotten() {
    for (hold_down, first) in [(None, 12_000), (Some(Span::ZERO), 0)] {
        let source_timeout = Span::from_secs(20);
        let mut bench =
            Bench::<Sgfp>::new(9, Params { hold_down, source_timeout, ..<_>::default() });
        bench.with(|node, cx| node.restart(cx));
        bench.with(|node, cx| node.send(packet(0), cx));
        bench.until(first);
        let sent = bench.take_sent();
        assert!(sent.contains(&(0, data(0, 0))) && sent.contains(&(first, request(1, 0))));
        assert_eq!(sent.len(), 2);
    }
}

#[test]
fn a_member_relays_the_first_copy_of_a_request_and_replies_ten_milliseconds_later() {
    let mut bench = Bench::<Sgfp>::new(1, Params::default());
    bench.join(GROUP);
    for heard in [request(7, 2), request(7, 0), request(6, 0)] {
        bench.receive(2, &heard);
    }
    bench.until(100);
    assert_eq!(bench.take_sent(), [(0, request(7, 3)), (10, reply(7, 1, 3, 3))]);

    bench.receive(2, &request(8, 34));
    bench.leave(GROUP);
    bench.until(200);
    assert_eq!(bench.take_sent(), [], "the diameter is used up, and the member has left");
}

#[test]
fn each_constraint_recruits_the_nodes_that_its_inequalities_name() {
    // The member's distance, the TTL on the air, and whether basic and shortest-path recruit.
    for (distance, ttl, recruits) in [
        (3, 3, [true, true]),
        (4, 3, [true, true]),
        (3, 2, [true, false]),
        (2, 2, [true, false]),
        (2, 1, [true, false]),
        (1, 1, [false, false]),
    ] {
        let constraints = [Constraint::Basic, Constraint::ShortestPath];
        for (constraint, recruits) in constraints.into_iter().zip(recruits) {
            let mut bench = two_hops_out(Params { constraint, ..Params::default() });
            bench.receive(5, &reply(1, 5, distance, ttl));
            assert_eq!(floods(&bench), recruits, "{distance} {ttl}");
            let onward = (recruits && ttl > 1).then(|| (0, reply(1, 5, distance, ttl - 1)));
            assert_eq!(bench.take_sent(), Vec::from_iter(onward));
        }
    }
}

#[test]
fn one_reply_is_relayed_in_each_round() {
    let mut bench = flooding_node(Params::default());
    bench.receive(6, &reply(1, 6, 4, 4));
    bench.receive(2, &request(2, 1));
    bench.receive(6, &reply(2, 6, 4, 4));
    bench.receive(5, &reply(2, 5, 3, 3));
    assert_eq!(bench.take_sent(), [(0, request(2, 2)), (0, reply(2, 6, 4, 3))]);
}

#[test]
fn neither_its_own_reply_nor_one_of_another_round_recruits_a_node() {
    let mut bench = two_hops_out(Params { constraint: Constraint::Basic, ..Params::default() });
    for heard in [reply(1, 1, 2, 1), reply(0, 5, 3, 3), reply(2, 5, 3, 3)] {
        bench.receive(5, &heard);
    }
    assert!(!floods(&bench));
}

#[test]
fn a_flooding_node_takes_its_latest_distance_and_retires_after_two_intervals() {
    let mut bench = flooding_node(Params::default());
    bench.until(4000);
    bench.receive(9, &request(2, 0));
    bench.until(7999);
    assert_eq!(bench.node.view(Topic::Route(FLOW.source)).distance, Some(1));
    bench.until(8000);
    bench.take_sent();
    bench.receive(9, &data(0, 0));
    assert!(!floods(&bench) && bench.sent.is_empty());
}

#[test]
fn data_is_relayed_once_and_never_inwards_but_any_copy_is_delivered() {
    for cache_rejected in [false, true] {
        let mut bench = flooding_node(Params { cache_rejected, ..Params::default() });
        bench.join(GROUP);
        for heard in [data(0, 1), data(0, 1), data(1, 2), data(2, 3), data(2, 1)] {
            bench.receive(2, &heard);
        }
        let relayed = if cache_rejected { 0..2 } else { 0..3 };
        assert_eq!(bench.take_sent(), Vec::from_iter(relayed.map(|number| (0, data(number, 2)))));
        assert_eq!(bench.delivered, [0, 1, 2].map(|number| packet(number).id));
        assert_eq!(bench.dropped, [packet(2)]);
    }
}

#[test]
fn probabilistic_forwarding_holds_a_packet_for_the_wait_and_ignores_later_copies() {
    let forwarding = Forwarding::Probabilistic;
    let mut bench = flooding_node(Params { forwarding, ..Params::default() });
    bench.receive(2, &data(0, 1));
    let alone = bench.node.clone();
    bench.receive(3, &data(0, 1));
    bench.receive(4, &data(0, 3));
    assert_eq!(bench.node, alone, "only peers' copies count");
    bench.receive(6, &data(0, 2));
    assert_ne!(bench.node, alone);
    assert!(bench.node.holds(packet(0).id));
    bench.until(3);
    bench.receive(7, &data(0, 2));
    assert!(!bench.node.holds(packet(0).id));
    assert_eq!(bench.take_sent(), [(3, data(0, 2))]);
}

#[test]
fn messages_have_their_sizes() {
    assert_eq!([request(1, 0), reply(1, 5, 3, 3), data(0, 0)].map(|m| m.bytes()), [16, 20, 140]);
}

#[test]
fn senseless_settings_are_refused() {
    for mut params in [
        Params { refresh_interval: Span::ZERO, ..Params::default() },
        Params { reply_delay: Span::from_secs(4), ..Params::default() },
        Params { max_wait: Span::from_millis(2), ..Params::default() },
        Params { request_timeout: Span::from_millis(20), ..Params::default() },
        Params { diameter: 0, ..Params::default() },
        Params { sequence_bits: 1, ..Params::default() },
    ] {
        assert!(params.resolve().is_err());
    }
}
