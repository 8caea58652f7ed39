//! Files as other programs save them again give the answers of the clean file, or a clear refusal.

use crate::desk::Desk;
use crate::samples::{array, bgzf, bzip2, gzip, vcf, zip, zstd};

type Forms = Vec<(&'static str, Vec<u8>)>;

/// The forms that make no difference to a file of any format.
fn any_files_forms(clean: &str) -> Forms {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{clean}");
    let (first, second) = clean.as_bytes().split_at(clean.len() / 2);
    vec![
        ("clean", clean.into()),
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE without a mark", utf16(clean, u16::to_le_bytes)),
        ("Windows-1252", encoding_rs::WINDOWS_1252.encode(clean).0.into()),
        ("CRLF", clean.replace('\n', "\r\n").into()),
        ("CR", clean.replace('\n', "\r").into()),
        ("no last line end", clean.trim_end().into()),
        ("blank rows", format!("\n{}", clean.replace('\n', "\n\n")).into()),
        ("empty spreadsheet rows", clean.replace('\n', "\n\t\t\t\n").into()),
        ("trailing separators", clean.replace('\n', "\t\t\n").into()),
        ("a title row", format!("Export of 3 May\n\n{clean}").into()),
        ("gzip", gzip(clean)),
        ("gzip in two members, padded", [gzip(first), gzip(second), vec![0; 9]].concat()),
        ("BGZF", bgzf(clean).concat()),
        ("bzip2", bzip2(clean)),
        ("zstd", zstd(clean)),
        ("zip", zip(clean)),
        ("three layers", gzip(zip(bzip2(utf16(&marked, u16::to_le_bytes))))),
    ]
}

fn spreadsheet_forms(clean: &str) -> Forms {
    let quoted = |line: &str| format!("\"{}\"\r\n", line.replace('\t', "\",\""));
    vec![
        ("commas", clean.replace('\t', ",").into()),
        ("semicolons", clean.replace('\t', ";").into()),
        ("a declared separator", format!("sep=;\n{}", clean.replace('\t', ";")).into()),
        ("all quoted", clean.lines().map(quoted).collect::<String>().into()),
        ("padded cells", clean.replace('\t', " , ").into()),
        ("lower case", clean.to_lowercase().into()),
    ]
}

#[track_caller]
fn assert_all_agree(forms: impl IntoIterator<Item = Forms>, pairs: u64, answers: &[(&str, &str)]) {
    for (form, bytes) in forms.into_iter().flatten() {
        println!("{form}");
        let desk = Desk::new();
        desk.write("zoë.dat", bytes);
        let json = desk.load("zoë.dat").json();
        assert_eq!(json["pairs"], pairs);
        assert!(json["files"][0]["build"] != "unknown");
        desk.assert_answers(answers);
    }
}

#[test]
fn an_array_file() {
    let clean = array(&["rs41 1 1200300 AG", "i42 X 77 T", "rs43 2 88 --", "rs44 MT 99 DI"]);
    let own = vec![
        ("upper case", clean.to_uppercase().into()),
        ("runs of spaces", clean.replace('\t', "   ").into()),
        ("thousands separators", clean.replace("1200300", "1,200,300").into()),
    ];
    assert_all_agree(
        [any_files_forms(&clean), spreadsheet_forms(&clean), own],
        3,
        &[("rs41=AG AND 1:1200300=AG AND X:77=T AND rs44=DI", "zoë"), ("rs43=*", "")],
    );
}

#[test]
fn a_vcf() {
    let clean = vcf("zoë åke", &["chr1 50 rs41 A G,T PASS 0|1 2/2", "chrX 60 . CA C . ./. 0/1"]);
    let upper = clean.to_uppercase().replace("ZOË\tÅKE", "zoë\tåke");
    let own = vec![("lower case", clean.to_lowercase().into()), ("upper case", upper.into())];
    assert_all_agree(
        [any_files_forms(&clean), own],
        3,
        &[("rs41=AG", "zoë"), ("1:50=TT", "åke"), ("X-60-CA-C=*", "åke")],
    );
}

#[test]
fn a_vcf_with_other_separators_is_refused_for_that() {
    let desk = Desk::new();
    for separator in [",", ";", " "] {
        desk.write("calls.vcf", vcf("ada", &["1 50 . A G . 0/1"]).replace('\t', separator));
        desk.refuses("load store calls.vcf", &["calls.vcf, line 3", "not separated by tabs"]);
    }
}

#[test]
fn a_table() {
    let clean = "Sample\tHome town\tPet\n007\tMalmö\tdog\nzoë\tSão Paulo\tNA\nx9\tOslo\tDog\n";
    let upper = clean.to_uppercase().replace("ZOË", "zoë").replace("X9", "x9");
    let own = vec![
        ("upper case", upper.into()),
        ("decomposed accents", clean.replace('ö', "o\u{308}").into()),
        ("no-break spaces", clean.replace(' ', "\u{a0}").into()),
        ("a title with separators", format!("Pets, by town\t\t\n{clean}").into()),
    ];
    assert_all_agree(
        [any_files_forms(clean), spreadsheet_forms(clean), own],
        5,
        &[
            ("pet=dog", "007 x9"),
            ("\"home town\"=malmö", "007"),
            ("\"home town\"=\"são paulo\"", "zoë"),
        ],
    );
}

#[test]
fn text_that_is_not_utf8_loads_with_a_warning_that_names_the_line() {
    let desk = Desk::new();
    desk.write("t.csv", encoding_rs::WINDOWS_1251.encode("id,town\nada,Oslo\nben,Омск\n").0);
    desk.load("t.csv").says(&["warning: t.csv: line 3", "Windows-1252"]);
}
