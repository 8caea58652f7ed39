"""Loads from data frames."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ace_store import InputError, InvalidError, Store

COLUMNS = {
    "id": ["007", "#8"],
    "age": [50.0, None],
    "bmi": [21.5, float("nan")],
    "smoker": [True, False],
    "note": ['a, "b"', "ünï"],
    "seen": [datetime(2021, 12, 24), None],
    "icd10": [["E11.9", None, "I10"], []],
}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_each_library_gives_the_same_traits(empty: Store, make: Callable[[Any], object]) -> None:
    assert empty.load_table(make(COLUMNS)).participants == 2
    assert empty.profile("007").traits == [
        ("age", "50"),
        ("bmi", "21.5"),
        ("icd10", "e11.9"),
        ("icd10", "i10"),
        ("note", 'a, "b"'),
        ("seen", "2021-12-24"),
        ("smoker", "true"),
    ]
    assert empty.profile("#8").traits == [("note", "ünï"), ("smoker", "false")]


def test_index_is_loaded_unless_it_numbers_the_rows(empty: Store) -> None:
    frame = pd.DataFrame({"sample": ["p1", "p2", "p3"], "pop": pd.Categorical(["a", "b", "a"])})
    empty.load_table(frame.iloc[[2]])
    empty.load_table(frame.set_index("sample").iloc[[1]])
    empty.load_table(frame.set_index("sample", drop=False).iloc[[0]])
    assert empty.fields() == ["pop"]
    assert empty.query("pop=a").participants == ["p1", "p3"]


def test_whole_floats_and_mixed_columns_are_spelt_as_in_a_file(empty: Store) -> None:
    frame = pd.DataFrame({"dose": [5, "high"], "person": [30000000000.0, 7.0]})
    empty.load_table(frame, id_column="person")
    assert empty.participants() == ["30000000000", "7"]
    assert empty.field_values("dose") == {"5": 1, "high": 1}


@pytest.mark.parametrize("cell", [{"a": 1}, ["a|b"]])
def test_column_that_cannot_be_spelt_is_named(empty: Store, cell: object) -> None:
    with pytest.raises(InvalidError, match="'odd'"):
        empty.load_table(pa.table({"id": ["p1"], "odd": [cell]}))
    assert empty.participants() == []


def test_second_load_needs_if_loaded(store: Store) -> None:
    correction = pa.table({"id": ["p1"], "age": [62]})
    with pytest.raises(InputError, match='`if_loaded="update"`'):
        store.load_table(correction)
    store.load_table(correction, if_loaded="update")
    assert store.profile("p1").traits == [("age", "62"), ("pop", "gbr")]
