"""Carriers, tables of traits, lists in place of files, and releases."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from ace_store import AceWarning, InputError, InvalidError, Store


def test_carriers_have_their_fields_and_annotations_as_numbers(store: Store) -> None:
    listed = pd.DataFrame({"variant": ["1-100-A-G", "X-500-T-C"], "score": [0.5, None], "pop": "a"})
    table = store.carriers(variants=listed, fields=["age", "pop"], purpose="HMB")
    table.validate(full=True)
    assert table.column_names[7:] == ["age", "pop", "score", "pop_"]
    assert [tuple(row.values()) for row in table.to_pylist()] == [
        ("p1", "1", 100, "A", "G", "het", 0.75, 61, "GBR", 0.5, "a"),
        ("p2", "1", 100, "A", "G", "hom", 0.75, 45, "FIN", 0.5, "a"),
        ("p1", "X", 500, "T", "C", "hom", 0.5, 61, "GBR", None, "a"),
    ]
    assert store.carriers(max_af=0.3, query="pop=gbr")["pos"].to_pylist() == [200]
    assert store.carriers(regions="1:9", fields="age").shape == (0, 8)


def test_traits_are_typed_and_several_values_make_a_list(empty: Store) -> None:
    columns = {
        "Mass": [70.5, None],
        "Visits": [3, 4],
        "Zip": ["007", "8"],
        "ICD": [["E11", "I10"], []],
    }
    empty.load_table(pa.table({"id": ["a", "b"], **columns}))
    table = empty.traits(["mass", "visits", "zip", "icd"])
    assert table.to_pydict() == {"id": ["a", "b"], **columns}
    assert [table[name].type for name in ("Mass", "Visits")] == [pa.float64(), pa.int64()]
    assert empty.traits(query="visits>3").column_names == ["id", "Visits", "Zip"]
    assert empty.traits("mass", query="visits>3")["Mass"].to_pylist() == [None]
    with pytest.raises(InvalidError, match="no field"):
        empty.traits("height")


def test_lists_stand_for_files(store: Store, tmp_path: Path) -> None:
    assert store.variants(sites=["rs1", "X:500"])["pos"].to_pylist() == [100, 500]
    assert store.genotypes(variants=["1:200:C:T"]).values.tolist() == [[1], [-1], [1]]
    assert store.write_variants(tmp_path / "sites.vcf", sites=["rs2"]).rows == 2
    assert store.export(plink=tmp_path / "set", samples=["p1", "p3"], sites=["rs1"]).variants == 1
    assert (tmp_path / "set.fam").read_text().split()[1::6] == ["p1", "p3"]
    frame = pa.table({"id": ["id", "a, b", "c"], "pet": ["cat", "dog", "hen"]})
    store.load_table(frame.slice(1), samples=["a, b", "d"], id_map={"c": "d"})
    assert store.query("pet=*").participants == ["a, b", "d"]
    with pytest.raises(InputError, match="is not a variant"):
        store.carriers(variants=["1-100-A-G", "rs1", *["1-100-A-G"] * 200_000])


def test_a_columns_label_is_a_term_and_no_call_can_be_nan(store: Store) -> None:
    frame = store.genotypes(regions="1:200").to_pandas(missing_as_nan=True)
    assert frame.mean().to_dict() == {"1:200:C:G": 0.5, "1:200:C:T": 1.0}
    assert [store.count(str(label)) for label in frame] == [1, 2]


def test_a_query_given_to_search_is_warned_of(store: Store) -> None:
    with pytest.warns(AceWarning, match="use `Store.query`"):
        assert store.search("pop=gbr") == []


def test_a_withdrawal_reaches_a_release(store: Store, tmp_path: Path) -> None:
    store.export(release="heart", purpose="HMB", fields="age", traits=tmp_path / "heart.csv")
    store.backup(tmp_path / "spare")
    pseudonym = pd.read_csv(tmp_path / "heart.csv").set_index("age")["id"][45]
    assert store.identify_in_release("heart", pseudonym) == "p2"
    assert store.withdraw("p2", dry_run=True).dry_run
    receipt = store.withdraw("p2")
    assert (receipt.dry_run, receipt.releases, receipt.uncompared) == (False, ["heart"], 2)
    assert store.receipt("p2").backups == [str((tmp_path / "spare").resolve())]
    assert store.release_withdrawals("heart") == [pseudonym]
    assert [(one.participants, one.to_drop) for one in store.releases()] == [(3, 1)]
    store.remove_release("heart")
    store.forget_backup(tmp_path / "spare")
    assert (store.releases(), store.receipt("p2").backups) == ([], [])


def test_few_snps_cannot_tell_a_duplicate(store: Store) -> None:
    with pytest.warns(AceWarning, match="cannot tell for 3 of the pairs"):
        assert store.duplicates().duplicates == []
    report = store.merge_participants("p1", into="p2", check=True, dry_run=True)
    assert report.genotypes == "cannot tell"
    assert len(store.participants()) == 4


def test_a_store_can_be_opened_as_typed(store: Store, tmp_path: Path) -> None:
    with Store.open(tmp_path / "cohort", as_typed=True) as typed:
        assert typed.field_values("pop") == {"FIN": 2, "GBR": 2}
