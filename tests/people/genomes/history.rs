//! A store beside a model of whose genome each enrolment is. The `deletion` fuzz target uses it too.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;
use std::path::{Path, PathBuf};

use ace_store::{Error, FileOptions, IfLoaded, OpenOptions, QueryOptions, Store, WithdrawOptions};

/// At first each of the first four has the genome of their number in the lab's files.
pub const IDS: [&str; 6] = ["ada", "ben", "cat", "dan", "eve", "fay"];
pub const GENOMES: usize = 4;

type Id = &'static str;

/// Genome `n` is the only one with a G at position `n + 1`.
type Genome = usize;

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// Loads the lab's file of this ID.
    Load(Id),
    /// Puts the person's own genome into that file, and loads it as corrected.
    Correct(Id),
    Swap(Id, Id),
    Rename(Id, Id),
    Merge(Id, Id),
    Withdraw(Id),
    Backup,
    Restore {
        loses_log: bool,
    },
}

pub struct History {
    folder: PathBuf,
    store: Store,
    files: BTreeMap<Id, Genome>,
    /// What searches must find.
    held: BTreeSet<(Id, Genome)>,
    /// Whose each genome really is, as far as the store has been told.
    owners: BTreeMap<Genome, Id>,
    withdrawn: BTreeSet<Genome>,
    has_had_withdrawal: bool,
}

impl History {
    /// Gives the empty store in `folder` three people and a backup. The fourth can come later.
    pub fn new(folder: &Path) -> Self {
        let mut history = Self {
            store: Store::open(folder, &OpenOptions::default()).unwrap(),
            folder: folder.to_owned(),
            files: IDS.into_iter().zip(0..GENOMES).collect(),
            held: BTreeSet::new(),
            owners: BTreeMap::new(),
            withdrawn: BTreeSet::new(),
            has_had_withdrawal: false,
        };
        IDS[..3].iter().for_each(|id| history.take(Step::Load(id)));
        history.take(Step::Backup);
        history
    }

    fn found(&self) -> BTreeSet<(Id, Genome)> {
        let mut found = BTreeSet::new();
        for genome in 0..GENOMES {
            let query = format!("1:{} has G", genome + 1);
            for id in self.store.query(&query, &QueryOptions::default()).unwrap().participants {
                found
                    .insert((IDS.into_iter().find(|known| *known == id.as_str()).unwrap(), genome));
            }
        }
        found
    }

    fn spare(&self) -> PathBuf {
        self.folder.with_file_name("spare")
    }

    /// Has the owner of `leaver` withdraw, and then tries each way back.
    pub fn end(&mut self, leaver: Genome, loses_log: bool) {
        if let Some(&owner) = self.owners.get(&leaver) {
            self.take(Step::Withdraw(owner));
        }
        self.take(Step::Restore { loses_log });
        IDS.into_iter().for_each(|id| self.take(Step::Load(id)));
    }

    /// Takes the step in the store and in the model, and panics if the store is at fault.
    pub fn take(&mut self, step: Step) {
        match step {
            Step::Load(id) => self.load(id, false),
            Step::Correct(id) => {
                if let Some((&genome, _)) = self.owners.iter().find(|(_, owner)| **owner == id) {
                    self.files.insert(id, genome);
                    self.load(id, true);
                }
            }
            Step::Swap(first, second) => {
                self.pass_on(
                    self.store.swap_genotypes(first, second),
                    &[(first, second), (second, first)],
                );
            }
            Step::Rename(old, new) => {
                self.pass_on(self.store.rename(old, new).map(drop), &[(old, new)])
            }
            Step::Merge(from, into) => {
                self.pass_on(self.store.merge_participants(from, into), &[(from, into)]);
            }
            Step::Withdraw(id) => {
                self.store.withdraw([id], &WithdrawOptions::default()).unwrap();
                self.has_had_withdrawal = true;
                self.held.retain(|(holder, _)| *holder != id);
                let owned = self.owners.extract_if(.., |_, owner| *owner == id);
                self.withdrawn.extend(owned.map(|(genome, _)| genome));
            }
            Step::Backup => {
                let _ = std::fs::remove_dir_all(self.spare());
                self.store.backup(self.spare()).unwrap();
            }
            Step::Restore { loses_log } => self.restore(loses_log),
        }
        assert_eq!(self.found(), self.held, "after {step:?}");
    }

    /// Unless the store has refused, gives all that each first ID has to the second.
    fn pass_on(&mut self, outcome: Result<(), Error>, moves: &[(Id, Id)]) {
        if let Err(error) = outcome {
            return assert!(matches!(error, Error::Invalid(_)), "{error}");
        }
        let moved = |id: Id| moves.iter().find(|(from, _)| *from == id).map_or(id, |(_, to)| to);
        self.held = self.held.iter().map(|&(id, genome)| (moved(id), genome)).collect();
        self.owners.values_mut().for_each(|owner| *owner = moved(owner));
    }

    fn load(&mut self, id: Id, is_corrected: bool) {
        let Some(&genome) = self.files.get(id) else { return };
        let mut text =
            format!("##reference=GRCh37\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {id}\n");
        for site in 0..GENOMES {
            text += &format!("1 {} . A G . . . GT 0/{}\n", site + 1, u8::from(site == genome));
        }
        let file = Cursor::new(format!("##fileformat=VCFv4.2\n{}", text.replace(' ', "\t")));
        let mut options = FileOptions::default();
        options.load.if_loaded = IfLoaded::Replace;
        options.load.swap_corrected = is_corrected;
        let report = match self.store.load_readers([("calls.vcf", file)], &options) {
            Ok(report) if report.load.withdrawn == [id] => return,
            Ok(report) => report,
            Err(error) => {
                assert!(error.to_string().contains(&format!("IDs: {id};")), "{error}");
                return assert!(!is_corrected && self.has_had_withdrawal, "{error}");
            }
        };
        if self.withdrawn.contains(&genome) {
            panic!("the file of {id} has brought back genome {genome}: {:?}", report.warnings);
        }
        self.owners.entry(genome).or_insert(id);
        self.held.retain(|(holder, _)| *holder != id);
        self.held.insert((id, genome));
    }

    fn restore(&mut self, loses_log: bool) {
        if loses_log {
            std::fs::write(self.folder.join("audit"), "").unwrap();
        }
        let people = |store: &Store| -> BTreeSet<String> {
            store.participants().unwrap().iter().map(ToString::to_string).collect()
        };
        let before = people(&self.store);
        let report = Store::restore(self.spare(), &self.folder, &OpenOptions::default());
        let warnings = report.unwrap().warnings.concat();
        let after = people(&self.store);
        for id in before.symmetric_difference(&after) {
            assert!(warnings.contains(id), "{id} has come or gone unnamed: {warnings}");
        }
        let found = self.found();
        for (id, genome) in found.difference(&self.held) {
            let is_named = warnings.contains(id);
            assert!(is_named || !self.withdrawn.contains(genome), "{id} has {genome}: {warnings}");
        }
        // The store no longer knows whose these are, so the lab's files of them are put away.
        for (genome, _) in
            self.owners.extract_if(.., |&genome, owner| !found.contains(&(*owner, genome)))
        {
            self.files.retain(|_, in_file| *in_file != genome);
        }
        self.held = found;
    }
}
