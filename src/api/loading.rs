//! Loads.

use std::io::Read;
use std::path::Path;

use super::Store;
use crate::engine::base::options::LoadOptions;
use crate::engine::ops::keywords::Load;
use crate::engine::ops::load::LoadReport;
use crate::error::Result;
use crate::genomics::load::streams::Stream;
use crate::genomics::load::{self, FileOptions, FileReport};

impl Store {
    /// Loads pairs of an ID and a keyword of up to 16 MiB: all of them, or none. They may come in
    /// any order, and a repeated pair counts once.
    ///
    /// # Errors
    ///
    /// * [`AlreadyLoaded`](crate::Error::AlreadyLoaded) if someone has keywords, unless [`LoadOptions::if_loaded`] allows it.
    /// * [`Invalid`](crate::Error::Invalid) for an ID that is empty, too long, or has a control character.
    /// * [`NoRoom`](crate::Error::NoRoom) if the load would not fit the disk.
    /// * [`TrusteeOnly`](crate::Error::TrusteeOnly) with a vetter's key.
    /// * [`ErasureUnfinished`](crate::Error::ErasureUnfinished) if the load is stored, and what it replaces is not erased yet.
    pub fn load<I: AsRef<str>, K: AsRef<[u8]>>(
        &self,
        pairs: impl IntoIterator<Item = (I, K)>,
        options: &LoadOptions,
    ) -> Result<LoadReport> {
        let mut load = self.begin_load(options)?;
        pairs.into_iter().try_for_each(|(id, keyword)| load.add(id, keyword))?;
        load.commit()
    }

    /// Starts a load like [`Store::load`], for pairs from a source that can fail.
    ///
    /// # Errors
    ///
    /// As [`Store::load`], here or in the calls of the [`Load`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use ace_store::{CreateOptions, LoadOptions, Store};
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// let mut load = store.begin_load(&LoadOptions::default())?;
    /// for line in "p1 asthma\np2 gout".lines() {
    ///     let (id, keyword) = line.split_once(' ').ok_or("a line has no keyword")?;
    ///     load.add(id, keyword)?;
    /// }
    /// load.commit()?;
    /// assert_eq!(store.search("gout")?, ["p2"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn begin_load(&self, options: &LoadOptions) -> Result<Load<'_>> {
        Load::new(&self.engine, options)
    }

    /// Loads files of genotypes and tables of traits, in one load: all of it, or nothing.
    ///
    /// Content tells the format. A folder means the files in it, and `-` is standard input.
    ///
    /// # Errors
    ///
    /// [`Input`](crate::Error::Input) lists each file that is refused, with its line, cause and remedy.
    /// The other errors are those of [`Store::load`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use ace_store::{CreateOptions, FileOptions, Store};
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// # let table = scratch.path().join("traits.csv");
    /// std::fs::write(&table, "sample,smoker\np1,yes\np2,no\n")?;
    /// let options = FileOptions::default().id_column("sample").consent("GRU".parse()?);
    /// let report = store.load_files([table], &options)?;
    /// assert_eq!(report.load.participants, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn load_files<P: AsRef<Path>>(
        &self,
        paths: impl IntoIterator<Item = P>,
        options: &FileOptions,
    ) -> Result<FileReport> {
        load::load_files(&self.engine, paths, options)
    }

    /// As [`Store::load_files`], for data that is in no file, such as an upload.
    ///
    /// Each reader has a name that stands for a file's: messages use it, and it tells whose an array
    /// file is. The data may be compressed. PLINK sets need [`Store::load_files`].
    ///
    /// # Errors
    ///
    /// As [`Store::load_files`]. A reader that fails counts as a bad file.
    ///
    /// # Examples
    ///
    /// ```
    /// # use ace_store::{CreateOptions, FileOptions, Store};
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// let upload = std::io::Cursor::new("id,smoker\np1,yes\np2,no\n".to_owned());
    /// let report = store.load_readers([("traits.csv", upload)], &FileOptions::default())?;
    /// assert_eq!(report.load.participants, 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn load_readers<N: AsRef<Path>, R: Read + Send + 'static>(
        &self,
        readers: impl IntoIterator<Item = (N, R)>,
        options: &FileOptions,
    ) -> Result<FileReport> {
        let boxed = |(name, reader): (N, R)| (name.as_ref().to_owned(), Box::new(reader) as Stream);
        load::load_streams(&self.engine, readers.into_iter().map(boxed).collect(), options)
    }
}
