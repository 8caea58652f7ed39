"""Queries, counts, variants, genotypes and exports."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import ace_store
from ace_store import AceWarning, InvalidError, Store


def test_query_and_count_heed_fields_and_purposes(store: Store) -> None:
    assert store.query("rs1 has G AND age>50").participants == ["p1"]
    assert store.query("age>50", by="pop").groups == {"fin": 1, "gbr": 2}
    assert store.count("1:100 has G", build="GRCh37") == 2
    assert store.count("age>0", by="pop", purpose="HMB") == {"fin": 2, "gbr": 1}
    assert store.count("age>99", by="pop") == {}
    assert (len(store.query("pop=gbr")), bool(store.query("age>99"))) == (2, False)
    assert store.fields() == ["age", "pop"]
    assert store.field_values("pop") == {"fin": 2, "gbr": 2}


def test_warning_points_at_the_callers_line(store: Store) -> None:
    with pytest.warns(AceWarning, match="rs999") as caught:
        answer = store.query("rs999 has A")
    assert [str(warning.message) for warning in caught] == answer.warnings
    assert caught[0].filename == __file__


def test_quoted_text_is_one_value(store: Store) -> None:
    store.set_traits("p2", {"pop": "x OR age>0"})
    assert store.query(f"pop={ace_store.quote('x OR age>0')}").participants == ["p2"]


def test_variants_are_an_arrow_stream(store: Store) -> None:
    table = store.variants(regions="1:1-150")
    table.validate(full=True)
    variant = {"chrom": "1", "pos": 100, "id": "rs1", "ref": "A", "alt": "G", "end": 100}
    counts = {"an": 6, "ac": 3, "af": 0.5, "het": 1, "hom": 1}
    assert pl.DataFrame(table).to_dicts() == [variant | counts]
    frame = store.variants(regions="1:1-150", by="pop").to_pandas()
    assert frame.set_index("pop")["af"].to_dict() == {"fin": 1.0, "gbr": 0.25}


def test_genotypes_count_each_alt_and_mark_missing_calls(store: Store) -> None:
    genotypes = store.genotypes()
    assert genotypes.participants == ["p1", "p2", "p3"]
    assert np.asarray(genotypes).dtype == np.int8
    assert genotypes.to_pandas().to_dict("list") == {
        "1:100:A:G": [1, 2, 0],
        "1:200:C:G": [1, -1, 0],
        "1:200:C:T": [1, -1, 1],
        "1:300:G:A": [-1, 0, 1],
        "X:500:T:C": [1, 0, 1],
    }


def test_genotypes_heed_consent_and_withdrawal_and_are_logged(store: Store) -> None:
    assert store.genotypes(purpose="HMB").participants == ["p1", "p2"]
    store.withdraw(["p1"], no_scrub=True)
    assert store.genotypes(regions="1:100-100", query="age>0").values.tolist() == [[2], [0]]
    assert "genotypes in 1:100-100 where age>0" in store.audit()[-1].detail


def test_regions_may_be_a_list(store: Store) -> None:
    assert store.variants(regions=["1:1-150", "X"])["pos"].to_pylist() == [100, 500]
    with pytest.raises(InvalidError, match="`regions` is empty"):
        store.variants(regions=[])


def test_gene_without_its_prefix_is_warned_of(store: Store) -> None:
    with pytest.warns(AceWarning, match="chromosomes that have no site in build 37"):
        assert store.variants(regions="BRCA1").num_rows == 0


def test_deletions_at_one_position_have_names_of_their_own(empty: Store, tmp_path: Path) -> None:
    rows = [f"1 500 . A <DEL> . . END={end} GT 0/1" for end in (600, 900)]
    text = "\n".join(["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT p1", *rows, ""])
    (tmp_path / "sv.vcf").write_text(text.replace(" ", "\t"))
    empty.load_files(tmp_path / "sv.vcf", build=37)
    assert list(empty.genotypes().to_pandas()) == ["1:500:A:<DEL>:600", "1:500:A:<DEL>:900"]


def test_empty_selection_keeps_its_shape(store: Store) -> None:
    assert store.genotypes(regions="1:900-999").values.shape == (3, 0)
    assert store.genotypes(query="age>65").values.shape == (0, 0)
    assert store.variants(regions="1:900-999").to_pandas().shape == (0, 11)


def test_export_writes_one_person(store: Store, tmp_path: Path) -> None:
    report = store.export(id="p2", vcf=tmp_path / "p2.vcf", traits=tmp_path / "p2.csv")
    assert (report.samples, report.values) == (1, 2)
    assert "\trs1\tA\tG\t.\t.\t.\tGT\t1/1\n" in (tmp_path / "p2.vcf").read_text()
    assert (tmp_path / "p2.csv").read_text().splitlines()[1] == "p2,45,fin,HMB"


def test_keywords_are_text_or_bytes(empty: Store) -> None:
    pairs: list[tuple[str, str | bytes]] = [("p1", "gout"), ("p2", b"gout"), ("p2", b"\xff")]
    assert empty.load(iter(pairs)).participants == 2
    assert empty.search("gout") == ["p1", "p2"]
    assert empty.search(b"\xff") == ["p2"]
    with pytest.raises(TypeError, match="pairs"):
        empty.load({"p3": "gout"})  # type: ignore[dict-item]
