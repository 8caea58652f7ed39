//! Real cohorts from the 1000 Genomes.

use ace_store::{FileOptions, WithdrawOptions};

use crate::common::bcftools::{PANEL, compare_with_bcftools};
use crate::common::rig::{Place, Rig};
use crate::common::{ask, assert_whole, real_data};

in_both_places! {
    #[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
    eye_colour_counts_drop_by_the_one_who_withdraws,
    #[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
    random_queries_agree_with_bcftools_before_and_after_withdrawals,
}

fn eye_colour_counts_drop_by_the_one_who_withdraws(place: Place) {
    let rig = Rig::with_segment_size(place, 128);
    let store = rig.open();
    let files = ["1000g/kidd.aisnp.1kg.vcf", PANEL].map(real_data);
    store.load_files(files, &FileOptions::default()).unwrap();
    let with = |genotype| ask(&store, &format!("rs12913832={genotype}")).unwrap();
    let counts = || ["GG", "AG", "AA"].map(|genotype| with(genotype).len());
    assert_eq!(counts(), [251, 386, 1867]);

    store.withdraw(&with("GG")[..1], &WithdrawOptions::default()).unwrap();
    assert_eq!(counts(), [250, 386, 1867]);
    assert_whole(&store);
}

fn random_queries_agree_with_bcftools_before_and_after_withdrawals(place: Place) {
    compare_with_bcftools(&Rig::with_segment_size(place, 128).open());
}
