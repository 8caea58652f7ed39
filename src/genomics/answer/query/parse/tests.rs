use super::Expression::{And, Not, Or, Term};
use super::*;

fn refusal(query: &str) -> (usize, String) {
    match parse(query) {
        Err(Error::Query(error)) => (error.offset, error.message),
        other => panic!("{query}: {other:?}"),
    }
}

#[test]
fn not_binds_before_and_before_or() {
    let parsed = parse("a=1 or NOT b!=2 And c has T OR not not(d=4)").unwrap();
    assert_eq!(
        parsed.expression,
        Or(vec![Term(0), And(vec![Not(Term(1).into()), Term(2)]), Term(3)])
    );
}

#[test]
fn quotes_hold_spaces_operators_and_quotes() {
    let parsed = parse(r#""eye (left)"="a ""b"" = c" AND "and"=or"#).unwrap();
    let words: Vec<_> =
        parsed.terms.iter().map(|t| (&*t.name.text, &*t.test.as_ref().unwrap().1.text)).collect();
    assert_eq!(words, [("eye (left)", r#"a "b" = c"#), ("and", "or")]);
}

#[test]
fn errors_point_at_the_place_and_name_the_fix() {
    for (query, offset, advice) in [
        ("", 0, "a term must come"),
        ("a=1 AND", 7, "a term must come"),
        ("x=1 OR (a=1", 7, "add a )"),
        ("a=1)", 3, "closes nothing"),
        ("a=\"b", 2, "add a \""),
        ("é==1", 3, "single ="),
        ("eye=light blue", 10, "double quotes"),
        ("a=1 NOT b=2", 4, "AND NOT"),
        ("a=1 && b=2", 4, "as words"),
        ("age <> 40", 4, "write !="),
        ("age>", 4, "a number or a date must come"),
        ("20<age<50", 3, "join two with AND"),
        ("age>20<50", 4, "join two with AND"),
        ("icd starts", 10, "a value must come"),
        ("1:5-9 has alt af=0.1", 14, "as in af<0.01"),
        ("eye='light blue'", 11, "straight double quotes"),
    ] {
        let (at, message) = refusal(query);
        assert!(at == offset && message.contains(advice), "{query}: {at}, {message}");
    }
}

#[test]
fn each_limit_is_reached_and_not_passed() {
    let nested = |depth| format!("{}a=1{}", "(".repeat(depth), ")".repeat(depth));
    assert!(parse(&nested(64)).is_ok() && refusal(&nested(65)).1.contains("64 deep"));
    let terms = |count| vec!["a=1"; count].join(" OR ");
    assert!(parse(&terms(10_000)).is_ok() && refusal(&terms(10_001)).1.contains("10,000"));
    let long = |bytes: usize| format!("a={}", "b".repeat(bytes - 2));
    assert!(parse(&long(1 << 20)).is_ok() && refusal(&long((1 << 20) + 1)).1.contains("1 MiB"));
    assert_eq!(parse(&("NOT ".repeat(200_000) + "a=1")).unwrap().expression, Term(0));
}

#[test]
fn comparisons_need_no_spaces_and_alleles_keep_their_brackets() {
    use super::Comparison::{Above, AtLeast, AtMost, Below};
    use super::Relation::{Compares, Has, Is, Starts};
    for (query, name, test) in [
        ("age>50", "age", Some((Compares(Above), "50"))),
        ("age >= -1,5", "age", Some((Compares(AtLeast), "-1,5"))),
        ("age<= 50", "age", Some((Compares(AtMost), "50"))),
        ("age ≤50", "age", Some((Compares(AtMost), "50"))),
        (r#""a<b"<"3 May 2020""#, "a<b", Some((Compares(Below), "3 May 2020"))),
        ("icd STARTS with E11", "icd", Some((Starts, "E11"))),
        ("word starts with", "word", Some((Starts, "with"))),
        ("income=<20000", "income", Some((Is, "<20000"))),
        ("1:5A>G=AG", "1:5A>G", Some((Is, "AG"))),
        ("sv1 has <DEL>", "sv1", Some((Has, "<DEL>"))),
        ("1-5-T-<DEL>=hom", "1-5-T-<DEL>", Some((Is, "hom"))),
        ("1-5-T-<DEL>", "1-5-T-<DEL>", None),
    ] {
        let term = parse(query).unwrap().terms.remove(0);
        let found = term.test.as_ref().map(|(relation, value)| (*relation, &*value.text));
        assert_eq!((&*term.name.text, found), (name, test), "{query}");
    }
}

#[test]
fn a_frequency_limit_belongs_to_the_term_before_it() {
    let parsed = parse("gene:X has alt AF <= 1% AND af>3").unwrap();
    let (comparison, limit) = parsed.terms[0].frequency.as_ref().unwrap();
    assert_eq!((*comparison, &*limit.text), (Comparison::AtMost, "1%"));
    assert_eq!(parsed.terms[1].name.text, "af");
}
