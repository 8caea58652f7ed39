//! Turns Python's keyword arguments into the library's options. Each has the name of its field.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use ace_store::{
    CarrierOptions, Consent, CreateOptions, ExportOptions, FileOptions, Format, IfLoaded,
    LoadOptions, MergeOptions, OpenOptions, Passphrase, QueryOptions, RebuildOptions,
    RotateOptions, ScrubOptions, ServerAddress, TraitOptions, VariantOptions, WithdrawOptions,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors;

/// The arguments that no option has taken yet. `None` leaves an option at its default.
pub struct Arguments<'py>(Bound<'py, PyDict>);

/// Fails if `take` leaves an argument over, so that a misspelt one is never passed over.
pub fn read<'py, T>(
    arguments: &Bound<'py, PyDict>,
    take: impl FnOnce(&Arguments<'py>) -> PyResult<T>,
) -> PyResult<T> {
    let arguments = Arguments(arguments.copy()?);
    let options = take(&arguments)?;
    match arguments.0.iter().next() {
        Some((name, _)) => {
            Err(PyTypeError::new_err(format!("unexpected keyword argument '{name}'")))
        }
        None => Ok(options),
    }
}

/// Parses a value as it prints, so that a build may be `37` or `"GRCh37"`.
pub fn parse<T: FromStr<Err: Display>>(value: &Bound<'_, PyAny>) -> PyResult<T> {
    value.str()?.to_str()?.parse().map_err(|error| errors::of_kind("Invalid", error))
}

/// Takes codes as text or as a list, of which an empty one allows nothing.
pub fn consent(value: &Bound<'_, PyAny>) -> PyResult<Consent> {
    let text = match value.extract::<Vec<String>>() {
        Ok(codes) if codes.is_empty() => "none".into(),
        Ok(codes) => codes.join(","),
        Err(_) => value.extract::<String>()?,
    };
    text.parse().map_err(|error| errors::of_kind("Invalid", error))
}

impl<'py> Arguments<'py> {
    fn remove(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let value = self.0.call_method1("pop", (name, self.0.py().None()))?;
        Ok(Some(value).filter(|value| !value.is_none()))
    }

    fn take<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.remove(name)? else { return Ok(None) };
        value.extract::<T>().map(Some).map_err(|error| {
            let error: PyErr = error.into();
            PyTypeError::new_err(format!("argument '{name}': {}", error.value(value.py())))
        })
    }

    fn set<T: FromPyObjectOwned<'py>>(&self, field: &mut T, name: &str) -> PyResult<()> {
        if let Some(value) = self.take(name)? {
            *field = value;
        }
        Ok(())
    }

    fn parse<T: FromStr<Err: Display>>(&self, name: &str) -> PyResult<Option<T>> {
        self.remove(name)?.as_ref().map(parse).transpose()
    }

    fn choose<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> PyResult<Option<T>> {
        let Some(given) = self.take::<String>(name)? else { return Ok(None) };
        if let Some(&(_, choice)) = choices.iter().find(|(word, _)| *word == given) {
            return Ok(Some(choice));
        }
        let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
        Err(errors::of_kind("Invalid", format!("`{name}` is one of {words:?}, and not {given:?}")))
    }

    /// Text that names regions, a list of such, or the path of a BED file.
    fn regions(&self) -> PyResult<Option<String>> {
        #[derive(FromPyObject)]
        enum Regions {
            #[pyo3(annotation = "str or path")]
            One(PathBuf),
            #[pyo3(annotation = "list of str")]
            Several(Vec<String>),
        }
        let text = match self.take("regions")? {
            None => return Ok(None),
            Some(Regions::One(text)) => text.to_string_lossy().into_owned(),
            Some(Regions::Several(list)) => list.join(","),
        };
        if text.is_empty() {
            let message = "`regions` is empty; name a region, or give None for the whole genome";
            return Err(errors::of_kind("Invalid", message));
        }
        Ok(Some(text))
    }

    /// One name, or a list of them.
    fn names(&self, name: &str) -> PyResult<Option<Vec<String>>> {
        #[derive(FromPyObject)]
        enum Names {
            #[pyo3(annotation = "str")]
            One(String),
            #[pyo3(annotation = "list of str")]
            Several(Vec<String>),
        }
        Ok(self.take(name)?.map(|names| match names {
            Names::One(name) => vec![name],
            Names::Several(names) => names,
        }))
    }

    fn passphrase(&self, name: &str) -> PyResult<Option<Passphrase>> {
        Ok(self.take::<String>(name)?.map(Passphrase::from))
    }

    pub fn server(&self) -> PyResult<Option<ServerAddress>> {
        let url = self.take::<String>("server")?;
        let token_file = self.take::<PathBuf>("token_file")?;
        let ca_file = self.take::<PathBuf>("ca_file")?;
        match (url, token_file) {
            (Some(url), Some(token_file)) => {
                let mut address = ServerAddress::new(url, token_file);
                address.ca_file = ca_file;
                Ok(Some(address))
            }
            (None, None) if ca_file.is_none() => Ok(None),
            _ => Err(errors::of_kind(
                "Invalid",
                "a data server needs both `server` and `token_file`",
            )),
        }
    }

    pub fn open(&self, mut options: OpenOptions) -> PyResult<OpenOptions> {
        options.key_file = self.take("key_file")?;
        options.passphrase = self.passphrase("passphrase")?;
        self.set(&mut options.threads, "threads")?;
        self.set(&mut options.as_typed, "as_typed")?;
        Ok(options)
    }

    pub fn create(&self, hooks: OpenOptions) -> PyResult<CreateOptions> {
        let mut options = CreateOptions::default().open(self.open(hooks)?);
        options.server = self.server()?;
        self.set(&mut options.rsa_bits, "rsa_bits")?;
        options.layout = self.parse("layout")?.unwrap_or_default();
        // Only the setter tells a size that was chosen from the default.
        if let Some(size) = self.take("segment_size")? {
            options = options.segment_size(size);
        }
        Ok(options)
    }

    pub fn load(&self) -> PyResult<LoadOptions> {
        let choices = [
            ("refuse", IfLoaded::Refuse),
            ("append", IfLoaded::Append),
            ("replace", IfLoaded::Replace),
            ("update", IfLoaded::Update),
        ];
        let mut options = LoadOptions::default();
        options.if_loaded = self.choose("if_loaded", &choices)?.unwrap_or_default();
        self.set(&mut options.reconsent, "reconsent")?;
        self.set(&mut options.widen_consent, "widen_consent")?;
        self.set(&mut options.swap_corrected, "swap_corrected")?;
        self.set(&mut options.memory, "memory")?;
        self.set(&mut options.dry_run, "dry_run")?;
        self.set(&mut options.no_scrub, "no_scrub")?;
        Ok(options)
    }

    pub fn files(&self) -> PyResult<FileOptions> {
        let formats = [("array", Format::Array), ("vcf", Format::Vcf), ("table", Format::Table)];
        let mut options = FileOptions::default().load(self.load()?);
        options.id = self.parse("id")?;
        options.build = self.parse("build")?;
        options.sites = self.take("sites")?;
        options.regions = self.regions()?;
        options.samples = self.take("samples")?;
        self.set(&mut options.all_rows, "all_rows")?;
        options.id_map = self.take("id_map")?;
        options.id_column = self.take("id_column")?;
        options.format = self.choose("format", &formats)?;
        options.sheet = self.parse("sheet")?;
        options.encoding = self.parse("encoding")?;
        options.min_gq = self.take("min_gq")?;
        options.min_dp = self.take("min_dp")?;
        options.covered = self.take::<PathBuf>("covered")?.map(|it| it.to_string_lossy().into());
        options.reference = self.take("reference")?;
        options.consent = self.remove("consent")?.as_ref().map(consent).transpose()?;
        self.set(&mut options.split, "split")?;
        self.set(&mut options.skip_fam_traits, "skip_fam_traits")?;
        self.set(&mut options.keep_filtered, "keep_filtered")?;
        self.set(&mut options.skip_bad_files, "skip_bad_files")?;
        Ok(options)
    }

    pub fn query(&self) -> PyResult<QueryOptions> {
        let mut options = QueryOptions::default();
        options.build = self.parse("build")?;
        options.purpose = self.parse("purpose")?;
        options.by = self.take("by")?;
        Ok(options)
    }

    pub fn variants(&self) -> PyResult<VariantOptions> {
        let mut options = VariantOptions::default();
        options.regions = self.regions()?;
        options.sites = self.take("sites")?;
        options.variants = self.take("variants")?;
        options.query = self.take("query")?;
        options.by = self.take("by")?;
        options.build = self.parse("build")?;
        options.purpose = self.parse("purpose")?;
        Ok(options)
    }

    /// The package joins the fields to the rows, so that they have their types.
    pub fn carriers(&self) -> PyResult<CarrierOptions> {
        let mut options = CarrierOptions::default();
        options.regions = self.regions()?;
        options.variants = self.take("variants")?;
        options.max_af = self.take("max_af")?;
        options.query = self.take("query")?;
        options.info = self.names("info")?.unwrap_or_default();
        options.build = self.parse("build")?;
        options.purpose = self.parse("purpose")?;
        Ok(options)
    }

    pub fn traits(&self) -> PyResult<TraitOptions> {
        let mut options = TraitOptions::default();
        options.fields = self.names("fields")?;
        options.query = self.take("query")?;
        options.build = self.parse("build")?;
        options.purpose = self.parse("purpose")?;
        Ok(options)
    }

    pub fn export(&self) -> PyResult<ExportOptions> {
        let mut options = ExportOptions::default();
        options.id = self.parse("id")?;
        options.query = self.take("query")?;
        options.regions = self.regions()?;
        options.build = self.parse("build")?;
        options.purpose = self.parse("purpose")?;
        options.vcf = self.take("vcf")?;
        options.traits = self.take("traits")?;
        options.plink = self.take("plink")?;
        options.release = self.take("release")?;
        options.pheno = self.take("pheno")?;
        options.samples = self.take("samples")?;
        options.sites = self.take("sites")?;
        options.variants = self.take("variants")?;
        options.fields = self.names("fields")?;
        options.reference = self.take("reference")?;
        Ok(options)
    }

    pub fn withdraw(&self) -> PyResult<WithdrawOptions> {
        let mut options = WithdrawOptions::default();
        options.sheet = self.parse("sheet")?;
        options.encoding = self.take("encoding")?;
        self.set(&mut options.bar_unknown, "bar_unknown")?;
        self.set(&mut options.no_duplicate_check, "no_duplicate_check")?;
        self.set(&mut options.forget, "forget")?;
        self.set(&mut options.no_scrub, "no_scrub")?;
        self.set(&mut options.drop_empty_sites, "drop_empty_sites")?;
        self.set(&mut options.exact, "exact")?;
        self.set(&mut options.all_rows, "all_rows")?;
        self.set(&mut options.dry_run, "dry_run")?;
        Ok(options)
    }

    pub fn merge(&self) -> PyResult<MergeOptions> {
        let mut options = MergeOptions::default();
        self.set(&mut options.check, "check")?;
        self.set(&mut options.dry_run, "dry_run")?;
        Ok(options)
    }

    pub fn scrub(&self) -> PyResult<ScrubOptions> {
        let mut options = ScrubOptions::default();
        self.set(&mut options.drop_empty_sites, "drop_empty_sites")?;
        self.set(&mut options.memory, "memory")?;
        Ok(options)
    }

    pub fn rebuild(&self) -> PyResult<RebuildOptions> {
        let mut options = RebuildOptions::default();
        options.layout = self.parse("layout")?;
        options.segment_size = self.take("segment_size")?;
        options.server = self.server()?;
        self.set(&mut options.memory, "memory")?;
        Ok(options)
    }

    pub fn rotate(&self) -> PyResult<RotateOptions> {
        let mut options = RotateOptions::default();
        options.new_passphrase = self.passphrase("new_passphrase")?;
        self.set(&mut options.memory, "memory")?;
        Ok(options)
    }
}
