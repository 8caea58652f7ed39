"""A slice of chromosome 1 in 2,504 people, against bcftools."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest

from ace_store import Store

SLICE = "1000g/phase3.chr1_slice.vcf.gz"

pytestmark = pytest.mark.filterwarnings("ignore::ace_store.AceWarning")


@pytest.fixture(scope="module")
def cohort(data: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Store]:
    with Store.create(tmp_path_factory.mktemp("real") / "cohort") as store:
        store.load_files([data / SLICE], build=37)
        store.load_genes(data / "genes/ensembl_grch37_genes.bed.gz", build=37)
        yield store


def bcftools(*arguments: str | Path, input: bytes | None = None) -> bytes:
    return subprocess.run(
        ["bcftools", *arguments], input=input, stdout=subprocess.PIPE, check=True
    ).stdout


def shortest(position: int, ref: str, alt: str) -> tuple[int, str, str]:
    """Drop the bases that a row with several ALTs needed only for the others."""
    while min(len(ref), len(alt)) > 1 and ref[-1] == alt[-1]:
        ref = ref[:-1]
        alt = alt[:-1]
    return position, ref, alt


def test_genotypes_equal_those_of_bcftools(cohort: Store, data: Path) -> None:
    samples = bcftools("query", "--list-samples", data / SLICE).decode().split()
    split = bcftools("norm", "--multiallelics", "-", "-Ou", data / SLICE)
    expected = {}
    for line in bcftools("query", "-f", "%POS %REF %ALT [%GT]\n", input=split).splitlines():
        position, ref, alt, calls = line.decode().split()
        # Every call has three characters, as in `0|1`.
        alleles = np.frombuffer(calls.encode(), "S1").reshape(len(samples), 3)[:, ::2]
        copies = np.where((alleles == b".").any(axis=1), -1, (alleles == b"1").sum(axis=1))
        if (copies > 0).any():
            expected[shortest(int(position), ref, alt)] = copies

    genotypes = cohort.genotypes()
    found = [(row["pos"], row["ref"], row["alt"]) for row in genotypes.variants.to_pylist()]
    assert genotypes.participants == samples
    assert genotypes.shape == (2504, 4290)
    assert sorted(found) == sorted(expected)
    np.testing.assert_array_equal(genotypes, np.column_stack([expected[key] for key in found]))


def test_matrix_of_a_gene_agrees_with_the_query_and_the_counts(cohort: Store) -> None:
    genotypes = cohort.genotypes(regions="gene:FBXO2")
    carriers = np.array(genotypes.participants)[(genotypes.values > 0).any(axis=1)]
    assert carriers.tolist() == cohort.query("gene:FBXO2 has alt").participants
    assert genotypes.variants == cohort.variants(regions="gene:FBXO2")
    assert genotypes.values.sum(axis=0).tolist() == genotypes.variants["ac"].to_pylist()
