use std::{
    io::{Cursor, Write},
    process::Command,
};

use zip::{ZipWriter, write::SimpleFileOptions};

use super::Kind;
use super::value::Padding;
use crate::genomics::read::TextOptions;
use crate::genomics::read::tests::{assert_refused, rows};

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:spreadsheet><table:table table:name=\"S\">{rows}</table:table></office:spreadsheet>"
    );
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ] {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn cell(attributes: &str, shown: &str) -> String {
    format!("<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>")
}

fn text_cell(text: &str) -> String {
    cell("office:value-type=\"string\"", text)
}

fn row(copies: u32, cells: &[String]) -> String {
    let cells = cells.concat();
    format!("<table:table-row table:number-rows-repeated=\"{copies}\">{cells}</table:table-row>")
}

#[test]
fn ods_keeps_dates_zeros_and_row_numbers() {
    let gap = |count| format!("<table:table-cell table:number-columns-repeated=\"{count}\"/>");
    let header = ["id", "seen", "at", "note"].map(text_cell);
    let sheet = [
        row(3, &[gap(16_384)]),
        row(1, &[gap(2), header.concat()]),
        row(
            1,
            &[
                gap(2),
                cell("office:value-type=\"float\" office:value=\"7\"", "007"),
                cell(
                    "office:value-type=\"date\" office:date-value=\"2021-12-24T00:00:00\"",
                    "24.12.21",
                ),
                cell("office:value-type=\"time\" office:time-value=\"PT09H05M00S\"", "9:05"),
                text_cell("a, \"b\"</text:p><text:p>c"),
                gap(16_000),
            ],
        ),
    ]
    .concat();
    assert_eq!(
        rows(ods(&(sheet.clone() + &row(1_000_000, &[gap(16_384)])))),
        ["007|seen=2021-12-24|at=09:05:00|note=a, \"b\" c"]
    );
    assert_refused(ods(&(sheet + &row(1, &[gap(3), text_cell("x")]))), "line 6: an ID is empty");
}

#[test]
fn small_ods_that_expands_past_a_limit_is_refused() {
    let wide = "office:value-type=\"string\" table:number-columns-repeated=\"90\"";
    assert_refused(ods(&row(1_000_000, &[cell(wide, "x")])), "cells in an ods workbook");
    assert_refused(ods(&row(10_000, &[cell(wide, &"x".repeat(1000))])), "256 MiB");
}

#[test]
fn padding_formats_show_whole_numbers_as_the_sheet_does() {
    let show = |format: &str, number| Padding::of(format).and_then(|padding| padding.show(number));
    assert_eq!(show("00000", 7.0).unwrap(), "00007");
    assert_eq!(show("\"P\"000;[Red]0", 12_345.0).unwrap(), "P12345");
    assert_eq!(show("[$-409]00\\-00_)", 123.0).unwrap(), "01-23");
    for (format, number) in [("000", 7.5), ("0.00", 7.0), ("#,##0", 7.0), ("0", 7.0), ("00%", 7.0)]
    {
        assert_eq!(show(format, number), None, "{format}");
    }
}

/// Prints a line for each cell with a value: sheet, row, column and text.
const OPENPYXL: &str = r#"
import datetime, sys, openpyxl
for sheet in openpyxl.load_workbook(sys.argv[1], data_only=True):
    for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
        text = str(cell.value).upper() if isinstance(cell.value, bool) else str(cell.value)
        if isinstance(cell.value, datetime.datetime):
            text = text.removesuffix(" 00:00:00")
        print(sheet.title, cell.row, cell.column, text, sep="\t")
"#;

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn cells_of_real_workbooks_equal_openpyxls() {
    use crate::genomics::read::text::cells::Cells;
    use crate::genomics::read::text::lines::Lines;

    let folder = std::path::Path::new(&std::env::var_os("ACE_DATA").unwrap()).join("xlsx");
    for name in ["datasets.xlsx", "deaths.xlsx", "type-me.xlsx"] {
        let path = folder.join(name);
        // Debian's packages are seen only by Debian's own Python.
        let output = Command::new("/usr/bin/python3")
            .args(["-X", "utf8", "-c", OPENPYXL])
            .arg(&path)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let expected = String::from_utf8(output.stdout).unwrap();
        let expected: Vec<_> = expected.lines().collect();
        let mut sheets: Vec<_> =
            expected.iter().filter_map(|line| line.split('\t').next()).collect();
        sheets.dedup();
        assert!(sheets.len() > 1, "{name}");

        let mut found = Vec::new();
        for sheet in sheets {
            let options = TextOptions { sheet: Some(sheet.into()), ..TextOptions::default() };
            let file = std::fs::File::open(&path).unwrap();
            let mut lines = Lines::of_bytes(super::read(Kind::Xlsx, file, &options).unwrap().text);
            while lines.advance().unwrap() {
                let row = Cells::read(&mut lines, b'\t').unwrap();
                let filled = (1..).zip(&row.cells).filter(|(_, cell)| !cell.is_empty());
                found.extend(
                    filled.map(|(column, cell)| format!("{sheet}\t{}\t{column}\t{cell}", row.line)),
                );
            }
        }
        assert_eq!(found, expected, "{name}");
    }
}
