"""The keyword arguments that several calls of a `Store` share. Each may be left out."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict

StrPath: TypeAlias = str | os.PathLike[str]

Regions: TypeAlias = StrPath | Sequence[str]
"""Text such as "chr2:1-5000,gene:BRCA1", a list of such regions, or the path of a BED file."""

Sites: TypeAlias = StrPath | Iterable[str]
"""The path of a file of rsIDs or positions, or a list such as ["rs671", "2:136608646"]."""

Variants: TypeAlias = StrPath | Iterable[object]
"""The path of a VCF or a table of variants, a data frame, or a list such as ["1-949422-G-A"]."""

People: TypeAlias = StrPath | Iterable[str | int]
"""The path of a file of IDs, or a list or a column of them."""

Names: TypeAlias = str | Sequence[str]
"""One name, or a list of them."""

Build: TypeAlias = int | str
"""A genome build: 36, 37, 38, "unknown", or a name such as "GRCh37" or "hg38"."""

Layout: TypeAlias = Literal["packed", "pairs"]
"""How genotypes are stored: many of a person's calls in each entry, or an entry for each call."""


class OpenOptions(TypedDict, total=False):
    """How to open a store."""

    key_file: StrPath | None
    """By default `STORE.key`, beside the store's folder."""
    passphrase: str | None
    """The key file's passphrase. A new store's key file is put under it."""
    threads: int
    """By default one for each core."""
    as_typed: bool
    """Give fields, values and marker IDs as their files spelt them, and never in lower case."""


class ServerOptions(TypedDict, total=False):
    """The data server that is to hold the index, in place of the store's folder."""

    server: str | None
    """Its URL."""
    token_file: StrPath | None
    """A copy of its token file."""
    ca_file: StrPath | None
    """The authorities to trust for https, in PEM. By default the system's."""


class CreateOptions(OpenOptions, ServerOptions, total=False):
    """How to make a store."""

    rsa_bits: Literal[2048, 3072]
    layout: Layout
    """By default "packed"."""
    segment_size: int
    """How many genomes are stored together, and so rewritten by a withdrawal.

    By default 768 if they are packed, and 128 as pairs.
    """


class LoadOptions(TypedDict, total=False):
    """The options of any load."""

    if_loaded: Literal["refuse", "append", "replace", "update"]
    """What to do about someone who has data of this kind already. By default "refuse"."""
    reconsent: bool
    """Take in people who have withdrawn. By default they are skipped."""
    widen_consent: bool
    """Let the load widen a consent that `Store.set_consent` has set."""
    swap_corrected: bool
    """Say that the files have been corrected since `Store.swap_genotypes`."""
    memory: int
    """Working memory in bytes, by default 1 GiB. The rest is sorted on disk, encrypted."""
    dry_run: bool
    """Check and count, and change nothing."""
    no_scrub: bool
    """Leave the scrub of replaced data to a later `Store.scrub`."""


class TableOptions(LoadOptions, total=False):
    """How to load a table of traits."""

    id_column: str | None
    """The column that holds the IDs, where its name does not tell."""
    split: str | Sequence[str] | None
    """Columns whose cells hold several values: "icd10", or with the separator "icd10=/"."""
    consent: str | Sequence[str] | None
    """The consent of everyone who has no `consent` cell, such as "HMB" or ["HMB", "NCU"]."""
    samples: People | None
    """Load only these people."""
    all_rows: bool
    """Take every row of `samples`, also one that its sheet hides or strikes through."""
    id_map: StrPath | Mapping[str, str] | None
    """A dict, or a file with two IDs on each line: someone's in the input, and in the store."""


class FileOptions(TableOptions, total=False):
    """How to load files."""

    id: str | None
    """Whose one-person files these are."""
    build: Build | None
    """The build of files that do not reveal theirs."""
    regions: Regions | None
    """Load only these."""
    sites: Sites | None
    """Load only these."""
    reference: StrPath | None
    """The reference genome in FASTA, by which to check REF and left-align indels."""
    min_gq: int | None
    """Calls and reference blocks with a lower GQ are no calls."""
    min_dp: int | None
    """The same for their depth."""
    covered: StrPath | None
    """For a VCF of variants only: a BED file of what was sequenced, or "all" for the autosomes."""
    format: Literal["array", "vcf", "table"] | None
    """The files' format, where their content does not tell."""
    sheet: str | int | None
    """A workbook's sheet, by its name or its number from 1."""
    encoding: str | None
    skip_fam_traits: bool
    """Leave out the sex and phenotype of PLINK's `.fam`."""
    keep_filtered: bool
    """Also load VCF rows that failed a FILTER."""
    skip_bad_files: bool
    """Load the good files and report the others. By default one bad file stops the load."""


class Selection(TypedDict, total=False):
    """Which people and which part of the genome. By default all of both."""

    regions: Regions | None
    """Only what overlaps these."""
    variants: Variants | None
    """Only these alleles, in any spelling."""
    query: str | None
    """Only the people who match this."""
    purpose: str | None
    """Only the people whose consent covers this, such as "HMB"."""
    build: Build | None
    """The build of the positions. Needed only if the people have more than one."""


class WithdrawOptions(TypedDict, total=False):
    """How to withdraw."""

    bar_unknown: bool
    """Bar unknown IDs from later loads, since a withdrawal can arrive before the data."""
    exact: bool
    """Treat an unknown ID like any other, even where a present one looks like it."""
    no_duplicate_check: bool
    """Do not look for their genotypes under other IDs."""
    forget: bool
    """Keep no record of the withdrawal, so that a later load takes these people in."""
    no_scrub: bool
    """Stop once their entries are erased. Until a scrub, key holders can tell what they had."""
    drop_empty_sites: bool
    """Also forget each site at which nobody present differs from the reference."""
    dry_run: bool
    """Tell what would happen, and change nothing."""
