"""What the calls of a `Store` return. Times are in UTC."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from .options import Layout


@dataclass(frozen=True)
class Answer:
    """The result of a query. Its length is the number of people who match."""

    participants: list[str]
    """Who matches, in byte order."""
    groups: dict[str, int]
    """With `by`, how many of them have each value of that field."""
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.participants)


@dataclass(frozen=True)
class Info:
    """A store's size and settings."""

    format_version: int
    participants: int
    pairs: int
    """Entries in the index, padding included."""
    calls: int
    """Genotypes, values and keywords, whether or not they need an entry."""
    keywords: int
    segments: int
    unscrubbed: int
    """Segments from which key holders can still tell what a departed person had."""
    bytes: int
    kernel: str
    rsa_bits: int
    segment_size: int
    server: str | None
    """The data server's URL, if the index is on one."""
    index: str | None
    """The index's name on that server."""
    layout: Layout = "pairs"
    """How new genotypes are stored."""


@dataclass(frozen=True)
class LoadReport:
    """What a load stored."""

    participants: int
    pairs: int
    calls: int
    disk_bytes: int
    replaced: int
    """Earlier loads of these people that were replaced or updated."""
    readmitted: int
    """People who had withdrawn, and whom `reconsent` took in."""
    withdrawn: list[str]
    """People who were left out because they have withdrawn."""
    unconfirmed: list[str]
    """What the erasure of replaced data could not confirm."""


@dataclass(frozen=True)
class FileSummary:
    """What one file turned out to be."""

    path: str
    format: str
    build: str | None
    participants: int
    rows: int


@dataclass(frozen=True)
class Skip:
    """How many rows were skipped for one reason, and where the first is."""

    count: int
    file: str
    line: int


@dataclass(frozen=True)
class InputFault:
    """Why a file was refused."""

    file: str
    line: int | None
    cause: str
    remedy: str


@dataclass(frozen=True)
class FileReport(LoadReport):
    """What a load of files or of a table stored, and what it left out."""

    files: list[FileSummary]
    skipped: dict[str, Skip]
    """By reason."""
    bad_files: list[InputFault]
    """The files that `skip_bad_files` left out."""
    warnings: list[str]


@dataclass(frozen=True)
class GeneReport:
    """The genes of an annotation."""

    genes: int
    shared_symbols: int
    """How many symbols name more than one gene."""
    warnings: list[str]


@dataclass(frozen=True)
class ExportReport:
    """What an export wrote."""

    participants: int
    samples: int
    """Those of the people who have a column in the VCF, or are in the PLINK set."""
    rows: int
    values: int
    warnings: list[str]
    variants: int = 0
    """Those of the PLINK set."""


@dataclass(frozen=True)
class Receipt:
    """What a withdrawal did."""

    withdrawn: list[str]
    """The people whom this call erased."""
    already_withdrawn: list[str]
    never_loaded: list[str]
    """Those of `already_withdrawn` that were only barred, since the store never held them."""
    unknown: list[str]
    """IDs that the store does not know. Check them for typing slips."""
    in_doubt: list[str]
    """Unknown IDs that may mean someone who stays. The withdrawal is unfinished while any are."""
    lookalikes: list[tuple[str, str]]
    """Each given ID with each look-alike of it that stays in the store."""
    renamed: list[tuple[str, str]]
    """Each given ID that someone who stays had before a rename or merge, with their new ID."""
    warnings: list[str]
    estimate: timedelta | None
    """In a dry run, about how long the withdrawal would take."""
    entries_removed: int
    scrubbed: bool
    """Whether not even the key holders can tell what the departed people had."""
    time: datetime
    unconfirmed: list[str]
    """What the data server could not confirm."""
    calls_removed: int = 0
    """The genotypes, values and keywords of those erased."""
    dry_run: bool = False
    """Whether this only tells what would happen, and nobody was erased."""
    duplicates: list[tuple[str, str]] = field(default_factory=list)
    """Each person who was erased, with each who stays and has the same genotypes."""
    uncompared: int = 0
    """The people who stay, and share too few SNPs with someone who was erased to tell."""
    releases: list[str] = field(default_factory=list)
    """The releases that held one of the given people."""
    backups: list[str] = field(default_factory=list)
    """The folders of the backups that have not been updated since."""


@dataclass(frozen=True)
class Standing:
    """Whether the store holds a person, or did."""

    status: Literal["present", "withdrawn", "barred", "unknown"]
    store_id: str
    barred: datetime | None
    """When the ID was put on the withdrawal list."""
    erased: datetime | None
    """When their entries had left the files."""
    scrubbed: datetime | None
    """From when on no key tells what they had."""
    is_from_format_1: bool
    """Whether the withdrawal is so old that it has only its first date."""
    lookalikes: list[str]
    """The IDs of people present that look like this one."""
    renamed_to: list[str]
    """The IDs of people present who had this one before a rename or a merge."""
    resembles_withdrawn: bool
    """Whether the ID looks like another that is on the withdrawal list."""
    releases: list[str] = field(default_factory=list)
    """The releases that hold their data, or did."""
    backups: list[str] = field(default_factory=list)
    """The folders of the backups that have not been updated since they were erased."""


@dataclass(frozen=True)
class Release:
    """An export under pseudonyms, as the register has it."""

    name: str
    purpose: str
    time: datetime
    participants: int
    to_drop: int
    """How many of its pseudonyms the recipient must drop."""


@dataclass(frozen=True)
class Duplicate:
    """Two people whose genotypes are one person's, or those of identical twins."""

    first: str
    second: str
    concordance: float
    """The share of `sites` at which they agree."""
    sites: int


@dataclass(frozen=True)
class DuplicateReport:
    """What a search for duplicates found."""

    duplicates: list[Duplicate]
    uncompared: int
    """The pairs of people who share too few SNPs to tell."""
    warnings: list[str]


@dataclass(frozen=True)
class MergeReport:
    """What a merge found, and what it left or would leave."""

    genotypes: Literal["same", "different", "cannot tell"] | None
    """What their genotypes say, if both have any."""
    consent: list[str]
    """What the merged person allows."""


@dataclass(frozen=True)
class ParticipantLoad:
    """One person's data of one kind, from one load."""

    time: datetime
    kind: str
    builds: list[str]
    pairs: int
    calls: int


@dataclass(frozen=True)
class Participant:
    """A person, with the codes of their consent, and their loads from the oldest on."""

    id: str
    consent: list[str]
    loads: list[ParticipantLoad]


@dataclass(frozen=True)
class Profile(Participant):
    """A person with their traits."""

    traits: list[tuple[str, str]]
    """Each field and value, in lower case unless `as_typed`. A field may come several times."""


@dataclass(frozen=True)
class ScrubReport:
    """How many segments a scrub or an upgrade rewrote and merged."""

    upgraded: bool
    scrubbed: int
    merged: int
    unconfirmed: list[str]
    unpacked: int = 0


@dataclass(frozen=True)
class RebuildReport:
    """What the rewritten store holds."""

    participants: int
    pairs: int
    unconfirmed: list[str]
    calls: int = 0
    """Genotypes, values and keywords."""


@dataclass(frozen=True)
class Verification:
    """The result of a check. It is true if the store is whole."""

    problems: list[str]
    entries: int
    holes: int

    def __bool__(self) -> bool:
        return not self.problems


@dataclass(frozen=True)
class BackupReport:
    """How many segments were copied, and how many the backup had as they are."""

    copied: int
    kept: int


@dataclass(frozen=True)
class RestoreReport:
    """What a restore carried over from the store that it replaced."""

    participants: int
    withdrawn: int
    """People of the backup who had withdrawn since, and were erased again."""
    narrowed: int
    """People of the backup whose consent had been narrowed since."""
    is_complete: bool
    """If false, withdrawals may be missing. Apply them again before anyone searches."""
    warnings: list[str]


@dataclass(frozen=True)
class AuditRecord:
    """Who did what, and when."""

    time: datetime
    actor: str
    action: str
    detail: str
