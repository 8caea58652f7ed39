//! Input past each stated limit is refused within 2 GiB of address space, and so is a load that
//! cannot fit the disk. Several inputs are endless, so only a refusal can end them.

use std::io::{self, Cursor, Read};
use std::process::Command;

use crate::common::command::ACE;
use crate::desk::{Desk, Run};
use crate::samples::{array, bzip2, gzip, vcf, zip, zstd};

const MIB: usize = 1 << 20;

/// `start`, and then `part` for ever.
fn endless(start: impl Into<Vec<u8>>, part: impl AsRef<[u8]>) -> impl Read + Send {
    struct Again(Cursor<Vec<u8>>);
    impl Read for Again {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            if self.0.position() == self.0.get_ref().len() as u64 {
                self.0.set_position(0);
            }
            self.0.read(out)
        }
    }
    let part = part.as_ref();
    Cursor::new(start.into()).chain(Again(Cursor::new(part.repeat(MIB.div_ceil(part.len())))))
}

fn capped(desk: &Desk, line: &str, input: impl Read + Send) -> Run {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -v 2097152 && exec \"$@\"", "sh", ACE]).args(line.split(' '));
    // Each thread's stack and heap take address space, so the cap must not depend on the machine.
    command.args(["--threads", "2"]).env_remove("ACE_KEY_FILE").current_dir(desk.path(""));
    Run::with_input(&mut command, input)
}

#[track_caller]
fn assert_refused(input: impl Read + Send, limit: &str) {
    let desk = Desk::new();
    let before = desk.files();
    let run = capped(&desk, "load store - --id ada", input).fails(1, &["error: -", limit]);
    assert!(run.err.len() < 1000, "the message repeats the input");
    assert!(desk.files().0 == before.0);
}

#[test]
fn an_id_of_256_bytes_loads_and_a_longer_one_does_not() {
    let id = "é".repeat(128);
    assert_eq!(Desk::holding(&[("t.csv", &format!("id,pet\n{id},dog\n"))]).people(), id);
    assert_refused(Cursor::new(format!("id,pet\n{id}x,dog\n")), "256 bytes");
    assert_refused(Cursor::new(vcf(&format!("{id}x"), &["1 5 . A G . 0/1"])), "256 bytes");
    assert_refused(Cursor::new(vcf("ada", &[&format!("{id}x 5 . A G . 0/1")])), "limit of 256");
}

#[test]
fn an_endless_line() {
    for start in [String::new(), vcf("ada", &["1 5 . A G . 0/1"]), "id,pet\nada,dog\n".into()] {
        assert_refused(endless(start, "A"), "256 MiB");
    }
    assert_refused(endless("", gzip("A".repeat(MIB))), "256 MiB");
}

#[test]
fn a_cell_or_allele_past_16_mib() {
    let long = "A".repeat(16 * MIB + 1);
    assert_refused(Cursor::new(format!("id,pet\nada,dog\nben,{long}\n")), "16 MiB");
    assert_refused(Cursor::new(vcf("ada", &[&format!("1 5 . C {long} . 0/1")])), "16 MiB");
    assert_refused(Cursor::new(array(&["rs1 1 5 AG", &format!("rs2 1 9 {long}")])), "16 MiB");
    assert_refused(endless("id,pet\nada,\"", "an open quote\n"), "16 MiB");
}

#[test]
fn endless_headers_comments_and_blank_lines() {
    let filler = "x".repeat(200);
    assert_refused(endless("##fileformat=VCFv4.2\n", format!("##note={filler}\n")), "256 MiB");
    assert_refused(endless(array(&["rs1 1 5 AG"]), format!("#{filler}\n")), "256 MiB");
    assert_refused(endless("id,pet\nada,dog\n", " ".repeat(200) + "\n"), "256 MiB");
    let late = "# note\n".repeat(2001) + &array(&["rs1 1 5 AG"]);
    assert_refused(Cursor::new(late), "too many blank or comment lines");
}

#[test]
fn a_fourth_layer_of_compression() {
    assert_refused(Cursor::new(gzip(zstd(zip(bzip2(array(&["rs1 1 5 AG"])))))), "3 layers");
}

#[test]
fn a_small_file_that_unpacks_without_end() {
    let header = || zstd(vcf("ada", &[]));
    let wide = format!("1\t5\t.\tA\tG\t.\tq9\t{}\tGT\t0/1\n", "A".repeat(8 * MIB));
    assert_refused(endless(header(), zstd(wide)), "10000 times its size");
    let short = "1\t5\t.\tA\tG\t.\t.\t.\tGT\t0/1\n".repeat(100_000);
    assert_refused(endless(header(), zstd(short)), "rows for each of its bytes");
}

#[test]
fn what_must_be_held_in_memory_is_bounded() {
    assert_refused(endless(*b"PK\x03\x04", "A"), "256 MiB");
    // A frame that asks for a window of 1 GiB.
    assert_refused(endless(*b"\x28\xb5\x2f\xfd\0\xa0", "A"), "128 MiB");
    assert_refused(endless(*b"BCF\x02\x02\xff\xff\xff\xff", "A"), "256 MiB");
    let answer = format!("hu000001,1/2/2013 4:05:06,t,{}\n", "a".repeat(5000));
    assert_refused(endless("Participant,Timestamp,Do not touch!,Notes\n", answer), "256 MiB");
    let list = endless("", "a".repeat(200) + "\n");
    capped(&Desk::new(), "withdraw store --from -", list).fails(1, &["256 MiB"]);
}

#[test]
fn too_many_columns_samples_or_alleles() {
    let names = |count: u32, separator: &str| {
        (0..count).map(|number| format!("n{number}")).collect::<Vec<_>>().join(separator)
    };
    assert_refused(Cursor::new(format!("id,{}\nada,1\n", names(100_000, ","))), "100000");
    assert_refused(Cursor::new(vcf(&names(2_000_001, " "), &[])), "2000000");
    let many = names(65_536, ",");
    assert_refused(Cursor::new(vcf("ada", &[&format!("1 5 . A {many} . 0/1")])), "65535");
    assert_refused(Cursor::new(vcf("ada", &[&format!("1 5 {many} A G . 0/1")])), "65535");
}

#[test]
fn a_query_at_each_limit_is_answered_and_one_past_it_is_not() {
    let desk = Desk::holding(&[("t.csv", "id,pet\nada,dog\n")]);
    let search = |query: String| capped(&desk, "search store --queries -", query.as_bytes());
    let long = |bytes| format!("pet={}dog", " ".repeat(bytes - 7));
    let wide = |terms| vec!["pet=dog"; terms].join(" OR ");
    let deep = |depth| format!("{}pet=dog{}", "(".repeat(depth), ")".repeat(depth));
    for (at, past, limit) in [
        (long(MIB), long(MIB + 1), "1 MiB"),
        (wide(10_000), wide(10_001), "10,000 terms"),
        (deep(64), deep(65), "64 deep"),
    ] {
        assert_eq!(search(at).succeeds().out, "1\tada\n");
        assert!(search(past).fails(2, &[limit]).err.len() < 1000);
    }
}

#[test]
#[cfg_attr(not(may_mount), ignore = "mounts a tmpfs; set ACE_MAY_MOUNT where that is allowed")]
fn a_load_that_cannot_fit_the_disk_is_refused_before_its_end_and_the_store_works_on() {
    let desk = Desk::holding(&[("t.csv", "id,pet\nada,dog\n")]);
    desk.write("ben.txt", array(&["rs1 1 5 AG"]));
    let script = r#"mkdir small && mount -t tmpfs -o size=8m none small && cp -r store small || exit
        "$0" load small/store - --id big; echo "status $?"
        "$0" load small/store ben.txt && "$0" list small/store"#;
    // The mount ends with its namespace.
    let mut command = Command::new("unshare");
    command.args(["--mount", "sh", "-c", script, ACE]);
    command.env("ACE_KEY_FILE", "store.key").current_dir(desk.path(""));
    let rows: String = (1..200_000).map(|n| format!("rs{n}\t1\t{n}\tAG\n")).collect();
    let run = Run::with_input(&mut command, endless(array(&[]), rows)).succeeds();
    assert_eq!(run.says(&["not enough disk space", "--sites"]).words(), "status 1 ada ben");
}
