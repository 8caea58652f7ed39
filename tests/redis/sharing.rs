//! Several stores and several servers on one cluster.

use crate::common::command::succeed;
use crate::common::redis::Redis;
use crate::site::{assert_holds, load, serve, store_on, withdraw};

#[test]
fn stores_and_servers_share_a_cluster_and_fill_it_evenly() {
    let redis = Redis::cluster(&[]);
    let (mut first, second) = (store_on(&redis, 0..300), store_on(&redis, 100..200));
    withdraw(&second.open(), 100).unwrap();
    assert_holds(&first.open(), &(0..300).collect());

    // The store goes on through another server, beside the one that it has used so far.
    let other = serve(&redis, &first);
    let mut reconnect = first.ace("reconnect");
    succeed(reconnect.args(["--server", &other.url, "--token-file"]).arg(&other.token_file));
    load(&first.open(), 300..310).unwrap();
    first.server.take();
    assert_holds(&first.open(), &(0..310).collect());
    assert_holds(&second.open(), &(101..200).collect());

    let keys: Vec<u64> = redis.masters().map(|node| node.ask(&["DBSIZE"])).collect();
    assert!(keys.iter().all(|one| keys.iter().all(|other| 10 * one < 11 * other)), "{keys:?}");
}
