use std::io::{Cursor, Write};

use flate2::{Compression, GzBuilder};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::genomics::read::tests::{
    ARRAY, ARRAY_ROWS, assert_refused, assert_warns, read_input, rows,
};
use crate::genomics::read::{ReadOptions, open_path};

fn gzip_with(builder: GzBuilder, bytes: &[u8]) -> Vec<u8> {
    let mut encoder = builder.write(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    gzip_with(GzBuilder::new(), bytes.as_ref())
}

fn bgzf_block(text: &str) -> Vec<u8> {
    gzip_with(GzBuilder::new().extra(*b"BC\x02\0\0\0"), text.as_bytes())
}

fn bzip2(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}

fn zip_with(method: CompressionMethod, members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn zip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let members = [
        ("ReadMe.txt", &b"hello"[..]),
        ("__MACOSX/._a.txt", b"\0"),
        ("export/SHA256SUMS", b"0  a.txt"),
        ("export/a.txt", bytes.as_ref()),
    ];
    zip_with(CompressionMethod::Deflated, &members)
}

#[test]
fn each_packaging_and_three_layers_unpack() {
    let (first, second) = ARRAY.split_at(9);
    for bytes in [
        [gzip(first), gzip(second)].concat(),
        [bzip2(first), bzip2(second)].concat(),
        [zstd(first), zstd(second)].concat(),
        [bgzf_block(first), bgzf_block(second), bgzf_block("")].concat(),
        zip(ARRAY),
        gzip(zip(zstd(ARRAY))),
    ] {
        assert_eq!(rows(bytes), ARRAY_ROWS);
    }
}

#[test]
fn zip_is_read_in_place_from_its_path() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, zip(gzip(ARRAY))).unwrap();
    let input = open_path(file.path(), &ReadOptions::default()).unwrap();
    assert_eq!(read_input(input).unwrap().0, ARRAY_ROWS);
}

#[test]
fn fourth_layer_is_refused() {
    assert_refused(gzip(bzip2(zip(zstd(ARRAY)))), "3 layers");
}

#[test]
fn bytes_after_the_last_member_give_a_warning() {
    assert_warns([gzip(ARRAY), b"<html>".to_vec()].concat(), "after the end");
}

#[test]
fn file_cut_anywhere_is_refused() {
    for bytes in [gzip(ARRAY), bzip2(ARRAY), zstd(ARRAY), zip(ARRAY)] {
        for length in 5..bytes.len() {
            assert_refused(&bytes[..length], "cut off");
        }
    }
}

#[test]
fn bgzf_cut_between_blocks_is_refused() {
    assert_refused(bgzf_block(ARRAY), "end marker");
}

#[test]
fn changed_byte_in_a_zip_is_refused() {
    let mut bytes = zip_with(CompressionMethod::Stored, &[("a.txt", ARRAY.as_bytes())]);
    let at = memchr::memmem::find(&bytes, b"\tAG").unwrap();
    bytes[at + 1] = b'C';
    assert_refused(bytes, "checksum");
}

#[test]
fn zip_without_exactly_one_data_file_is_explained() {
    for (names, words) in [
        (["a.txt", "b.txt"], "several data files (`a.txt`, `b.txt`)"),
        (["README", "report.pdf"], "no data file"),
        (["[Content_Types].xml", "xl/workbook.xml"], "xlsx"),
    ] {
        let members = names.map(|name| (name, ARRAY.as_bytes()));
        assert_refused(zip_with(CompressionMethod::Stored, &members), words);
    }
}

#[test]
fn zstd_frame_that_asks_for_a_huge_window_is_refused() {
    assert_refused(b"\x28\xb5\x2f\xfd\x00\xa0\x09\0\0a", "window");
}

#[test]
fn flood_of_empty_members_is_refused() {
    assert_refused(gzip("").repeat(10_002), "empty compressed blocks");
}

#[test]
fn bomb_of_short_lines_is_refused() {
    let bomb = gzip(gzip("#\n".repeat(100_000)).repeat(1000));
    assert_refused([gzip(gzip(ARRAY)), bomb].concat(), "unpacks to more than the limit");
}
