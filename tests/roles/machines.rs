//! Machines with few file descriptors, and file systems without hard links.

use std::fs;

use rustix::process::Signal;

use crate::site::{SMOKERS, Site};

#[test]
fn a_server_raises_its_soft_limit_on_open_files() {
    let mut site = Site::new();
    site.launcher = "prlimit --nofile=256:1000".into();
    let server = site.serve();
    let limits = fs::read_to_string(format!("/proc/{}/limits", server.pid())).unwrap();
    let line = limits.lines().find_map(|line| line.strip_prefix("Max open files")).unwrap();
    assert_eq!(line.split_whitespace().collect::<Vec<_>>(), ["1000", "1000", "files"]);
}

/// Each of a store's segments is a file that the search opens. Together they are more than the
/// server may have, and the stores are more than it may open at once.
#[test]
fn indexes_share_the_descriptors_that_there_are() {
    let mut site = Site::new();
    site.launcher = "prlimit --nofile=200:200".into();
    let server = site.serve();
    let ids: String = (0..70).map(|person| format!("p{person:02}\n")).collect();
    site.write("calls.vcf", vcf(&ids));
    let stores = ["a", "b", "c", "d"];
    for store in stores {
        site.ok(&format!(
            "init {store} --segment-size 1 --server {} --token-file token",
            server.url
        ));
        site.ok(&format!("load {store} calls.vcf --build 37"));
    }
    std::thread::scope(|scope| {
        for store in stores.iter().chain(&stores) {
            scope.spawn(|| assert_eq!(site.ok(&["search", store, "rs1=AG"].join(" ")), ids));
        }
    });
    for store in stores {
        assert_eq!(site.ok(&format!("search {store} rs1=AG")), ids);
    }
    site.ok("withdraw a p00");
    assert!(!server.stop(Signal::TERM).contains("failed"));
}

/// One site, at which everyone is heterozygous.
fn vcf(ids: &str) -> String {
    let samples = ids.trim_end().replace('\n', "\t");
    let calls = "\t0/1".repeat(ids.lines().count());
    format!(
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{samples}\n\
         1\t100\trs1\tA\tG\t.\t.\t.\tGT{calls}\n"
    )
}

/// Runs `ace` as on a file system that refuses hard links with `error`, and has only plain renames.
/// With `-D` the process that is started is `ace` itself, and its tracer ends with it.
fn without_links(error: &str) -> String {
    format!(
        "strace -D -f -A -o trace -e trace=?link,linkat,renameat2 \
         -e inject=?link,linkat:error={error} -e inject=renameat2:error=EINVAL"
    )
}

#[test]
fn stores_and_servers_work_where_hard_links_are_refused() {
    for (error, is_served) in [("EPERM", false), ("ENOSYS", false), ("EPERM", true)] {
        let mut site = Site::new();
        site.launcher = without_links(error);
        let server = is_served.then(|| site.serve());
        let at = server.as_ref().map(|it| format!("--server {} --token-file token", it.url));
        site.cohort(&at.unwrap_or_default());
        site.ok("withdraw cohort donor-dee");
        site.ok("backup cohort copy");
        site.launcher = "env".into();
        assert_eq!(site.ok("search cohort smoker=*"), SMOKERS);
        site.ok("verify cohort --deep");
        assert!(fs::read_to_string(site.path("trace")).unwrap().contains(error));
    }
}

#[test]
fn a_server_warns_of_a_kernel_that_the_processor_lacks() {
    let mut site = Site::new();
    site.launcher = "env ACE_KERNEL=portabel".into();
    let log = site.serve().stop(Signal::TERM);
    assert!(log.contains("warning: ACE_KERNEL names none"), "{log}");
}
