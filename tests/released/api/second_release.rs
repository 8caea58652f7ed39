//! What commit 88cd00c added to the interface: its calls, options, fields, variants and traits.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::Cursor;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ace_store::net::{self, BeaconIdentity, IndexInfo, ServiceOptions, TlsFiles, User};
use ace_store::{
    Answer, AuditRecord, Awaited, BackupReport, Build, CancelToken, Consent, CreateOptions, Error,
    ErrorKind, ExportOptions, ExportReport, FileOptions, FileReport, FileSummary, Format,
    GeneReport, GenotypeReport, IfLoaded, Info, InputError, LoadOptions, LoadReport, OpenOptions,
    Participant, ParticipantId, ParticipantLoad, Passphrase, Profile, Progress, Purpose,
    QueryError, QueryOptions, RebuildOptions, RebuildReport, Receipt, RestoreReport, Result,
    RotateOptions, ScrubOptions, ScrubReport, ServerAddress, Skip, Snapshot, Stage, Standing,
    Status, Store, TextEncoding, VariantCount, VariantOptions, Verification, WithdrawOptions,
    WithdrawalList, quote, spreadsheet_cell,
};
use serde::Serialize;
use serde_json::json;

use super::is;
use super::traits::{Plain, implement};
use crate::common::rig::{Place, Rig};

implement!(Answer, AuditRecord, Build, Consent, FileReport, FileSummary, Info => Serialize);
implement!(InputError, LoadReport, Participant, ParticipantLoad, RebuildReport => Serialize);
implement!(Receipt, Skip, Verification => Serialize);
implement!(BackupReport, GeneReport, GenotypeReport, Profile, Standing => Plain + Serialize);
implement!(VariantCount, WithdrawalList => Plain + Serialize);
implement!(ExportReport, RestoreReport, ScrubReport => Plain + Serialize + Default);
implement!(BeaconIdentity, CancelToken, ExportOptions, RotateOptions => Plain + Default);
implement!(ScrubOptions, VariantOptions => Plain + Default);
implement!(CreateOptions, OpenOptions, RebuildOptions, ServiceOptions => Debug);
implement!(Awaited => Plain + Copy);
implement!(ErrorKind => Plain + Copy + Eq + Hash);
implement!(Status => Plain + Copy + Eq + Display + Serialize);
implement!(TextEncoding => Clone + Copy + Debug + Eq + Send + Sync + FromStr<Err = Error>);
implement!(Passphrase => Plain + From<String>);
implement!(IndexInfo => Plain + Eq);
implement!(net::Level => Ord);
implement!(InputError, QueryError => std::error::Error);
implement!(Snapshot<'static> => Debug);

/// Compiles only if the type has these public fields, with exactly these types.
macro_rules! fields {
    ($owner:ty: $($($field:ident),+ => $type:ty);+) => {
        const _: fn(&$owner) = |value| { $($(is::<$type>(&value.$field);)+)+ };
    };
}

type Ids = Vec<ParticipantId>;
type Texts = Vec<String>;

fields!(Info: calls, segments, unscrubbed => u64);
fields!(LoadReport: calls, readmitted => u64);
fields!(ParticipantLoad: calls => u64);
fields!(Answer: groups => Vec<(String, u64)>);
fields!(Progress: estimate => Option<Duration>; awaited => Option<Awaited>);
fields!(Awaited: activity => &'static str; process => Option<u32>);
fields!(BackupReport: copied, kept => u64);
fields!(RestoreReport: participants, withdrawn, narrowed => u64; is_complete => bool);
fields!(RestoreReport: warnings => Texts);
fields!(ScrubReport: upgraded => bool; scrubbed, merged => u64; unconfirmed => Texts);
fields!(Receipt: never_loaded, in_doubt => Ids; warnings => Texts; scrubbed => bool);
fields!(Receipt: lookalikes, renamed => Vec<(ParticipantId, ParticipantId)>);
fields!(Receipt: estimate => Option<Duration>);
fields!(Standing: status => Status; store_id => String; lookalikes, renamed_to => Ids);
fields!(Standing: barred, erased, scrubbed => Option<SystemTime>);
fields!(Standing: is_from_format_1, resembles_withdrawn => bool);
fields!(WithdrawalList: ids => Ids; warnings => Texts);
fields!(VariantCount: chromosome, reference, alternate => String; group => Option<String>);
fields!(VariantCount: position, end, allele_number, allele_count => u64; ids => Texts);
fields!(VariantCount: heterozygous, homozygous => u64; frequency => f64);
fields!(GenotypeReport: participants => Ids; warnings => Texts);
fields!(ExportReport: participants, samples, rows, values => u64; warnings => Texts);
fields!(GeneReport: genes, shared_symbols => u64; warnings => Texts);
fields!(Profile: participant => Participant; traits => Vec<(String, String)>);
fields!(IndexInfo: name => String; retired => bool; bytes => Option<u64>);
fields!(User: min_count, daily_budget => Option<u32>);
fields!(BeaconIdentity: id, name, organisation => String; url, organisation_url => Option<String>);

/// Compiles only if each option is a field of this type, and has a setter that takes such a value.
/// An option under `some` is an `Option` of it, and one under `into` also takes a `&str`.
macro_rules! options {
    ($owner:ty: $($kind:ident $($field:ident),+ => $type:ty);+) => {
        $($(options!(@$kind $owner, $field, $type);)+)+
    };
    (@plain $owner:ty, $field:ident, $type:ty) => {
        fields!($owner: $field => $type);
        const _: fn($owner, $type) -> $owner = <$owner>::$field;
    };
    (@some $owner:ty, $field:ident, $type:ty) => {
        fields!($owner: $field => Option<$type>);
        const _: fn($owner, $type) -> $owner = <$owner>::$field;
    };
    (@into $owner:ty, $field:ident, $type:ty) => {
        options!(@some $owner, $field, $type);
        const _: fn($owner) -> $owner = |options| options.$field("text");
    };
}

options!(OpenOptions: plain threads => usize; some cancel => CancelToken; into key_file => PathBuf);
options!(OpenOptions: some passphrase => Passphrase);
options!(CreateOptions: plain open => OpenOptions; plain rsa_bits, segment_size => u32);
options!(CreateOptions: some server => ServerAddress);
options!(ServerAddress: into ca_file => PathBuf);
options!(LoadOptions: plain if_loaded => IfLoaded; plain memory => usize);
options!(LoadOptions: plain reconsent, widen_consent, dry_run, no_scrub => bool);
options!(FileOptions: plain load => LoadOptions; plain split => Texts; some id => ParticipantId);
options!(FileOptions: plain skip_fam_traits, keep_filtered, skip_bad_files => bool);
options!(FileOptions: some build => Build; some format => Format; some consent => Consent);
options!(FileOptions: into sites, samples, reference, id_map => PathBuf);
options!(FileOptions: into regions, id_column, sheet => String; some encoding => TextEncoding);
options!(QueryOptions: some build => Build; some purpose => Purpose; some cancel => CancelToken);
options!(QueryOptions: into by => String);
options!(VariantOptions: some build => Build; some purpose => Purpose; some cancel => CancelToken);
options!(VariantOptions: into regions, query, by => String; into sites => PathBuf);
options!(ExportOptions: some build => Build; some purpose => Purpose; some cancel => CancelToken);
options!(ExportOptions: into query, regions => String; into vcf, traits => PathBuf);
options!(ExportOptions: some id => ParticipantId);
options!(WithdrawOptions: plain bar_unknown, forget, no_scrub, drop_empty_sites => bool);
options!(WithdrawOptions: plain exact, all_rows, dry_run => bool; into sheet, encoding => String);
options!(ScrubOptions: plain drop_empty_sites => bool; plain memory => usize);
options!(RebuildOptions: plain memory => usize; some server => ServerAddress);
options!(RotateOptions: plain memory => usize; some new_passphrase => Passphrase);
options!(ServiceOptions: plain beacon => BeaconIdentity; plain insecure, stop_on_signal => bool);
options!(ServiceOptions: plain threads => usize; plain listen => String);
options!(ServiceOptions: some tls, redis_tls => TlsFiles; into redis_ca_file => PathBuf);

const _: fn() -> OpenOptions = || {
    let mut options = OpenOptions::default().progress(|_: Progress| ()).warnings(|_: &str| ());
    options.warnings = Some(Arc::new(|_: &str| ()));
    options.passphrase(String::new())
};
const _: fn() -> RotateOptions = || RotateOptions::default().new_passphrase(String::new());
const _: fn() -> ServiceOptions = || ServiceOptions::default().listen("").log(|_: &str| ());
const _: fn(&Path) -> Result<Passphrase> = |path| Passphrase::from_file(path);
const _: fn(&Store, Option<&Passphrase>) -> Result<()> = Store::set_passphrase;
const _: fn(&ServerAddress) -> Result<Vec<IndexInfo>> = net::list_indexes;
const _: fn(&ServerAddress, &str, bool) -> Result<Texts> = net::remove_index;
const _: fn(&str) -> String = quote;
const _: for<'a> fn(&'a str) -> Cow<'a, str> = spreadsheet_cell;
const _: fn(&Error) -> Option<&PathBuf> = |error| match error {
    Error::PassphraseMissing { path, .. } | Error::WrongPassphrase { path, .. } => Some(path),
    _ => None,
};

#[test]
fn variants_keep_their_names() {
    use ErrorKind::*;
    let kinds = [Io, NotAStore, NotEmpty, KeyMissing, WrongKey, KeyFile, PassphraseMissing];
    assert_eq!(
        format!("{kinds:?}"),
        "[Io, NotAStore, NotEmpty, KeyMissing, WrongKey, KeyFile, PassphraseMissing]"
    );
    let kinds = [WrongPassphrase, NewerFormat, TrusteeOnly, Damaged, Storage, Server, Diverged];
    assert_eq!(
        format!("{kinds:?}"),
        "[WrongPassphrase, NewerFormat, TrusteeOnly, Damaged, Storage, Server, Diverged]"
    );
    let kinds = [ErasureUnfinished, NoRoom, AlreadyLoaded, Input, Query, Invalid, Cancelled];
    assert_eq!(
        format!("{kinds:?}"),
        "[ErasureUnfinished, NoRoom, AlreadyLoaded, Input, Query, Invalid, Cancelled]"
    );
    assert_eq!(Error::Cancelled.kind(), Cancelled);

    let stages = [Stage::Scrubbing, Stage::Merging, Stage::Upgrading, Stage::Rebuilding];
    assert_eq!(format!("{stages:?}"), "[Scrubbing, Merging, Upgrading, Rebuilding]");
    assert_eq!(format!("{:?} {:?}", IfLoaded::Update, Format::PlainCsv), "Update PlainCsv");
    let statuses = [Status::Present, Status::Withdrawn, Status::Barred, Status::Unknown];
    assert_eq!(json!(statuses), json!(["present", "withdrawn", "barred", "unknown"]));
    assert_eq!(json!(statuses.map(|status| status.to_string())), json!(statuses));
}

#[test]
fn options_keep_their_defaults() {
    let LoadOptions { widen_consent, no_scrub, .. } = LoadOptions::default();
    assert!(!widen_consent && !no_scrub);
    let WithdrawOptions { no_scrub, drop_empty_sites, exact, all_rows, dry_run, .. } =
        WithdrawOptions::default();
    assert!(!no_scrub && !drop_empty_sites && !exact && !all_rows && !dry_run);
    assert!(!ScrubOptions::default().drop_empty_sites);
    assert_eq!([ScrubOptions::default().memory, RotateOptions::default().memory], [1 << 30; 2]);

    let token = CancelToken::default();
    let () = token.clone().cancel();
    assert!(token.is_cancelled());
    let () = token.reset();
    assert!(!token.is_cancelled());
}

const VCF: &str = "##fileformat=VCFv4.2\n##reference=GRCh37\n\
    #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tada\tben\tcy\n\
    1\t5\trs1\tA\tG\t.\t.\t.\tGT\t0/1\t1/1\t./.\n";

fn cohort() -> Result<(Rig, Store)> {
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    let files = [("calls.vcf", VCF), ("traits.csv", "id,pet\nada,dog\nben,hen\n")];
    let readers = files.map(|(name, text)| (name, Cursor::new(text)));
    let _: FileReport =
        store.load_readers::<&str, Cursor<&str>>(readers, &FileOptions::default())?;
    Ok((rig, store))
}

#[test]
fn genotypes_are_counted_and_exported() -> Result<()> {
    let (rig, store) = cohort()?;
    std::fs::write(rig.file("genes.bed"), "1\t0\t9\tONE\n").unwrap();
    let genes: GeneReport = store.load_genes(rig.file("genes.bed"), Build::Grch37)?;
    assert_eq!(genes.genes, 1);

    let options = VariantOptions::default().regions("gene:ONE");
    let mut counts = Vec::new();
    let _: Texts = store.variants(&options, |count: VariantCount| {
        counts.push(json!(count));
        ControlFlow::<()>::Continue(())
    })?;
    let expected = json!({
        "chrom": "1", "pos": 5, "end": 5, "ids": ["rs1"], "ref": "A", "alt": "G",
        "an": 4, "ac": 3, "het": 1, "hom": 1, "af": 0.75,
    });
    assert_eq!(counts.len(), 1);
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(counts[0][name], *value, "{name}");
    }
    let mut dosages = Vec::new();
    let report: GenotypeReport =
        store.genotypes(&options, |_: VariantCount, row: &[i8]| dosages.extend_from_slice(row))?;
    assert_eq!(report.participants, ["ada", "ben", "cy"]);
    assert_eq!(dosages, [1, 2, -1]);

    let export = ExportOptions::default().vcf(rig.file("out.vcf")).traits(rig.file("out.csv"));
    let ExportReport { samples, rows, values, .. } = store.export(&export)?;
    assert_eq!([samples, rows, values], [3, 1, 2]);
    let profile: Profile = store.profile(&"ada".parse()?, None::<&Purpose>)?;
    assert_eq!(profile.traits, [("pet".to_owned(), "dog".to_owned())]);

    let by_pet = QueryOptions::default().by("pet");
    assert_eq!(store.count("rs1 has G", &by_pet)?, 2_u64);
    let snapshot: Snapshot<'_> = store.snapshot()?;
    assert_eq!(snapshot.query("rs1=GG", &by_pet)?.groups, [("hen".to_owned(), 1)]);
    assert_eq!(snapshot.count("rs1=GG", &by_pet)?, 1_u64);
    assert_eq!(snapshot.search(b"keyword")?, Ids::new());
    is::<Ids>(&snapshot.participants()?);
    Ok(())
}

#[test]
fn people_are_corrected_and_the_store_is_maintained() -> Result<()> {
    let (rig, store) = cohort()?;
    // An `Rc` makes sure that the arguments need not be `Send`.
    let _: Texts = store.set_traits(Rc::<str>::from("cy"), &[("pet", String::from("cat"))])?;
    let () = store.swap_genotypes("ada", String::from("ben"))?;
    let _: Texts = store.rename("ada", String::from("eve"))?;
    let () = store.merge_participants("cy", String::from("eve"))?;
    assert_eq!(store.query("rs1=GG AND pet=cat", &QueryOptions::default())?.participants, ["eve"]);

    store.backup(rig.file("backup"))?;
    std::fs::write(rig.file("list"), "ben\n").unwrap();
    let options = WithdrawOptions::default().no_scrub(true);
    let list: WithdrawalList = store.read_withdrawal_list(rig.file("list"), &options)?;
    assert!(!store.withdraw(&list.ids, &options)?.scrubbed);
    let standing: Standing = store.receipt(&list.ids[0])?;
    assert_eq!((standing.status, standing.scrubbed), (Status::Withdrawn, None));
    let scrub: ScrubReport = store.scrub(&ScrubOptions::default())?;
    assert_eq!(scrub.scrubbed, 2);
    let upgrade: ScrubReport = store.upgrade(&ScrubOptions::default())?;
    assert!(!upgrade.upgraded);
    let update: BackupReport = store.update_backup(rig.file("backup"))?;
    assert_eq!([update.copied, update.kept], [store.info()?.segments, 0]);
    drop(store);

    let open = OpenOptions::default();
    let restored: RestoreReport = Store::restore(rig.file("backup"), rig.folder(), &open)?;
    assert_eq!(restored.participants, 1);
    let rotated: RebuildReport =
        rig.open().rotate_key(rig.file("new.key"), &RotateOptions::default())?;
    assert_eq!(rotated.participants, 1);
    assert_eq!(Store::open(rig.folder(), &open).unwrap_err().kind(), ErrorKind::KeyFile);
    Ok(())
}
