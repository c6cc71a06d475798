//! Whole SMF networks, against counts worked out by hand.

use crate::common::runs::{Run, simulate};

/// Node 0 sends ten packets to node 4, one a second from 20.7 s on.
fn network(links: &[[u32; 2]], more: &str, sets: &str) -> Run {
    let scenario = format!(
        "duration = 39\nprotocol.name = 'smf'\ntopology.links = {links:?}
        group = [{{ members = [4], senders = 0 }}]
        flow = [{{ from = 0, group = 1, rate = 1, start = 20.7, stop = 30 }}]\n{more}"
    );
    simulate(&scenario, sets).clean()
}

/// A diamond with a tail. One of nodes 1 and 2 has to relay, and so does 3.
const KITE: [[u32; 2]; 6] = [[0, 1], [0, 2], [1, 2], [1, 3], [2, 3], [3, 4]];

#[test]
fn hellos_buy_fewer_relays() {
    for (relay, data, hellos) in [("cf", 50, 0), ("s-mpr", 30, 100), ("e-cds", 30, 100)] {
        let run = network(&KITE, "", &format!("protocol.relay={relay}"));
        assert_eq!(run.counts(["delivered", "data_tx", "control_tx"]), [10, data, hellos]);
        for name in ["at-most-once", "relays-connected", "delivery"] {
            assert_eq!(run.property(name)["verdict"], "holds", "{relay} {name}");
        }
    }
}

#[test]
fn a_crashed_relay_is_replaced_once_its_hellos_have_lapsed() {
    // Ties go to the lower address in S-MPR, and to the higher in E-CDS.
    for (relay, node) in [("s-mpr", 1), ("e-cds", 2)] {
        let crash = format!("event = [{{ at = 19, do = 'crash', node = {node} }}]");
        let [delivered] =
            network(&KITE, &crash, &format!("protocol.relay={relay}")).counts(["delivered"]);
        // Its last hello, of 18 s, lapses by 24.5 s, and the news takes two rounds at most.
        assert!((2..=6).contains(&delivered), "{relay}: {delivered}");
    }
}
