//! Files from before a swap, which hold each of two genomes under the other's ID.

use crate::samples::vcf;
use crate::{run_all, study};

#[test]
fn an_old_file_is_warned_of_and_after_a_withdrawal_refused_until_it_is_corrected() {
    let desk = study();
    desk.ace("rename store ada ben --swap").succeeds();
    desk.load("calls.vcf --update --dry-run").says(&["swap", "IDs: ada, ben;"]);
    desk.ace("withdraw store ben").succeeds().says(&["the sample of ben was swapped"]);
    for options in ["--update", "--append", "--replace --reconsent", "--update --skip-bad-files"] {
        desk.refuses(
            &format!("load store calls.vcf {options}"),
            &["IDs: ada;", "--swap-corrected"],
        );
    }
    desk.write("map.txt", "ada S-ada\n");
    desk.refuses("load store calls.vcf --update --id-map map.txt", &["IDs: ada;"]);
    desk.load("traits.csv --update").never_says("swap");
    desk.assert_answers(&[("rs1=AG", "")]);

    desk.write("corrected.vcf", vcf("ada", &["1 5 rs1 A G . 1/1"]));
    desk.load("corrected.vcf --update --swap-corrected --dry-run");
    desk.refuses("load store corrected.vcf --update", &["--swap-corrected"]);
    desk.load("corrected.vcf --update --swap-corrected").never_says("older files");
    desk.load("corrected.vcf --update").never_says("older files");
}

#[test]
fn the_genome_that_a_file_has_under_an_id_is_followed_to_its_owner() {
    let cases: [&[&str]; 6] = [
        &["rename store ada ben --swap", "rename store ben cat --swap", "withdraw store cat"],
        &["rename store ada ben --swap", "rename store ben zoe", "withdraw store zoe"],
        &["rename store ada zoe", "rename store zoe ben --swap", "withdraw store ben"],
        &["rename store ada ben --swap", "rename store ben cat --merge", "withdraw store cat"],
        &["rename store ada ben --swap", "withdraw store ben --forget"],
        &["rename store ada zoe", "rename store ben ada", "withdraw store zoe"],
    ];
    for changes in cases {
        let desk = study();
        run_all(&desk, changes);
        desk.write("ada.txt", "ada\n");
        desk.refuses("load store calls.vcf --update --samples ada.txt", &["IDs: ada;"]);
    }
}

#[test]
fn a_swap_is_remembered_under_new_keys_but_not_for_someone_who_is_forgotten() {
    let desk = study();
    run_all(&desk, &["rename store ada ben --swap", "key rotate store --out new.key"]);
    desk.ace("withdraw store ben --key new.key").succeeds();
    desk.refuses("load store calls.vcf --update --key new.key", &["IDs: ada;"]);
    desk.ace("withdraw store ada --forget --key new.key").succeeds().says(&["correct those files"]);
    desk.load("calls.vcf --update --key new.key").never_says("older files");
}
