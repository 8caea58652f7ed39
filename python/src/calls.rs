//! A method for each call of [`Store`], under the same name. Reports go to Python as dictionaries.

use std::io::Cursor;
use std::ops::ControlFlow;
use std::path::PathBuf;

use ace_store::{Depth, Format, ParticipantId, Passphrase, Purpose, Store};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::{PyByteArray, PyDict};
use serde::Serialize;

use crate::columns::{CarrierColumns, VariantColumns};
use crate::errors;
use crate::handle::Handle;
use crate::monitor::Monitor;
use crate::options::{self, Arguments};

type Object = PyResult<Py<PyAny>>;
type Options<'py> = Bound<'py, PyDict>;

fn object(py: Python<'_>, report: impl Serialize) -> Object {
    Ok(pythonize::pythonize(py, &report)?.unbind())
}

#[pymethods]
impl Handle {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    #[getter(monitor)]
    fn shared_monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    fn create(&self, py: Python<'_>, folder: PathBuf, options: Options<'_>) -> PyResult<()> {
        let options = options::read(&options, |given| given.create(self.monitor.hooks()))?;
        self.replace(py, || Store::create(folder, &options).map(Some))
    }

    fn open(&self, py: Python<'_>, folder: PathBuf, options: Options<'_>) -> PyResult<()> {
        let options = options::read(&options, |given| given.open(self.monitor.hooks()))?;
        self.replace(py, || Store::open(folder, &options).map(Some))
    }

    /// The handle stays closed. Only its monitor is used.
    fn restore(
        &self,
        py: Python<'_>,
        backup: PathBuf,
        folder: PathBuf,
        options: Options<'_>,
    ) -> Object {
        let options = options::read(&options, |given| given.open(self.monitor.hooks()))?;
        crate::process::claim_process()?;
        let report = py.detach(|| Store::restore(backup, folder, &options));
        object(py, report.map_err(errors::from_library)?)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.replace(py, || Ok(None))
    }

    fn key_file(&self, py: Python<'_>) -> PyResult<PathBuf> {
        self.ask(py, |store| Ok(store.key_file().to_owned()))
    }

    fn info(&self, py: Python<'_>) -> Object {
        object(py, self.ask(py, Store::info)?)
    }

    // Loads.

    fn load(
        &self,
        py: Python<'_>,
        pairs: Vec<(PyBackedStr, PyBackedBytes)>,
        options: Options<'_>,
    ) -> Object {
        let options = options::read(&options, Arguments::load)?;
        let pairs = pairs.iter().map(|(id, keyword)| (id, keyword));
        object(py, self.call(py, |store| store.load(pairs, &options))?)
    }

    fn load_files(&self, py: Python<'_>, paths: Vec<PathBuf>, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::files)?;
        object(py, self.call(py, |store| store.load_files(paths, &options))?)
    }

    fn load_csv(&self, py: Python<'_>, content: &[u8], options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::files)?.format(Format::PlainCsv);
        // A copy, since the library drops its readers on threads that must not touch Python.
        let readers = [("frame", Cursor::new(content.to_vec()))];
        object(py, self.call(py, |store| store.load_readers(readers, &options))?)
    }

    fn load_genes(&self, py: Python<'_>, path: PathBuf, build: Bound<'_, PyAny>) -> Object {
        let build = options::parse(&build)?;
        object(py, self.call(py, |store| store.load_genes(path, build))?)
    }

    // Questions.

    fn search(&self, py: Python<'_>, keyword: &[u8]) -> Object {
        object(py, self.ask(py, |store| store.search(keyword))?)
    }

    /// Without a monitor it is a short question.
    fn query(
        &self,
        py: Python<'_>,
        monitor: Option<&Monitor>,
        query: &str,
        options: Options<'_>,
    ) -> Object {
        let mut options = options::read(&options, Arguments::query)?;
        options.cancel = monitor.map(|monitor| monitor.token.clone());
        let answer = self.ask(py, |store| store.query(query, &options))?;
        object(py, (&answer.participants, &answer.groups, &answer.warnings))
    }

    fn fields(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.ask(py, Store::fields)
    }

    fn field_values(&self, py: Python<'_>, field: &str) -> PyResult<Vec<(String, u64)>> {
        self.ask(py, |store| store.field_values(field))
    }

    fn variants<'py>(
        &self,
        py: Python<'py>,
        monitor: &Monitor,
        options: Options<'_>,
    ) -> PyResult<(Bound<'py, PyDict>, Vec<String>)> {
        let options = options::read(&options, Arguments::variants)?.cancel(monitor.token.clone());
        let mut columns = VariantColumns::default();
        let warnings = self.call(py, |store| {
            store.variants(&options, |variant| {
                columns.push(&variant);
                monitor.count_variant();
                ControlFlow::Continue(())
            })
        })?;
        Ok((columns.into_dict(py)?, warnings))
    }

    /// The matrix has one variant after another.
    fn genotypes<'py>(
        &self,
        py: Python<'py>,
        monitor: &Monitor,
        options: Options<'_>,
    ) -> PyResult<(Bound<'py, PyByteArray>, Bound<'py, PyDict>, Py<PyAny>)> {
        let options = options::read(&options, Arguments::variants)?.cancel(monitor.token.clone());
        let mut columns = VariantColumns::default();
        let mut matrix = Vec::new();
        let report = self.call(py, |store| {
            store.genotypes(&options, |variant, dosages| {
                columns.push(&variant);
                matrix.extend(dosages.iter().map(|dosage| dosage.cast_unsigned()));
                monitor.count_variant();
            })
        })?;
        Ok((PyByteArray::new(py, &matrix), columns.into_dict(py)?, object(py, report)?))
    }

    fn write_variants(
        &self,
        py: Python<'_>,
        path: PathBuf,
        monitor: &Monitor,
        options: Options<'_>,
    ) -> Object {
        let options = options::read(&options, Arguments::variants)?.cancel(monitor.token.clone());
        object(py, self.call(py, |store| store.write_variants(&options, path))?)
    }

    /// Also returns the names of the annotations, and the warnings.
    fn carriers<'py>(
        &self,
        py: Python<'py>,
        monitor: &Monitor,
        options: Options<'_>,
    ) -> PyResult<(Bound<'py, PyDict>, Vec<String>, Vec<String>)> {
        let options = options::read(&options, Arguments::carriers)?.cancel(monitor.token.clone());
        let mut columns = CarrierColumns::default();
        let report = self.call(py, |store| {
            store.carriers(&options, |carrier| {
                columns.push(&carrier);
                ControlFlow::Continue(())
            })
        })?;
        Ok((columns.into_dict(py, report.columns.len())?, report.columns, report.warnings))
    }

    fn traits(&self, py: Python<'_>, monitor: &Monitor, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::traits)?.cancel(monitor.token.clone());
        object(py, self.call(py, |store| store.traits(&options))?)
    }

    fn export(&self, py: Python<'_>, monitor: &Monitor, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::export)?.cancel(monitor.token.clone());
        object(py, self.call(py, |store| store.export(&options))?)
    }

    // People.

    fn participants(&self, py: Python<'_>) -> Object {
        object(py, self.ask(py, Store::participants)?)
    }

    fn participant_loads(&self, py: Python<'_>) -> Object {
        object(py, self.ask(py, Store::participant_loads)?)
    }

    fn profile(
        &self,
        py: Python<'_>,
        id: Bound<'_, PyAny>,
        purpose: Option<Bound<'_, PyAny>>,
    ) -> Object {
        let id: ParticipantId = options::parse(&id)?;
        let purpose: Option<Purpose> = purpose.as_ref().map(options::parse).transpose()?;
        object(py, self.ask(py, |store| store.profile(&id, purpose.as_ref()))?)
    }

    fn consent(&self, py: Python<'_>, id: &str) -> Object {
        object(py, self.ask(py, |store| store.consent(id))?)
    }

    fn set_consent(&self, py: Python<'_>, id: &str, consent: Bound<'_, PyAny>) -> PyResult<()> {
        let consent = options::consent(&consent)?;
        self.call(py, |store| store.set_consent(id, &consent))
    }

    fn withdraw(&self, py: Python<'_>, ids: Vec<String>, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::withdraw)?;
        object(py, self.call(py, |store| store.withdraw(ids, &options))?)
    }

    fn withdraw_list(&self, py: Python<'_>, path: PathBuf, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::withdraw)?;
        let receipt = self.call(py, |store| {
            let list = store.read_withdrawal_list(path, &options)?;
            let mut receipt = store.withdraw(&list.ids, &options)?;
            receipt.warnings.extend(list.warnings);
            Ok(receipt)
        })?;
        object(py, receipt)
    }

    fn receipt(&self, py: Python<'_>, id: &str) -> Object {
        object(py, self.ask(py, |store| store.receipt(id))?)
    }

    fn duplicates(&self, py: Python<'_>) -> Object {
        object(py, self.call(py, Store::duplicates)?)
    }

    // Releases.

    fn releases(&self, py: Python<'_>) -> Object {
        object(py, self.ask(py, Store::releases)?)
    }

    fn release_withdrawals(&self, py: Python<'_>, name: &str) -> PyResult<Vec<String>> {
        self.ask(py, |store| store.release_withdrawals(name))
    }

    fn identify_in_release(&self, py: Python<'_>, name: &str, pseudonym: &str) -> Object {
        object(py, self.ask(py, |store| store.identify_in_release(name, pseudonym))?)
    }

    fn remove_release(&self, py: Python<'_>, name: &str) -> PyResult<()> {
        self.call(py, |store| store.remove_release(name))
    }

    // Corrections.

    fn set_traits(
        &self,
        py: Python<'_>,
        id: &str,
        traits: Vec<(String, String)>,
    ) -> PyResult<Vec<String>> {
        self.call(py, |store| store.set_traits(id, &traits))
    }

    fn rename(&self, py: Python<'_>, old: &str, new: &str) -> PyResult<Vec<String>> {
        self.call(py, |store| store.rename(old, new))
    }

    fn merge_participants(
        &self,
        py: Python<'_>,
        id: &str,
        into: &str,
        options: Options<'_>,
    ) -> Object {
        let options = options::read(&options, Arguments::merge)?;
        object(py, self.call(py, |store| store.merge_participants_with(id, into, &options))?)
    }

    fn swap_genotypes(&self, py: Python<'_>, first: &str, second: &str) -> PyResult<()> {
        self.call(py, |store| store.swap_genotypes(first, second))
    }

    // Maintenance.

    fn scrub(&self, py: Python<'_>, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::scrub)?;
        object(py, self.call(py, |store| store.scrub(&options))?)
    }

    fn upgrade(&self, py: Python<'_>, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::scrub)?;
        object(py, self.call(py, |store| store.upgrade(&options))?)
    }

    fn rebuild(&self, py: Python<'_>, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::rebuild)?;
        object(py, self.call(py, |store| store.rebuild(&options))?)
    }

    fn reconnect(&self, py: Python<'_>, options: Options<'_>) -> PyResult<()> {
        let server = options::read(&options, Arguments::server)?;
        let server = server.ok_or_else(|| errors::of_kind("Invalid", "name the data server"))?;
        self.call(py, |store| store.reconnect(&server))
    }

    fn verify(&self, py: Python<'_>, deep: bool) -> Object {
        let depth = if deep { Depth::Deep } else { Depth::Counts };
        object(py, self.call(py, |store| store.verify(depth))?)
    }

    fn backup(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        self.call(py, |store| store.backup(folder))
    }

    fn update_backup(&self, py: Python<'_>, folder: PathBuf) -> Object {
        object(py, self.call(py, |store| store.update_backup(folder))?)
    }

    fn forget_backup(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        self.call(py, |store| store.forget_backup(folder))
    }

    fn audit(&self, py: Python<'_>) -> Object {
        let records = self.ask(py, |store| {
            let mut records = Vec::new();
            store.audit(|record| records.push(record))?;
            Ok(records)
        })?;
        object(py, records)
    }

    // Keys.

    fn write_vetter_key(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.call(py, |store| store.write_vetter_key(path))
    }

    fn set_passphrase(&self, py: Python<'_>, passphrase: Option<String>) -> PyResult<()> {
        let passphrase = passphrase.map(Passphrase::from);
        self.call(py, |store| store.set_passphrase(passphrase.as_ref()))
    }

    fn rotate_key(&self, py: Python<'_>, out: PathBuf, options: Options<'_>) -> Object {
        let options = options::read(&options, Arguments::rotate)?;
        object(py, self.call(py, |store| store.rotate_key(out, &options))?)
    }
}
