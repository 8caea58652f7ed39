//! Tables of traits and PGP surveys.

use serde_json::json;

use crate::desk::Desk;

#[test]
fn ids_stay_as_typed_and_values_are_folded() {
    let table = "town,Participant ID\nOslo, 007 \nOSLO,7\noslo ,b\nＯｓｌｏ,B\n";
    let desk = Desk::holding(&[("t.csv", table)]);
    assert_eq!(desk.people(), "007 7 B b");
    assert_eq!(desk.ace("fields store").succeeds().out, "town\n");
    assert_eq!(desk.ace("fields store Town").succeeds().out, "oslo\t4\n");
    desk.ace("fields store twon").fails(1, &["\"town\""]);
}

#[test]
fn missing_values_are_no_values() {
    let table = "id;pet\na;\nb;NA\nc;n/a\nd;NULL\ne;.\nf;No response\ng;none\n";
    Desk::holding(&[("t.csv", table)])
        .assert_answers(&[("pet=*", "g"), ("NOT pet=*", "a b c d e f")]);
}

#[test]
fn minus_nine_in_an_oxford_file_is_a_value_and_is_warned_of() {
    let desk = Desk::new();
    desk.write("a.sample", "ID_1 ID_2 missing bmi\n0 0 0 C\nf1 s1 0 NA\nf2 s2 0 -9\n");
    desk.load("a.sample").says(&["-9 was loaded as a value", "line 4"]);
    desk.assert_answers(&[("bmi=*", "s2")]);
}

#[test]
fn rows_of_one_id_add_up() {
    let desk = Desk::holding(&[("t.tsv", "eid\tcode\n1\tK21\n2\tJ45\n1\tJ45\n1\tk21\n")]);
    desk.assert_answers(&[("code=J45", "1 2"), ("code=J45 AND code=K21", "1")]);
    assert_eq!(desk.ace("info store --json").json()["pairs"], 3);
}

#[test]
fn only_the_latest_answer_of_each_survey_counts() {
    let desk = Desk::new();
    desk.write(
        "Lungs-20200101120000.csv",
        "Participant,Timestamp,Do not touch!,Have you ever been diagnosed with any of the following conditions?,Notes\n\
         hu00000A,10/2/2013 9:00:00,t1,\"Gout, Diabetes mellitus, type 2, Asthma\",\"two\nlines\"\n\
         hu00000A,9/30/2013 23:00:00,t2,Hiccups,\n\
         hu00000B,1/1/2013 0:00:00,t3,,\n",
    );
    desk.write(
        "Basics-20200101120000.csv",
        "Participant,Timestamp,Do not touch!,Sex/Gender,Anatomical sex at birth,Race/ethnicity\n\
         hu00000C,1/1/2013 0:00:00,t4,Female,Male,\"Asian, White\"\n",
    );
    let json = desk.load("Lungs-20200101120000.csv Basics-20200101120000.csv").json();
    assert_eq!(json["skipped"], json!({ "superseded": 1 }));
    assert_eq!(desk.ace("fields store").words(), "condition ethnicity gender notes sex survey");
    assert_eq!(
        desk.ace("fields store condition").out,
        "asthma\t1\ndiabetes mellitus, type 2\t1\ngout\t1\n"
    );
    desk.assert_answers(&[
        ("survey=lungs AND NOT condition=asthma", "hu00000B"),
        ("notes=\"two lines\"", "hu00000A"),
        ("gender=female AND sex=male AND ethnicity=asian AND ethnicity=white", "hu00000C"),
    ]);
}

#[test]
fn encoding_applies_to_tables_and_to_lists_of_people() {
    let desk = Desk::new();
    desk.write("t.csv", b"id,town\n\xc01,\xca\xe8\xbf\xe2\n\xc12,Oslo\n");
    desk.write("list", b"\xc01\n");
    desk.load("t.csv --samples list --encoding cp1251");
    desk.assert_answers(&[("town=Київ", "А1"), ("town=*", "А1")]);
    desk.ace("withdraw store --from list --encoding cp1251").succeeds();
    assert_eq!(desk.people(), "");
}

#[test]
fn split_makes_a_value_of_each_code_and_refuses_a_mistyped_column() {
    let desk = Desk::new();
    desk.write("t.csv", "id,icd10\na,E11.9;I10\nb,I10\n");
    desk.load("t.csv --dry-run").says(&["`icd10` seems to hold several values", "--split"]);
    desk.refuses("load store t.csv --split icd", &["\"icd\"", "--split"]);
    desk.load("t.csv --split ICD10");
    desk.assert_answers(&[("icd10=I10", "a b"), ("icd10=E11.9", "a")]);
}

#[test]
fn one_table_settles_no_number_or_date_of_another() {
    let desk = Desk::holding(&[
        ("de.csv", "id;dose;seen\nann;2,5;24/12/2021\nben;1,234;03/04/2020\n"),
        ("us.tsv", "id\tdose\tseen\ncyd\t2.5\t12/24/2021\ndan\t1,234\t03/04/2020\n"),
    ]);
    let answers = [("dose>1000", "dan"), ("dose<2", "ben"), ("seen<2020-03-10", "dan")];
    desk.assert_answers(&answers);
    desk.assert_answers(&[("dose=1,234", "ben dan")]);

    // What a table has shown outlasts the rows that showed it.
    desk.ace("withdraw store ann cyd").succeeds();
    desk.write("more.tsv", "id\tdose\neve\t1,234\n");
    desk.load("more.tsv");
    desk.ace("set store ben height=170").succeeds();
    desk.assert_answers(&answers);
    desk.search("dose>1000").says(&["ambiguous", "does not match: 1."]);
}

#[test]
fn dates_of_sas_and_stata_and_ages_of_iso_8601_compare() {
    let table = "id,seen,age\nann,24DEC2021,P70Y6M\nben,03jan2019 08:30:00,70\ncyd,15MAR2022:09:00:00,P9Y\n";
    Desk::holding(&[("visits.csv", table)]).assert_answers(&[
        ("seen>2020-12-31", "ann cyd"),
        ("seen<01JAN2020", "ben"),
        ("age>70", "ann"),
        ("age>=P70Y", "ann ben"),
    ]);
}
