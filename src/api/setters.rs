//! Chained setters for the options, and `Debug` for those that hold a function.
//!
//! Each setter has the name of its field, and takes the inner value of one that is an `Option`.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use crate::access::duplicates::MergeOptions;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::layout::Layout;
use crate::engine::base::location::ServerAddress;
use crate::engine::base::options::{
    CancelToken, CreateOptions, IfLoaded, LoadOptions, OpenOptions, Progress, RebuildOptions,
    RotateOptions, ScrubOptions, WithdrawOptions,
};
use crate::format::passphrase::Passphrase;
use crate::genomics::answer::carriers::CarrierOptions;
use crate::genomics::answer::counts::VariantOptions;
use crate::genomics::answer::export::ExportOptions;
use crate::genomics::answer::query::QueryOptions;
use crate::genomics::answer::trait_table::TraitOptions;
use crate::genomics::consent::{Consent, Purpose};
use crate::genomics::load::FileOptions;
use crate::genomics::model::build::Build;
use crate::genomics::read::{Format, TextEncoding};

/// Takes a struct's fields in groups, by how an argument becomes the field's value.
///
/// * `plain`: as it is.
/// * `some`: in a `Some`.
/// * `some_into`: converted, and then in a `Some`.
/// * `own`: the struct has a setter of its own for it.
macro_rules! setters {
    ($options:ident {
        $(plain: { $($plain:ident: $plain_type:ty),+ $(,)? })?
        $(some: { $($some:ident: $some_type:ty),+ $(,)? })?
        $(some_into: { $($into:ident: $into_type:ty),+ $(,)? })?
        $(own: { $($own:ident),+ $(,)? })?
    }) => {
        impl $options {
            $($(setters!(@one $plain: $plain_type => $plain);)+)?
            $($(setters!(@one $some: $some_type => Some($some));)+)?
            $($(setters!(@one $into: impl Into<$into_type> => Some($into.into()));)+)?
        }

        // This does not compile if a field has no setter. List the new field in the macro's call.
        const _: fn($options) -> $options = |old| $options {
            $($($plain: old.$plain,)+)?
            $($($some: old.$some,)+)?
            $($($into: old.$into,)+)?
            $($($own: old.$own,)+)?
        };
    };
    (@one $field:ident: $type:ty => $value:expr) => {
        #[doc = concat!("Sets [`", stringify!($field), "`](#structfield.", stringify!($field), ").")]
        #[must_use]
        pub fn $field(mut self, $field: $type) -> Self {
            self.$field = $value;
            self
        }
    };
}
#[cfg(feature = "net")]
pub(crate) use setters;

setters!(OpenOptions {
    plain: { threads: usize, as_typed: bool }
    some: { cancel: CancelToken }
    some_into: { key_file: PathBuf, passphrase: Passphrase }
    own: { progress, warnings }
});

impl OpenOptions {
    /// Sets [`progress`](#structfield.progress).
    #[must_use]
    pub fn progress(mut self, progress: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.progress = Some(Arc::new(progress));
        self
    }

    /// Sets [`warnings`](#structfield.warnings).
    #[must_use]
    pub fn warnings(mut self, warnings: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.warnings = Some(Arc::new(warnings));
        self
    }
}

impl fmt::Debug for OpenOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OpenOptions")
            .field("key_file", &self.key_file)
            .field("threads", &self.threads)
            .field("cancel", &self.cancel)
            .finish_non_exhaustive()
    }
}

setters!(CreateOptions {
    plain: { open: OpenOptions, rsa_bits: u32, layout: Layout }
    some: { server: ServerAddress }
    own: { segment_size, is_size_chosen }
});

impl CreateOptions {
    /// Sets [`segment_size`](#structfield.segment_size), for both layouts.
    #[must_use]
    pub fn segment_size(self, segment_size: u32) -> Self {
        Self { segment_size, is_size_chosen: true, ..self }
    }
}

setters!(ServerAddress {
    some_into: { ca_file: PathBuf }
    own: { url, token_file }
});

setters!(LoadOptions {
    plain: {
        if_loaded: IfLoaded,
        reconsent: bool,
        widen_consent: bool,
        swap_corrected: bool,
        memory: usize,
        dry_run: bool,
        no_scrub: bool,
    }
});

setters!(FileOptions {
    plain: {
        load: LoadOptions,
        split: Vec<String>,
        skip_fam_traits: bool,
        keep_filtered: bool,
        skip_bad_files: bool,
        all_rows: bool,
    }
    some: { min_gq: u32, min_dp: u32,
        id: ParticipantId,
        build: Build,
        format: Format,
        encoding: TextEncoding,
        consent: Consent,
    }
    some_into: { covered: String,
        sites: PathBuf,
        regions: String,
        samples: PathBuf,
        reference: PathBuf,
        id_map: PathBuf,
        id_column: String,
        sheet: String,
    }
});

setters!(QueryOptions {
    some: { build: Build, purpose: Purpose, cancel: CancelToken }
    some_into: { by: String }
});

setters!(VariantOptions {
    some: { build: Build, purpose: Purpose, cancel: CancelToken }
    some_into: { regions: String, sites: PathBuf, variants: PathBuf, query: String, by: String }
});

setters!(CarrierOptions {
    plain: { fields: Vec<String>, info: Vec<String> }
    some: { max_af: f64, build: Build, purpose: Purpose, cancel: CancelToken }
    some_into: { regions: String, variants: PathBuf, query: String }
});

setters!(TraitOptions {
    some: { fields: Vec<String>, build: Build, purpose: Purpose, cancel: CancelToken }
    some_into: { query: String }
});

setters!(ExportOptions {
    some: {
        id: ParticipantId,
        fields: Vec<String>,
        build: Build,
        purpose: Purpose,
        cancel: CancelToken,
    }
    some_into: {
        samples: PathBuf,
        query: String,
        regions: String,
        sites: PathBuf,
        variants: PathBuf,
        reference: PathBuf,
        vcf: PathBuf,
        plink: PathBuf,
        traits: PathBuf,
        pheno: PathBuf,
        release: String,
    }
});

setters!(WithdrawOptions {
    plain: {
        bar_unknown: bool,
        no_duplicate_check: bool,
        forget: bool,
        no_scrub: bool,
        drop_empty_sites: bool,
        exact: bool,
        all_rows: bool,
        dry_run: bool,
    }
    some_into: { sheet: String, encoding: String }
});

setters!(MergeOptions {
    plain: { check: bool, dry_run: bool }
});

setters!(ScrubOptions {
    plain: { drop_empty_sites: bool, memory: usize }
});

setters!(RebuildOptions {
    plain: { memory: usize }
    some: { server: ServerAddress, layout: Layout, segment_size: u32 }
});

setters!(RotateOptions {
    plain: { memory: usize }
    some_into: { new_passphrase: Passphrase }
});
