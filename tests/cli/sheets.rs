//! A sheet means what its author saw: hidden rows, struck text and merged cells.

use std::process::Command;

use crate::desk::{Desk, Run};

/// openpyxl writes the xlsx files. The others are spelt as Excel and LibreOffice spell them.
const WRITE_FILES: &str = r##"
import openpyxl, zipfile
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font

def save(name, rows, change):
    book = openpyxl.Workbook()
    book.active.title = "Empty"
    sheet = book.create_sheet("R & D")
    for row in rows:
        sheet.append(row)
    change(sheet)
    book.save(name)

LIST = [["id", "site"], ["p1", "York"], ["p2", "Leeds"], ["p3", "York"]]
STRIKE = Font(strike=True)
save("hidden.xlsx", LIST, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
save("struck.xlsx", LIST, lambda sheet: setattr(sheet["A3"], "font", STRIKE))
rule = FormulaRule(formula=['$B3="Leeds"'], font=STRIKE)
save("ruled.xlsx", LIST, lambda sheet: sheet.conditional_formatting.add("A3:B3", rule))

def harmless(sheet):
    sheet["A2"].font = Font(strike=False, bold=True)
    sheet["C3"].font = STRIKE
    sheet.row_dimensions[9].hidden = True
    sheet.conditional_formatting.add("A2:B4", FormulaRule(formula=["TRUE"], font=Font(bold=True)))
save("plain.xlsx", LIST, harmless)

# Part of a cell, among the shared strings or in the sheet, wherever this openpyxl puts text.
with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("partly.xlsx", "w") as new:
    for name in old.namelist():
        runs = b"<r><t>Le</t></r><r><rPr><strike/></rPr><t>eds</t></r>"
        new.writestr(name, old.read(name).replace(b"<t>Leeds</t>", runs))

TABLE = [["id", "consent", "age", "site"], [], ["p1", "DS:gout", 40, "York"], ["p2", None, 50],
         [None, None, 51], ["p3", None, 60, "Hull"]]
def merge(sheet):
    for cells in ["A1:A2", "B1:B2", "B3:B5", "D3:D4", "A4:A5"]:
        sheet.merge_cells(cells)
    sheet.row_dimensions[6].hidden = True
save("merged.xlsx", TABLE, merge)
PARENTS = [["Parents"], ["id", "mum", "dad"], ["p1", "yes", "no"], ["p2", "no"]]
save("wide.xlsx", PARENTS, lambda sheet: [sheet.merge_cells(cells) for cells in ["A1:C1", "B4:C4"]])

def cell(text, more=""):
    if text is None:
        return "<table:covered-table-cell/>"
    return f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'

def row(*cells, more=""):
    return f"<table:table-row {more}>{''.join(cells)}</table:table-row>"

def ods(name, *rows):
    with zipfile.ZipFile(name, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr("styles.xml", """<office:styles><style:style style:name="Gone">
            <style:text-properties style:text-line-through-style="solid"/></style:style></office:styles>""")
        file.writestr("content.xml", f"""<office:document-content><office:automatic-styles>
            <style:style style:name="ce1" style:parent-style-name="Gone"/>
            <style:style style:name="ce2" style:parent-style-name="Gone">
                <style:text-properties style:text-line-through-style="none"/></style:style>
            <style:style style:name="ce3"><style:map style:apply-style-name="Gone"/></style:style>
            <style:style style:name="T1"><style:text-properties style:text-line-through-style="solid"/></style:style>
            </office:automatic-styles><office:spreadsheet><table:table table:name="S">{"".join(rows)}</table:table>
            </office:spreadsheet></office:document-content>""")

def ods_list(name, third, column=""):
    clear = 'table:style-name="ce2"'
    rows = [row(cell(first, clear), cell(second)) for first, second in LIST]
    ods(name, column, rows[0], rows[1], third or rows[2], rows[3])

ods_list("hidden.ods", row(cell("p2"), cell("Leeds"), more='table:visibility="filter"'))
ods_list("struck.ods", row(cell("p2", 'table:style-name="ce1"'), cell("Leeds")))
ods_list("ruled.ods", row(cell("p2", 'table:style-name="ce3"'), cell("Leeds")))
ods_list("partly.ods", row(cell("p2"), cell('Le<text:span text:style-name="T1">eds</text:span>')))
ods_list("column.ods", row(cell("p2"), cell("Leeds")), '<table:table-column table:default-cell-style-name="ce1"/>')
ods_list("plain.ods", None)

def tall(text, rows):
    return cell(text, f'table:number-rows-spanned="{rows}"')
stale = cell("GRU").replace("table:table-cell", "table:covered-table-cell")
ods("merged.ods",
    row(tall("id", 2), tall("consent", 2), cell("age"), cell("site")),
    row(cell(None), cell(None)),
    row(cell("p1"), tall("DS:gout", 3), cell(40), tall("York", 2)),
    row(tall("p2", 2), stale, cell(50), cell(None)),
    row(cell(None), cell(None), cell(51)),
    row(cell("p3"), "<table:table-cell/>", cell(60), cell("Hull"), more='table:visibility="collapse"'))
ods("wide.ods",
    row(cell("Parents", 'table:number-columns-spanned="3"')),
    *[row(*map(cell, cells)) for cells in PARENTS[1:3]],
    row(cell("p2"), cell("no", 'table:number-columns-spanned="2"'), cell(None)))
"##;

const PEOPLE: &str = "id,age\np1,40\np2,50\np3,60\np4,70\n";

fn desk_with_sheets() -> Desk {
    let desk = Desk::new();
    desk.write("people.csv", PEOPLE);
    // Debian's packages are seen only by Debian's own Python.
    let mut python = Command::new("/usr/bin/python3");
    Run::of(python.args(["-c", WRITE_FILES]).current_dir(desk.path(""))).succeeds();
    desk
}

#[test]
fn a_list_with_rows_that_are_hidden_or_struck_through_erases_nobody_unasked() {
    let desk = desk_with_sheets();
    desk.load("people.csv");
    for (file, cause) in [
        ("hidden.xlsx", "hidden"),
        ("hidden.ods", "hidden"),
        ("struck.xlsx", "struck through"),
        ("struck.ods", "struck through"),
        ("partly.xlsx", "struck through"),
        ("partly.ods", "struck through"),
        ("column.ods", "struck through"),
        ("ruled.xlsx", "conditional format"),
        ("ruled.ods", "conditional format"),
    ] {
        let words = [file, "line 3", cause, "(rows: 3)", "--all-rows"];
        desk.refuses(&format!("withdraw store --from {file}"), &words);
    }
    for file in ["plain.xlsx", "plain.ods", "struck.ods --all-rows"] {
        let run = desk.ace(&format!("withdraw store --dry-run --json --from {file}")).succeeds();
        assert_eq!(run.json()["withdrawn"], serde_json::json!(["p1", "p2", "p3"]), "{file}");
    }
    desk.ace("withdraw store --from hidden.xlsx --all-rows").succeeds();
    assert_eq!(desk.people(), "p4");
}

#[test]
fn such_a_list_selects_nobody_unasked() {
    let desk = desk_with_sheets();
    desk.refuses("load store people.csv --samples hidden.xlsx", &["hidden", "--all-rows"]);
    desk.load("people.csv --samples hidden.xlsx --all-rows");
    assert_eq!(desk.people(), "p1 p2 p3");
}

#[test]
fn a_list_of_several_kinds_of_withdrawal_erases_nobody_unasked() {
    let desk = Desk::holding(&[("people.csv", PEOPLE)]);
    desk.write(
        "list.csv",
        "id,wish\np1,No further use\np2,No further contact\np3,no further use\n",
    );
    let words = ["`wish`", "`No further use` (rows: 2, 4), `No further contact` (rows: 3)"];
    desk.refuses("withdraw store --from list.csv", &words);
    desk.write("levels.csv", "id,Withdrawal level\np1,3\np2,1\n");
    desk.refuses("withdraw store --from levels.csv", &["`Withdrawal level`", "--all-rows"]);
    desk.write("one.csv", "id,withdrawal_type,withdrawal_reason\np1,Full,moved\np3,full,ill\n");
    desk.ace("withdraw store --from one.csv").succeeds();
    assert_eq!(desk.people(), "p2 p4");
    desk.ace("withdraw store --from list.csv --all-rows").succeeds();
    assert_eq!(desk.people(), "p4");
}

#[test]
fn a_merged_cell_belongs_to_each_of_its_rows_and_hidden_traits_load() {
    for file in ["merged.xlsx", "merged.ods"] {
        let desk = desk_with_sheets();
        desk.load(&format!("{file} --consent GRU")).never_says("several columns");
        desk.assert_answers(&[("age=*", "p1 p2 p3"), ("site=york", "p1 p2"), ("age=51", "p2")]);
        assert_eq!(desk.ace("search store age=* --purpose GRU").words(), "p3", "{file}");
        assert_eq!(desk.ace("consent store p2").words(), "DS:gout", "{file}");
    }
}

#[test]
fn a_value_that_is_merged_over_columns_is_warned_of_and_a_title_is_not() {
    let desk = desk_with_sheets();
    for file in ["wide.xlsx", "wide.ods"] {
        desk.load(&format!("{file} --replace")).says(&["several columns", "(first on line 4)"]);
        desk.assert_answers(&[("mum=no", "p2"), ("dad=*", "p1")]);
    }
}
