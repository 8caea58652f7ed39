"""Withdrawals, consent and corrections."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ace_store import AceWarning, InputError, Store


def test_withdrawal_gives_a_receipt_and_bars_later_loads(store: Store, tmp_path: Path) -> None:
    assert isinstance(store.withdraw(["p1"], dry_run=True).estimate, timedelta)
    receipt = store.withdraw("p1")
    assert (receipt.withdrawn, receipt.scrubbed, receipt.estimate) == (["p1"], True, None)
    assert receipt.time.utcoffset() == timedelta(0)
    assert store.receipt("p1").status == "withdrawn"
    with pytest.warns(AceWarning, match="have withdrawn"):
        report = store.load_files(tmp_path / "traits.csv", if_loaded="update")
    assert report.withdrawn == ["p1"]
    assert store.participants() == ["p2", "p3", "p4"]


def test_unknown_and_doubtful_ids_warn(store: Store) -> None:
    with pytest.warns(AceWarning) as caught:
        receipt = store.withdraw(pd.Series(["P1", "p2", "p9"]))
    assert (receipt.withdrawn, receipt.unknown, receipt.in_doubt) == (["p2"], ["P1", "p9"], ["P1"])
    assert receipt.lookalikes == [("P1", "p1")]
    *own, doubt, unknown = (str(warning.message) for warning in caught)
    assert own == receipt.warnings
    assert "may be meant: P1;" in doubt
    assert unknown.startswith("not in the store: p9;")


@pytest.mark.parametrize("column", [list, pd.Series, pl.Series, pa.array, np.array])
def test_ids_may_be_a_column_of_whole_numbers(empty: Store, column: Any) -> None:
    empty.load_table(pd.DataFrame({"id": [7, 8], "age": [50, 60]}))
    assert empty.withdraw(column([7])).withdrawn == ["7"]


@pytest.mark.parametrize(
    "ids",
    [pd.DataFrame({"id": ["p1"]}), pd.Series(["p1", None]), b"p1", {"p1": False}, [True], [1.5]],
)
def test_what_is_no_list_of_ids_erases_nobody(store: Store, ids: Any) -> None:
    with pytest.raises(TypeError, match="as text"):
        store.withdraw(ids)
    assert len(store.participants()) == 4


def test_former_id_is_in_doubt(store: Store) -> None:
    store.rename("p1", "p5")
    assert store.receipt("p1").renamed_to == ["p5"]
    with pytest.warns(AceWarning):
        receipt = store.withdraw("p1")
    assert (receipt.in_doubt, receipt.renamed) == (["p1"], [("p1", "p5")])


def test_list_that_says_no_of_someone_is_refused(store: Store, tmp_path: Path) -> None:
    path = tmp_path / "list.csv"
    path.write_text("id,withdrawn\np1,yes\np2,no\n")
    with pytest.raises(InputError, match="all_rows"):
        store.withdraw_list(path)
    assert len(store.participants()) == 4
    path.write_text("id\np1\np9\n")
    assert store.withdraw_list(path, bar_unknown=True).withdrawn == ["p1"]
    assert store.receipt("p9").status == "barred"


def test_consent_is_set_and_cleared(store: Store) -> None:
    store.set_consent("p3", ["HMB", "NCU"])
    store.set_consent("p1", [])
    assert (store.consent("p3"), store.consent("p1")) == (["HMB", "NCU"], [])
    assert store.query("pop=gbr", purpose="HMB").participants == ["p3"]


@pytest.mark.parametrize("codes", ["HMB,NCU", ["HMB", "NCU"]])
def test_load_takes_consent_as_text_or_a_list(empty: Store, codes: str | list[str]) -> None:
    empty.load_table(pa.table({"id": ["p1"], "age": [50]}), consent=codes)
    assert empty.consent("p1") == ["HMB", "NCU"]


def test_corrections(store: Store) -> None:
    with pytest.warns(AceWarning, match='nobody had the field "pet"'):
        store.set_traits("p1", {"age": 62.0, "pop": None, "pet": ["dog", "hen"]})
    assert store.profile("p1").traits == [("age", "62"), ("pet", "dog"), ("pet", "hen")]
    store.swap_genotypes("p2", "p3")
    store.rename("p3", "p5")
    assert store.query("rs1=GG").participants == ["p5"]
    store.merge_participants("p4", into="p1")
    loads = {person.id: len(person.loads) for person in store.participant_loads()}
    assert loads == {"p1": 3, "p2": 2, "p5": 2}
