//! What a withdrawal leaves in the files of Redis.

use ace_store::Store;

use crate::common::bcftools::compare_with_bcftools;
use crate::common::folder::Snapshot;
use crate::common::redis::{Redis, wait_until};
use crate::common::scan::Needles;
use crate::common::{assert_whole, names};
use crate::site::{assert_holds, id, store_on, withdraw};

/// What Redis holds of a person. It has their FSet key in hex, and nothing of the roster.
pub fn needles(store: &Store, id: &str) -> Needles {
    let mut needles = Needles::of(store, id);
    needles.0.remove("roster");
    for key in needles.0.get_mut("FSet key").unwrap() {
        *key = hex::encode(&key).into();
    }
    needles
}

pub fn assert_erased(redis: &Redis, needles: &Needles) {
    redis.nodes.iter().for_each(|node| needles.assert_none_in(&Snapshot::of(node.folder())));
}

fn withdraw_and_scan(redis: &Redis, store: &Store, id: &str) {
    let needles = needles(store, id);
    let mut snapshots = Snapshot::default();
    for node in &redis.nodes {
        wait_until("a node has saved", || node.try_ask::<()>(&["SAVE"]).is_ok());
        let snapshot = std::fs::read(node.folder().join("dump.rdb")).unwrap();
        snapshots.0.insert(node.folder().into(), snapshot);
    }
    needles.assert_all_in(&snapshots);

    let receipt = store.withdraw([id], &Default::default()).unwrap();
    assert_eq!((names(&receipt.withdrawn), receipt.unconfirmed), (vec![id.into()], vec![]));
    assert_erased(redis, &needles);
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn cohort_on_a_cluster_agrees_with_bcftools_and_a_withdrawal_leaves_no_byte() {
    let redis = Redis::cluster(&["auto-aof-rewrite-percentage 0", "save \"\""]);
    let rig = store_on(&redis, 0..0);
    let store = rig.open();
    compare_with_bcftools(&store);
    withdraw_and_scan(&redis, &store, store.participants().unwrap()[0].as_ref());
    assert_whole(&store);
}

#[test]
fn withdrawal_leaves_no_byte_on_one_redis_or_its_replica() {
    let mut redis = Redis::single(&[]);
    let master = format!("replicaof 127.0.0.1 {}", redis.nodes[0].port);
    let rig = store_on(&redis, 0..40);
    redis.nodes.extend(Redis::single(&[&master]).nodes);
    wait_until("the replica is in sync", || redis.nodes[1].info("master_link_status") == "up");
    withdraw_and_scan(&redis, &rig.open(), &id(0));
    assert_holds(&rig.open(), &(1..40).collect());
}

#[test]
fn receipt_names_the_files_that_a_managed_redis_would_not_rewrite() {
    let redis = Redis::single(&["rename-command BGREWRITEAOF \"\""]);
    let rig = store_on(&redis, 0..10);
    let unconfirmed = withdraw(&rig.open(), 0).unwrap();
    assert!(matches!(&unconfirmed[..], [only] if only.contains("append-only file")));

    redis.nodes[0].ask::<()>(&["ACL", "SETUSER", "default", "-bgsave"]);
    let output = rig.ace("withdraw").arg(id(1)).output().unwrap();
    let receipt = String::from_utf8(output.stdout).unwrap();
    assert!(receipt.contains("append-only file") && receipt.contains("snapshot"), "{receipt}");
    assert_holds(&rig.open(), &(2..10).collect());
}

#[test]
fn unconfirmed_erasure_is_tried_again_until_it_is_confirmed() {
    let redis = Redis::single(&[]);
    let rig = store_on(&redis, 0..10);
    let (store, needles) = (rig.open(), needles(&rig.open(), &id(0)));
    let allow = |rule| redis.nodes[0].ask::<()>(&["ACL", "SETUSER", "default", rule]);
    allow("-bgrewriteaof");
    for _ in 0..2 {
        assert_eq!(withdraw(&store, 0).unwrap().len(), 1);
        needles.assert_all_in(&Snapshot::of(redis.nodes[0].folder()));
    }
    allow("+bgrewriteaof");
    assert_eq!(withdraw(&store, 0).unwrap(), [""; 0]);
    assert_erased(&redis, &needles);
}
