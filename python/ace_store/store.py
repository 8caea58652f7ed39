"""`Store`, the package's front. Its methods pass on to the Rust library's of the same names."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, overload

from . import _arguments, _exit, _lists, _native, _outcomes, _progress, _running, reports
from ._conversion import convert
from ._warnings import warn
from .errors import ClosedError
from .genotypes import Genotypes
from .options import (
    Build,
    CreateOptions,
    FileOptions,
    Layout,
    LoadOptions,
    Names,
    OpenOptions,
    People,
    Selection,
    ServerOptions,
    Sites,
    StrPath,
    TableOptions,
    WithdrawOptions,
)

if TYPE_CHECKING:
    import pyarrow as pa
    from typing_extensions import Unpack

T = TypeVar("T")

# Only a query with such a term can be long. Any other is spared the start of a thread.
_REGION_TERM = re.compile(r"has\W+(alt|hom)", re.IGNORECASE)

# What a query has, and a keyword seldom does.
_QUERY_SIGN = re.compile(
    r"[=<>]|\s(has|starts|contains)\s|^\w+[-:]\d+[-:][ACGT]+[-:]", re.IGNORECASE
)


class Store:
    """An open store. Get one from `Store.create` or `Store.open`, and use it in a `with` block.

    Threads may share it, and other processes may open the same folder. Every change is all or
    nothing, and durable when its call returns. `ace_store.options` describes the keyword arguments
    that several calls share.
    """

    def __init__(self, folder: StrPath, *, progress: bool | None = None) -> None:
        """Make a closed store. `Store.create` and `Store.open` call this."""
        # What the paths that open it are relative to.
        self._start = Path.cwd()
        self._folder = self._start / folder
        self._progress = _progress.is_watched() if progress is None else progress
        self._handle = _exit.new_handle()
        self._monitor = self._handle.monitor
        # The library has one way to cancel for a whole store, so its changes take turns here.
        self._turn = threading.Lock()

    @classmethod
    def create(
        cls, folder: StrPath, *, progress: bool | None = None, **options: Unpack[CreateOptions]
    ) -> Store:
        """Make a store in a new or empty folder, and write its key file beside it.

        Without the key file nothing can be read again, so keep a copy of it. Long calls show their
        progress in a terminal or a notebook, unless `progress` says otherwise.
        """
        store = cls(folder, progress=progress)
        store._change(store._handle.create, folder, options)
        return store

    @classmethod
    def open(
        cls, folder: StrPath, *, progress: bool | None = None, **options: Unpack[OpenOptions]
    ) -> Store:
        """Open the store in `folder`, with the key file beside it unless `key_file` names one."""
        store = cls(folder, progress=progress)
        store._change(store._handle.open, folder, options)
        return store

    @classmethod
    def restore(
        cls,
        backup: StrPath,
        folder: StrPath,
        *,
        progress: bool | None = None,
        **options: Unpack[OpenOptions],
    ) -> reports.RestoreReport:
        """Put a copy of `backup` in the place of the store in `folder`, which may be damaged.

        Later loads are lost. Later withdrawals and narrowed consent are carried over.
        """
        store = cls(folder, progress=progress)
        report = store._change(store._handle.restore, backup, folder, options)
        return _outcomes.report(reports.RestoreReport, report)

    def close(self) -> None:
        """Wait for the calls of other threads, and close the store. A second call does nothing."""
        # A fork must leave it alone, and the interpreter's exit closes it anyway.
        if not _native.is_forked():
            with suppress(ClosedError):
                _exit.call(self._handle.close)

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Store {str(self._folder)!r}>"

    @property
    def key_file(self) -> Path:
        """The key file that the store was opened with."""
        return self._start / self._ask(self._handle.key_file)

    def info(self) -> reports.Info:
        """The store's size and settings."""
        return _outcomes.report(reports.Info, self._ask(self._handle.info))

    # Loads.

    def load_files(
        self, paths: StrPath | Iterable[StrPath], **options: Unpack[FileOptions]
    ) -> reports.FileReport:
        """Load files of genotypes and tables of traits: all of them, or none.

        Content tells the format, and a folder means the files in it. `InputError` lists each file
        that is refused.
        """
        paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        with _lists.as_files(options) as given:
            return _outcomes.file_report(self._change(self._handle.load_files, paths, given))

    def load_table(self, frame: object, **options: Unpack[TableOptions]) -> reports.FileReport:
        """Load traits from a table of pandas, Polars or Arrow, without a temporary file.

        The IDs are in a column with a name such as `id` or `sample`, or in `id_column`. A pandas
        index counts as a column if it has a name. A list in a cell is several values.
        """
        from . import _frames

        content, lists = _frames.to_csv(frame)
        split = options.get("split") or []
        given = {**options, "split": [*([split] if isinstance(split, str) else split), *lists]}
        with _lists.as_files(given) as given:
            return _outcomes.file_report(self._change(self._handle.load_csv, content, given))

    def load_genes(self, path: StrPath, *, build: Build) -> reports.GeneReport:
        """Keep the genes of a BED, GFF3 or GTF file, so that `gene:BRCA1` names a region."""
        return _outcomes.report(
            reports.GeneReport, self._change(self._handle.load_genes, path, build)
        )

    def load(
        self, pairs: Iterable[tuple[str, str | bytes]], **options: Unpack[LoadOptions]
    ) -> reports.LoadReport:
        """Load pairs of an ID and any keyword, for `search`. They are first read into memory."""
        report = self._change(self._handle.load, _arguments.pairs(pairs), options)
        return _outcomes.load_report(reports.LoadReport, report)

    # Questions.

    def search(self, keyword: str | bytes) -> list[str]:
        """Everyone to whom `load` gave this keyword. For genotypes and traits, use `query`."""
        found = self._ask(self._handle.search, _arguments.keyword(keyword))
        if not found and isinstance(keyword, str) and _QUERY_SIGN.search(keyword):
            warn([f"nobody has the keyword {keyword!r}; if it is a query, use `Store.query`"])
        return found

    def query(
        self,
        query: str,
        *,
        by: str | None = None,
        purpose: str | None = None,
        build: Build | None = None,
    ) -> reports.Answer:
        """Find who matches a query such as `gene:FBXO2 has alt AND age>50`.

        `by` also counts them by the values of a field. `purpose` finds only people whose consent
        covers it. `build` is needed only if the store has more than one.
        """
        options = {"by": by, "purpose": purpose, "build": build}
        if _REGION_TERM.search(query):
            monitor = _native.Monitor()
            answer = self._run(lambda: self._handle.query(monitor, query, options), monitor)
        else:
            answer = self._ask(self._handle.query, None, query, options)
        participants, groups, warnings = answer
        warn(warnings)
        return reports.Answer(participants, dict(groups), warnings)

    @overload
    def count(
        self, query: str, *, by: None = None, purpose: str | None = None, build: Build | None = None
    ) -> int: ...

    @overload
    def count(
        self, query: str, *, by: str, purpose: str | None = None, build: Build | None = None
    ) -> dict[str, int]: ...

    def count(
        self,
        query: str,
        *,
        by: str | None = None,
        purpose: str | None = None,
        build: Build | None = None,
    ) -> int | dict[str, int]:
        """How many people match, or with `by` how many of them have each value of that field."""
        answer = self.query(query, by=by, purpose=purpose, build=build)
        return len(answer.participants) if by is None else answer.groups

    def fields(self) -> list[str]:
        """The trait fields."""
        return self._ask(self._handle.fields)

    def field_values(self, field: str) -> dict[str, int]:
        """How many people have each value of a field."""
        return dict(self._ask(self._handle.field_values, field))

    def variants(
        self, *, by: str | None = None, sites: Sites | None = None, **selection: Unpack[Selection]
    ) -> pa.Table:
        """Count each ALT that someone selected carries, in order of position.

        The Arrow table has the columns chrom, pos, id, ref, alt, an, ac, het, hom, af and end.
        `by` gives a row for each value of a field, and `sites` has rsIDs or positions.
        """
        from . import _arrow

        columns, warnings = self._scan(self._handle.variants, by=by, sites=sites, **selection)
        warn(warnings)
        return _arrow.variants(columns, by)

    def genotypes(self, *, sites: Sites | None = None, **selection: Unpack[Selection]) -> Genotypes:
        """The copies that each selected person has of each ALT of `variants`, as int8.

        -1 is no call. People who were never genotyped have no row.
        """
        from . import _arrow

        matrix, columns, report = self._scan(self._handle.genotypes, sites=sites, **selection)
        warn(report["warnings"])
        return _arrow.genotypes(matrix, columns, report["participants"])

    def write_variants(
        self, path: StrPath, *, sites: Sites | None = None, **selection: Unpack[Selection]
    ) -> reports.ExportReport:
        """Write the variants of `variants` as a VCF without samples, for VEP or SnpEff."""
        report = self._scan(partial(self._handle.write_variants, path), sites=sites, **selection)
        return _outcomes.report(reports.ExportReport, report)

    def carriers(
        self,
        *,
        max_af: float | None = None,
        fields: Names | None = None,
        info: Names | None = None,
        **selection: Unpack[Selection],
    ) -> pa.Table:
        """A row for each person and variant that they carry, by position and then ID.

        The Arrow table has the columns id, chrom, pos, ref, alt, genotype and af. The trait
        `fields` follow, and then the other columns of `variants`, or its INFO keys in `info`.
        `af` and `max_af` are among all whom `purpose` leaves, whatever `query` says.
        """
        from . import _arrow

        traits = None
        options = {"max_af": max_af, "info": info, **selection}
        columns, annotations, warnings = self._scan(self._handle.carriers, **options)
        warn(warnings)
        if fields:
            table = self._scan(self._handle.traits, fields=fields, purpose=selection.get("purpose"))
            traits = _arrow.traits(table)
        return _arrow.carriers(columns, annotations, traits)

    def traits(
        self,
        fields: Names | None = None,
        *,
        query: str | None = None,
        purpose: str | None = None,
        build: Build | None = None,
    ) -> pa.Table:
        """A row for each selected person, with their `id` and these fields, or else all.

        A field of nothing but numbers is int64 or float64, and a missing value is null. A field in
        which someone has several values is a column of lists.
        """
        from . import _arrow

        options = {"fields": fields, "query": query, "purpose": purpose, "build": build}
        table = self._scan(self._handle.traits, **options)
        warn(table["warnings"])
        return _arrow.traits(table)

    def export(
        self,
        *,
        vcf: StrPath | None = None,
        traits: StrPath | None = None,
        plink: StrPath | None = None,
        pheno: StrPath | None = None,
        id: str | None = None,
        samples: People | None = None,
        sites: Sites | None = None,
        fields: Names | None = None,
        reference: StrPath | None = None,
        release: str | None = None,
        **selection: Unpack[Selection],
    ) -> reports.ExportReport:
        """Write genotypes to `vcf` or the set `plink`, and traits to the CSV `traits` or `pheno`.

        `id` and `samples` select people, and `fields` traits. `reference` is a FASTA file that
        names the contigs. The files are not encrypted, and no withdrawal reaches them. With a
        `release` and a `purpose` they have pseudonyms, and a withdrawal can be passed on.
        """
        files = {"vcf": vcf, "traits": traits, "plink": plink, "pheno": pheno}
        choice = {"id": id, "samples": samples, "sites": sites, "fields": fields, **selection}
        report = self._scan(
            self._handle.export, reference=reference, release=release, **files, **choice
        )
        return _outcomes.report(reports.ExportReport, report)

    # People.

    def participants(self) -> list[str]:
        """Everyone present, in byte order."""
        return self._ask(self._handle.participants)

    def participant_loads(self) -> list[reports.Participant]:
        """Everyone present, with their consent and their loads."""
        return convert(list[reports.Participant], self._ask(self._handle.participant_loads))

    def profile(self, id: str, *, purpose: str | None = None) -> reports.Profile:
        """One person's traits, consent and loads. It fails unless they allow `purpose`."""
        profile = self._ask(self._handle.profile, id, purpose)
        participant = profile.pop("participant")
        return convert(reports.Profile, profile | participant)

    def consent(self, id: str) -> list[str]:
        """The codes of what this person allows."""
        return self._ask(self._handle.consent, id)

    def set_consent(self, id: str, codes: str | Sequence[str]) -> None:
        """Replace what this person allows, as with `["HMB", "NCU"]`. An empty list clears it."""
        self._change(self._handle.set_consent, id, codes)

    def withdraw(
        self, ids: str | Iterable[str | int], **options: Unpack[WithdrawOptions]
    ) -> reports.Receipt:
        """Erase these people. When it returns, no file and no key tells what they had.

        Known IDs are erased even if others are not, so look at the receipt's `unknown` and
        `in_doubt`. Both also give a warning.
        """
        receipt = self._change(self._handle.withdraw, _arguments.ids(ids), options)
        return _outcomes.receipt(receipt, options)

    def withdraw_list(
        self,
        path: StrPath,
        *,
        sheet: str | int | None = None,
        encoding: str | None = None,
        all_rows: bool = False,
        **options: Unpack[WithdrawOptions],
    ) -> reports.Receipt:
        """As `withdraw`, for a file with an ID on each line, or a table with an ID column.

        Unless `all_rows`, it is refused if rows are hidden or struck through, or a column gives
        both yes and no, or several kinds of withdrawal.
        """
        given = {**options, "sheet": sheet, "encoding": encoding, "all_rows": all_rows}
        return _outcomes.receipt(self._change(self._handle.withdraw_list, path, given), options)

    def receipt(self, id: str) -> reports.Standing:
        """Whether this person is present, was erased or is only barred, and since when."""
        return convert(reports.Standing, self._ask(self._handle.receipt, id))

    def duplicates(self) -> reports.DuplicateReport:
        """Each two people whose genotypes are one person's, or those of identical twins."""
        return _outcomes.report(reports.DuplicateReport, self._change(self._handle.duplicates))

    # Releases.

    def releases(self) -> list[reports.Release]:
        """Every release that `export` has made."""
        return convert(list[reports.Release], self._ask(self._handle.releases))

    def release_withdrawals(self, name: str) -> list[str]:
        """The pseudonyms that the recipient must drop, after withdrawals and changes of consent."""
        return self._ask(self._handle.release_withdrawals, name)

    def identify_in_release(self, name: str, pseudonym: str) -> str:
        """The present ID of the person to whom the release gave this pseudonym."""
        return self._ask(self._handle.identify_in_release, name, pseudonym)

    def remove_release(self, name: str) -> None:
        """Forget a release. No later withdrawal can then be passed on to its recipient."""
        self._change(self._handle.remove_release, name)

    # Corrections.

    def set_traits(self, id: str, traits: Mapping[str, object]) -> None:
        """Replace a person's values in these fields, and erase the old. `None` clears a field."""
        warn(self._change(self._handle.set_traits, id, _arguments.traits(traits)))

    def rename(self, old: str, new: str) -> None:
        """Give a person another ID. The store keeps only keyed hashes of the old one."""
        warn(self._change(self._handle.rename, old, new))

    def merge_participants(
        self, id: str, *, into: str, check: bool = False, dry_run: bool = False
    ) -> reports.MergeReport:
        """Join two IDs of one person, who then allows only what both did.

        With `check`, it is refused if their genotypes plainly differ.
        """
        options = {"check": check, "dry_run": dry_run}
        report = self._change(self._handle.merge_participants, id, into, options)
        return convert(reports.MergeReport, report)

    def swap_genotypes(self, first: str, second: str) -> None:
        """Exchange the genotypes of two people whose samples were mixed up."""
        self._change(self._handle.swap_genotypes, first, second)

    # Maintenance.

    def scrub(
        self, *, drop_empty_sites: bool = False, memory: int | None = None
    ) -> reports.ScrubReport:
        """Rewrite the segments that someone has left, and merge small ones."""
        options = {"drop_empty_sites": drop_empty_sites, "memory": memory}
        return _outcomes.report(reports.ScrubReport, self._change(self._handle.scrub, options))

    def upgrade(self, *, memory: int | None = None) -> reports.ScrubReport:
        """Bring a store of an older format to the current one."""
        return _outcomes.report(
            reports.ScrubReport, self._change(self._handle.upgrade, {"memory": memory})
        )

    def rebuild(
        self,
        *,
        layout: Layout | None = None,
        segment_size: int | None = None,
        memory: int | None = None,
        **server: Unpack[ServerOptions],
    ) -> reports.RebuildReport:
        """Rewrite the whole store under the same key file. `server` moves the index there.

        `layout` and `segment_size` also hold for later loads. By default they stay as they are.
        """
        options = {**server, "layout": layout, "segment_size": segment_size, "memory": memory}
        report = self._change(self._handle.rebuild, options)
        return _outcomes.report(reports.RebuildReport, report)

    def reconnect(self, server: str, token_file: StrPath, ca_file: StrPath | None = None) -> None:
        """Record a new address, token or certificate authority for the store's data server."""
        options = {"server": server, "token_file": token_file, "ca_file": ca_file}
        self._change(self._handle.reconnect, options)

    def verify(self, *, deep: bool = False) -> reports.Verification:
        """Check the store, and report any damage. `deep` takes about as long as loading it."""
        return convert(reports.Verification, self._change(self._handle.verify, deep))

    def backup(self, folder: StrPath) -> None:
        """Write a copy to a new or empty folder. It opens with the same key file."""
        self._change(self._handle.backup, folder)

    def update_backup(self, folder: StrPath) -> reports.BackupReport:
        """Bring a backup up to date, withdrawals included, or make it."""
        return convert(reports.BackupReport, self._change(self._handle.update_backup, folder))

    def forget_backup(self, folder: StrPath) -> None:
        """Stop receipts from naming a backup that has been deleted."""
        self._change(self._handle.forget_backup, folder)

    def audit(self) -> list[reports.AuditRecord]:
        """The audit log, from the oldest record on."""
        return convert(list[reports.AuditRecord], self._ask(self._handle.audit))

    # Keys.

    def write_vetter_key(self, path: StrPath) -> None:
        """Write a key file that can search, and can neither load nor withdraw."""
        self._change(self._handle.write_vetter_key, path)

    def set_passphrase(self, passphrase: str | None) -> None:
        """Put the key file under a passphrase, or with `None` under none."""
        self._change(self._handle.set_passphrase, passphrase)

    def rotate_key(
        self, out: StrPath, *, new_passphrase: str | None = None, memory: int | None = None
    ) -> reports.RebuildReport:
        """Write a new key file to `out`, rewrite the store under it, and close the store.

        No earlier key file opens it afterwards. Open it again with `key_file=out`.
        """
        options = {"new_passphrase": new_passphrase, "memory": memory}
        report = self._change(self._handle.rotate_key, out, options)
        self.close()
        return _outcomes.report(reports.RebuildReport, report)

    def _ask(self, call: Callable[..., T], *arguments: object) -> T:
        """Run a short call on this thread."""
        answer = _exit.call(call, *arguments)
        warn(self._monitor.take_warnings())
        return answer

    def _change(self, call: Callable[..., T], *arguments: object) -> T:
        """Run a long call that the store's own monitor watches."""
        # A thread that the fork left behind may hold the lock.
        _native.claim_process()
        with self._turn:
            self._monitor.reset()
            return self._run(lambda: call(*arguments), self._monitor)

    def _scan(self, call: Callable[..., T], **options: object) -> T:
        """Run a long read, beside any others."""
        monitor = _native.Monitor()
        with _lists.as_files(options) as given:
            return self._run(lambda: call(monitor, given), monitor)

    def _run(self, work: Callable[[], T], monitor: _native.Monitor) -> T:
        """Run a long call on a thread of its own."""
        answer = _running.run(work, monitor, progress=self._progress)
        warn(self._monitor.take_warnings())
        return answer
