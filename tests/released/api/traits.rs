//! The traits of each type, and its variants.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::sync::Arc;

use ace_store::net::{Level, Service, ServiceOptions, Storage, TlsFiles, User, UserToken};
use ace_store::{
    Answer, AuditRecord, Build, Consent, CreateOptions, Depth, Error, FileOptions, FileReport,
    FileSummary, Format, IfLoaded, Info, InputError, Load, LoadOptions, LoadReport, OpenOptions,
    ParseBuildError, Participant, ParticipantId, ParticipantLoad, Progress, Purpose, QueryError,
    QueryOptions, RebuildOptions, RebuildReport, Receipt, ServerAddress, Skip, Stage, Store,
    Verification, WithdrawOptions,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Compiles only if each type meets the bounds.
macro_rules! implement {
    ($($type:ty),+ => $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$type>();)+
        };
    };
}
pub(super) use implement;

/// What the compiler grants to a type of plain data, and takes away without a word.
pub(super) trait Plain:
    Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static
{
}
impl<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static> Plain for T {}

implement!(Answer, AuditRecord, FileSummary, Info, Participant, ParticipantLoad => Plain);
implement!(RebuildReport, Receipt, ServerAddress, Skip, TlsFiles => Plain);
implement!(FileOptions, LoadOptions, QueryOptions, WithdrawOptions => Plain + Default);
implement!(FileReport, LoadReport, Verification, Consent, IfLoaded => Plain + Default);
implement!(InputError, QueryError => Plain + Display);
implement!(Progress => Plain + Copy);
implement!(Build, Depth, Format, IfLoaded, Level, Stage => Plain + Copy + Eq);
implement!(Build, Format, ParticipantId => Hash);
implement!(Build, ParticipantId => Ord);
implement!(User => Plain + Eq);
implement!(Consent, Level, ParticipantId, Purpose => Plain + Eq + Display + FromStr<Err = Error>);
implement!(Build => Display + FromStr<Err = ParseBuildError>);
implement!(ParseBuildError => Plain + Eq + std::error::Error);
implement!(ParticipantId => Serialize + DeserializeOwned + AsRef<str>);
implement!(ParticipantId => TryFrom<String, Error = Error> + for<'a> PartialEq<&'a str>);

implement!(CreateOptions, OpenOptions, RebuildOptions, ServiceOptions => Clone + Default);
implement!(CreateOptions, OpenOptions, RebuildOptions, ServiceOptions => Send + Sync + Unpin);
implement!(RebuildOptions, Storage, UserToken => Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
implement!(Storage => Clone);
implement!(Error => std::error::Error + Send + Sync + Unpin + From<rocksdb::Error>);
implement!(Service, Store => Debug + Send + Sync + Unpin + 'static);
implement!(Store => Into<Arc<Store>>);
implement!(Load<'static> => Send + Sync + Unpin);

fn debug<T: Debug>(values: &[T]) -> String {
    format!("{values:?}")
}

#[test]
fn variants_keep_their_names() {
    use Stage::{Checking, Encrypting, Erasing, Grouping, Reading, Waiting, Writing};
    assert_eq!(
        debug(&[Waiting, Reading, Grouping, Encrypting, Writing, Erasing, Checking]),
        "[Waiting, Reading, Grouping, Encrypting, Writing, Erasing, Checking]"
    );
    assert_eq!(debug(&[Format::Array, Format::Vcf, Format::Table]), "[Array, Vcf, Table]");
    assert_eq!(debug(&[Depth::Counts, Depth::Deep]), "[Counts, Deep]");
    assert_eq!(
        debug(&[IfLoaded::Refuse, IfLoaded::Append, IfLoaded::Replace]),
        "[Refuse, Append, Replace]"
    );
}

#[test]
fn values_keep_their_text_and_order() {
    let builds = [Build::Ncbi36, Build::Grch37, Build::Grch38, Build::Unknown];
    assert!(builds.is_sorted());
    for (build, text) in builds.into_iter().zip(["36", "37", "38", "unknown"]) {
        assert_eq!(build.to_string(), text);
        assert_eq!(text.parse(), Ok(build));
    }
    let ParseBuildError { .. } = "19".parse::<Build>().unwrap_err();

    let levels = [Level::Boolean, Level::Count, Level::Record];
    for (level, text) in levels.into_iter().zip(["boolean", "count", "record"]) {
        assert_eq!(level.to_string(), text);
        assert_eq!(text.parse::<Level>().unwrap(), level);
    }

    let consent: Consent = "ncu,HMB".parse().unwrap();
    assert_eq!(consent.codes().collect::<Vec<&str>>(), ["HMB", "NCU"]);
    assert_eq!(consent.to_string().parse::<Consent>().unwrap(), consent);
    assert_eq!("none".parse::<Consent>().unwrap(), Consent::default());
    let purpose: Purpose = "DS:asthma+commercial".parse().unwrap();
    assert_eq!(purpose.to_string(), "DS:asthma+commercial");

    let id = ParticipantId::try_from(" p1 ".to_owned()).unwrap();
    assert_eq!(id.as_str(), "p1");
    assert_eq!(format!("{id:>3}"), " p1");
    // A second `AsRef` or `PartialEq` would leave the compiler unable to infer these.
    assert_eq!(id.as_ref().len(), 2);
    assert!(id == "p1");
    assert_eq!(serde_json::to_string(&id).unwrap(), r#""p1""#);
    assert_eq!(serde_json::from_str::<ParticipantId>(r#""p1""#).unwrap(), id);
}
