//! Backups, and older copies of either side.

use ace_store::{Error, IfLoaded};

use crate::change::Change;
use crate::common::assert_whole;
use crate::common::folder::Snapshot;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::common::server::Server;
use crate::generate::{Generator, people};
use crate::scenario::{Operation, Scenario, populated};

in_both_places! { restored_backup_takes_later_withdrawals_and_keeps_earlier_ones }

fn restored_backup_takes_later_withdrawals_and_keeps_earlier_ones(place: Place) {
    let (rig, mut model) = populated(place);
    let store = rig.open();
    store.backup(rig.file("backup/store")).unwrap();
    let later = Change::withdraw(&people(0..2));
    later.run(&rig, &store).unwrap();

    std::fs::copy(store.key_file(), rig.file("backup/store.key")).unwrap();
    let mut restored = Rig::from_snapshot(&Snapshot::of(&rig.file("backup")));
    let copy = restored.open();
    assert_eq!(copy.info().unwrap().server, None);
    model.compare(&copy).unwrap();
    assert_whole(&copy);

    let needles = Needles::of(&copy, &people(0..1)[0]);
    later.apply(&restored, &copy, &mut model);
    needles.assert_none_in(&restored.snapshot());
    if let Some(server) = &rig.server {
        // Its chain positions may have been used since, so only a rebuild may move it to a server.
        assert!(matches!(copy.reconnect(&server.address()), Err(Error::Invalid(_))));
        restored.move_to(Server::start([restored.file("server")], &restored.file("token")));
    }
    // This names those who withdrew before and after the backup, and both must stay out.
    let everyone = Generator::new(5).vcf(&people(0..22)).finish();
    Change::load(everyone, IfLoaded::Append).apply(&restored, &copy, &mut model);
    model.compare(&copy).unwrap();
    assert_whole(&copy);
}

#[test]
fn served_store_refuses_a_copy_of_either_side_from_before_a_change() {
    for operation in Operation::ALL {
        let Scenario { mut rig, change, after, .. } = Scenario::new(Place::Served, operation);
        let old = rig.snapshot();
        change.run(&rig, &rig.open()).unwrap();
        let new = rig.snapshot();
        for side in ["store", "server"] {
            let mut mixed = new.clone();
            mixed.0.retain(|file, _| !file.starts_with(side));
            mixed.0.extend(old.0.clone().into_iter().filter(|(file, _)| file.starts_with(side)));
            rig.restore(&mixed);
            let store = rig.open();
            let load = Change::load(
                Generator::new(1).keywords(&people(40..42)).finish(),
                IfLoaded::Append,
            );
            for outcome in [store.search("smoker").map(drop), load.run(&rig, &store)] {
                assert!(
                    matches!(outcome, Err(Error::Diverged)),
                    "{operation:?}, {side}: {outcome:?}"
                );
            }
        }
        rig.restore(&new);
        after.compare(&rig.open()).unwrap();
    }
}
