use super::super::read_id_map;
use super::*;

fn with_file<T>(text: &str, read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    read(file.path())
}

/// The list, for a store that holds `p1`, `p2` and `famA_1`.
fn list(text: &str) -> Result<IdList, ReadError> {
    with_file(text, |path| {
        read_ids_with(path, &Default::default(), &|id| ["p1", "p2", "famA_1"].contains(&id))
    })
}

#[track_caller]
fn ids(text: &str) -> Vec<String> {
    list(text).unwrap().ids.into_iter().map(|(_, id)| id).collect()
}

#[test]
fn a_header_that_names_the_ids_takes_every_layout_of_a_table() {
    for text in [
        "FID IID\np1 p1\nu7  u7\n",
        "#FID\tIID\tSEX\n0\tp1\t1\n0\tu7\t2\n",
        "Withdrawals up to May\n\ndate,Subject ID,reason\n2031-01-02,p1,moved\n2031-01-09,u7,\n",
        "# Exported on Monday\nid|note\np1|\nu7|by post\n",
        "sep=;\nparticipant;;\np1;;\n;;\nu7;;\n",
        "Withdrawals\nSample ID\np1\nu7\n",
        "Withdrawn by May 2031,,\neid,,\np1,,\nu7,,\n",
        "\"\",\"id\"\n\"1\",\"p1\"\n\"2\",\"u7\"\n",
        "id,note\np1,\"wrote twice\nand called\"\nid,note\nu7,moved, no address\n",
        "id,participant\n1,p1\n2,u7\n",
        "id,sample\np1,p1\nu7,u7\n",
    ] {
        assert_eq!(ids(text), ["p1", "u7"], "{text}");
    }
}

#[test]
fn without_such_a_header_each_line_is_one_id() {
    assert_eq!(ids("p1 p1\np2 p2\n"), ["p1 p1", "p2 p2"]);
    assert_eq!(ids("Sample 1\nSample 2\n"), ["Sample 1", "Sample 2"]);
    assert_eq!(ids("ann\nsample\nben\n"), ["ann", "sample", "ben"]);
    assert_eq!(ids("u7\nid\nu8\n"), ["u7", "id", "u8"]);
    assert_eq!(ids("\"u2,u3\"\n"), ["u2,u3"]);
}

#[test]
fn a_person_named_like_a_header_is_not_dropped() {
    let found =
        with_file("id\nDoe, J\n", |path| read_ids_with(path, &Default::default(), &|_| true))
            .unwrap();
    assert_eq!(found.ids, [(1, "id".into()), (2, "Doe, J".into())]);
    assert_eq!(
        with_file("SAMPLE\nid\n", |path| read_ids(path, &Default::default(), false)).unwrap().len(),
        2
    );
}

#[test]
fn a_line_that_may_hide_an_id_is_refused() {
    for text in [
        "u1\nu2,u3\n",
        "u1\n\"u2\nu3\"\n",
        "id,date\n,u2\n",
        "Withdrawals\np1\nid,date\np2,May\n",
        "id,note\nu1,\"moved\np2,moved\"\n",
        "note,id\nmoved, no address,p1\n",
        "id,note\nu1,p1,moved\n",
        "Withdrawals\nid,participant\np1,p2\n",
    ] {
        assert_eq!(list(text).err().and_then(|error| error.line), Some(2), "{text}");
    }
}

#[test]
fn a_column_that_tells_some_rows_from_others_is_found() {
    let doubted_line = |name: &str, first: &str, second: &str| {
        let text = format!("id,{name}\np1,{first}\np2,{second}\nu3,{first}\n");
        list(&text).unwrap().mixed_answers.and_then(|doubt| doubt.line)
    };
    for (yes, no) in [("yes", "No"), ("TRUE", "FALSE"), ("1", "0"), ("Y", "n"), ("ja", "nein")] {
        assert_eq!(doubted_line("status", yes, no), Some(3), "{yes}");
        assert_eq!(doubted_line("status", yes, yes), None, "{yes}");
        assert_eq!(doubted_line("consent", no, no), None, "{no}");
        assert_eq!(doubted_line("withdrawn", no, no), Some(2), "{no}");
    }
    assert_eq!(doubted_line("Withdrawn", "x", ""), Some(3));
    for (yes, other) in [("2031-01-01", ""), ("yes", "pending"), ("1", "2"), ("Yes", "No.")] {
        assert_eq!(doubted_line("withdrawn", yes, other), Some(3), "{other}");
    }
    assert_eq!(doubted_line("withdrawn", "2031-01-01", "yes"), None);
    assert_eq!(doubted_line("status", "withdrawn", "active"), Some(3));
    for name in ["withdrawn?", "Withdrawn (Y/N)", "has_withdrawn", "Opt-out", "consent revoked"] {
        assert_eq!(doubted_line(name, "no", "no"), Some(2), "{name}");
        assert_eq!(doubted_line(name, "x", ""), Some(3), "{name}");
        assert_eq!(doubted_line(name, "yes", "pending"), Some(3), "{name}");
        assert_eq!(doubted_line(name, "Y", "yes"), None, "{name}");
    }
    assert_eq!(doubted_line("withdrawal_date", "2031-01-01", ""), Some(3));
    assert_eq!(doubted_line("withdrawal_date", "2031-01-01", "May"), None);
    assert_eq!(doubted_line("withdrawal_reason", "moved", ""), None);
    assert_eq!(doubted_line("withdrawal_level", "1", "2"), None);
    assert_eq!(doubted_line("letter_sent", "2031-01-01", ""), None);
    assert_eq!(doubted_line("sex", "F", "M"), None);
    assert!(list("id,left\np1,yes\nu3,pending\np2,no\n").unwrap().mixed_answers.is_some());
    assert!(list("id,visits\np1,1\nu3,2\np2,0\n").unwrap().mixed_answers.is_none());
    assert!(list("FID IID\n0 p1\n1 p2\n").unwrap().mixed_answers.is_none());
}

#[test]
fn families_that_the_iid_alone_does_not_settle_are_pointed_out() {
    let warnings = list("FID IID\nfamA 1\nfamB 1\n").unwrap().warnings;
    assert!(warnings[0].contains("two families") && warnings[1].contains("`famA_1`"));
    assert!(list("FID IID\nfamA 2\nfamA 3\n").unwrap().warnings.is_empty());
}

#[test]
fn a_map_of_ids_reads_the_same_however_it_is_saved() {
    let expected = [("07", "p7"), ("old_8", "new_8")].map(|(old, new)| (old.into(), new.into()));
    for text in [
        "07,p7\nold_8,new_8\n",
        "old_8  new_8\r\n07 p7\r\n07 p7",
        "\u{feff}Lab ID\tParticipant\n07\tp7\n\t\nold_8\tnew_8\n",
        "sep=;\nNewID;OldID;\n\"p7\";=\"07\";\nnew_8;old_8;\n",
    ] {
        assert_eq!(
            with_file(text, |path| read_id_map(path, &Default::default())).unwrap(),
            expected.clone().into(),
            "{text}"
        );
    }
    for text in ["a,b\na,c\n", "a,b\nc\n", "a,b\n,c\n", "a b\nf 1 g 1\n"] {
        assert_eq!(
            with_file(text, |path| read_id_map(path, &Default::default())).unwrap_err().line,
            Some(2),
            "{text}"
        );
    }
}
