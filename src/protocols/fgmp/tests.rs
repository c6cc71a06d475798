//! One node at a time. Whole networks are in `tests/`.

use super::*;
use crate::node::{Bench, Message as _};
use crate::protocols::testing::{GROUP, packet};

fn advertisement(member: u32, sequence: u32, ttl: u8) -> Message {
    let (member, sequence) = (NodeId(member), Sequence(sequence));
    Message::Advertise(Advertisement { group: GROUP, member, sequence, ttl })
}

fn table(ttl: u8, entries: &[(u32, u32)]) -> Message {
    let entry = |&(member, next)| Entry { member: NodeId(member), next_hop: NodeId(next) };
    Message::Table { group: GROUP, ttl, entries: entries.iter().map(entry).collect() }
}

#[test]
fn an_advertisement_is_relayed_once_and_its_first_copy_gives_the_route() {
    let mut bench = Bench::<Fgmp>::new(1, Params::default());
    let next_hop = |bench: &Bench<Fgmp>| bench.node.view(Topic::Route(NodeId(9))).next_hop;
    bench.receive(2, &advertisement(9, 5, 3));
    bench.receive(3, &advertisement(9, 5, 4));
    bench.receive(3, &advertisement(9, 4, 4));
    assert_eq!(next_hop(&bench), Some(NodeId(2)));
    bench.receive(3, &advertisement(9, 6, 1));
    assert_eq!(bench.take_sent(), [(0, advertisement(9, 5, 2))]);
    bench.until(1199);
    assert_eq!(next_hop(&bench), Some(NodeId(3)));
    bench.until(1200);
    assert_eq!(next_hop(&bench), None);
}

#[test]
fn a_receiver_sends_joining_tables_until_the_sender_lapses() {
    let mut bench = Bench::<Fgmp>::new(1, Params::default());
    bench.join(GROUP);
    bench.receive(2, &advertisement(9, 1, 1));
    bench.until(5000);
    let expected = [0, 200, 400, 600, 800, 1000].map(|at| (at, table(35, &[(9, 2)])));
    assert_eq!(bench.take_sent(), expected);
}

#[test]
fn a_receiver_advertises_until_it_leaves_and_a_sender_lists_it() {
    let params = || Params { advertise: Advertiser::Receiver, ..Params::default() };
    let mut receiver = Bench::<Fgmp>::new(9, params());
    receiver.join(GROUP);
    receiver.until(500);
    receiver.leave(GROUP);
    receiver.until(5000);
    let expected = [(0, advertisement(9, 1, 35)), (400, advertisement(9, 2, 35))];
    assert_eq!(receiver.take_sent(), expected);

    let mut sender = Bench::<Fgmp>::new(1, params());
    sender.receive(2, &advertisement(9, 1, 1));
    sender.receive(3, &advertisement(8, 1, 1));
    sender.with(|node, cx| node.send(packet(1, 0), cx));
    let sent = sender.take_sent();
    assert_eq!(sent, [(0, table(35, &[(8, 3), (9, 2)])), (0, Message::Data(packet(1, 0)))]);
    assert_eq!(sent[0].1.bytes(), 28);
}

#[test]
fn a_named_node_passes_its_entries_on_and_relays_for_three_intervals() {
    let mut bench = Bench::<Fgmp>::new(1, Params::default());
    bench.receive(2, &advertisement(9, 1, 1));
    bench.receive(3, &advertisement(8, 1, 1));
    bench.receive(0, &table(7, &[(1, 1), (8, 4)]));
    assert!(!bench.node.view(Topic::Group(GROUP)).forwarder);
    bench.receive(0, &table(7, &[(1, 1), (8, 4), (9, 1)]));
    for (at, number) in [(599, 0), (599, 0), (600, 1)] {
        bench.until(at);
        bench.receive(0, &Message::Data(packet(0, number)));
    }
    assert_eq!(bench.take_sent(), [(0, table(6, &[(9, 2)])), (599, Message::Data(packet(0, 0)))]);
}

#[test]
fn a_table_that_has_used_up_its_hops_goes_no_further() {
    let mut bench = Bench::<Fgmp>::new(1, Params::default());
    bench.receive(2, &advertisement(9, 1, 1));
    bench.receive(2, &table(1, &[(9, 1)]));
    assert_eq!(bench.take_sent(), []);
}

#[test]
fn a_restarted_sender_that_is_no_member_advertises_as_soon_as_its_hold_down_ends() {
    let mut bench = Bench::<Fgmp>::new(9, Params::default());
    bench.with(|node, cx| node.restart(cx));
    bench.with(|node, cx| node.send(packet(9, 0), cx));
    bench.until(1600);
    assert_eq!(bench.take_sent(), [(1550, advertisement(9, 1, 35))]);
}
