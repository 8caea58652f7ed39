//! Reading and checking alone, beside `bcftools`.

use std::path::Path;
use std::process::Command;

use crate::ace::{Ace, output};
use crate::{Result, data, median, shown, table};

pub fn run(scratch: &Path) -> Result {
    let store = Ace::init(scratch, "store")?;
    let dry_run =
        |file: &Path| median(9, || store.run("load", &[&file.to_string_lossy(), "--dry-run"]));
    let mut files = vec![data::cohort(scratch, 1000, 4000, &[])?];
    if let Some(real) = std::env::var_os("ACE_DATA") {
        files.extend(
            ["1000g/phase3.chr1_slice.vcf.gz", "consumer/wgs_chr20.vcf.gz"]
                .map(|name| Path::new(&real).join(name)),
        );
    }
    table("Reading", &["file", "`ace load --dry-run`", "`bcftools view -Ou`"]);
    for file in &files {
        let peer = median(9, || {
            output(Command::new("bcftools").args(["view", "-Ou", "-o", "/dev/null"]).arg(file))
        })?;
        println!(
            "| {} | {} | {} |",
            file.file_name().unwrap_or_default().display(),
            shown(dry_run(file)?),
            shown(peer)
        );
    }
    println!(
        "| array file of 600,000 rows | {} | |",
        shown(dry_run(&data::genome(scratch, 0, 600_000)?)?)
    );
    Ok(())
}
