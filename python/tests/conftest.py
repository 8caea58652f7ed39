"""The stores that the tests use. They run against the installed package."""

import os
from collections.abc import Iterator
from pathlib import Path

import pytest

from ace_store import Store

CALLS = """\
##fileformat=VCFv4.2
##reference=GRCh37
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT p1 p2 p3
1 100 rs1 A G . . . GT 0/1 1/1 0/0
1 200 rs2 C G,T . . . GT 1/2 ./. 0/2
1 300 rs3 G A . . . GT ./1 0/0 0/1
1 400 rs4 G A . . . GT 0/0 0/0 0/0
X 500 rs5 T C . . . GT 1 0 0/1
""".replace(" ", "\t")

TRAITS = "id,pop,age,consent\np1,GBR,61,GRU\np2,FIN,45,HMB\np3,GBR,52,POA\np4,FIN,70,GRU\n"


@pytest.fixture
def empty(tmp_path: Path) -> Iterator[Store]:
    with Store.create(tmp_path / "cohort") as store:
        yield store


@pytest.fixture
def store(empty: Store, tmp_path: Path) -> Store:
    """Four people, of whom p4 has no genotypes."""
    (tmp_path / "calls.vcf").write_text(CALLS)
    (tmp_path / "traits.csv").write_text(TRAITS)
    empty.load_files([tmp_path / "calls.vcf", tmp_path / "traits.csv"])
    return empty


@pytest.fixture(scope="session")
def data() -> Path:
    if not os.environ.get("ACE_DATA"):
        pytest.skip("ACE_DATA names no folder of real data")
    return Path(os.environ["ACE_DATA"]).absolute()
