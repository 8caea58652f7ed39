"""Loads from data frames."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ace_store import AceWarning, InputError, InvalidError, Store

NINE = datetime(2020, 1, 2, 9, 5)
NANOSECOND = "2020-01-02 00:00:00.000000001"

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


@pytest.mark.parametrize(
    ("column", "stored"),
    [
        (pd.Series([datetime(2020, 1, 2), -9]), [["2020-01-02"], ["-9"]]),
        (pd.Series([date(2020, 1, 2), NINE]), [["2020-01-02"], ["2020-01-02 09:05:00"]]),
        (pd.Series([NINE, pd.NaT]), [["2020-01-02 09:05:00"], []]),
        (pd.Series([pd.Timestamp(NANOSECOND), [np.datetime64(NANOSECOND)]]), [[NANOSECOND]] * 2),
        (pd.Series([("E11", "I10"), "J45"]), [["e11", "i10"], ["j45"]]),
        (
            pd.Series([np.array([1.0, np.nan]), np.datetime64("2020-01-02")]),
            [["1"], ["2020-01-02"]],
        ),
        (pd.Series([50.0, True]), [["50"], ["true"]]),
        (pd.Series([1.5, 12345678901.0]), [["1.5"], ["12345678901"]]),
        (pd.Series([0.1, 50], dtype="float32"), [["0.1"], ["50"]]),
        (pd.Series([0.1, None], dtype="Float32"), [["0.1"], []]),
        (pd.Series([2**60 + 1, None], dtype="Int64"), [[str(2**60 + 1)], []]),
        (pd.Series(["2020-01", None], dtype="period[M]"), [["2020-01"], []]),
        (pd.Series(pd.cut([45, 99], [40, 50])), [["(40, 50]"], []]),
        (pd.Series(["'=x", "=x"]), [["'=x"], ["=x"]]),
        (pd.Series([" '=x", "'a"]), [["'=x"], ["'a"]]),
        (pd.Series([0.1, None], dtype="float32").astype("category"), [["0.1"], []]),
        (pd.Series([0.1, None], dtype="float32[pyarrow]"), [["0.1"], []]),
        (pd.Series([0.1, None], dtype="Sparse[float32]"), [["0.1"], []]),
        (pd.Series([0, 1.5], dtype=pd.SparseDtype(float, 0)), [["0"], ["1.5"]]),
        (pd.Series([Decimal("0E-8"), Decimal("50.50")]), [["0"], ["50.5"]]),
        (pd.Series([Decimal(500), pa.scalar(None, pa.int8())]), [["500"], []]),
        (pl.Series([[0.1, None], None], dtype=pl.List(pl.Float32)), [["0.1"], []]),
        (pl.Series(["a", None], dtype=pl.Categorical), [["a"], []]),
        (pl.Series([["a", "b"], []], dtype=pl.List(pl.Enum(["a", "b"]))), [["a", "b"], []]),
        (pl.Series([0.1, None], dtype=pl.Float32), [["0.1"], []]),
    ],
)
def test_cells_are_stored_as_they_print(empty: Store, column: Any, stored: list[list[str]]) -> None:
    make: Any = pd.DataFrame if isinstance(column, pd.Series) else pl.DataFrame
    empty.load_table(make({"id": ["p1", "p2"], "v": column, "w": [1, 1]}))
    traits = [empty.profile(id).traits for id in ("p1", "p2")]
    assert [[value for field, value in own if field == "v"] for own in traits] == stored


def test_correction_is_spelt_as_a_frame_is(store: Store) -> None:
    store.set_traits("p1", {"age": (np.float32(50), pd.Timestamp("2021-12-25")), "pop": pd.NA})
    assert store.profile("p1").traits == [("age", "2021-12-25"), ("age", "50")]


def test_index_is_loaded_if_it_has_a_name(empty: Store) -> None:
    frame = pd.DataFrame({"sample": ["p1", "p2", "p3"], "pop": pd.Categorical(["a", "b", "a"])})
    empty.load_table(pa.Table.from_pandas(frame.iloc[[2]], preserve_index=True))
    empty.load_table(frame.set_index("sample").iloc[[1]])
    empty.load_table(frame.set_index("sample", drop=False).iloc[[0]])
    assert empty.fields() == ["pop"]
    assert empty.query("pop=a").participants == ["p1", "p3"]


def test_named_range_index_outlasts_arrow(empty: Store) -> None:
    frame = pd.DataFrame({"age": [50, 60]}, index=pd.RangeIndex(1001, 1005, 2, name="id"))
    table = pa.Table.from_pandas(frame)
    with pytest.raises(InvalidError, match="preserve_index"):
        empty.load_table(table.slice(1))
    with pytest.warns(AceWarning, match="no row has moved"):
        empty.load_table(table)
    assert empty.query("age=60").participants == ["1003"]


def test_ids_are_never_guessed(empty: Store) -> None:
    frame = pd.DataFrame({"age": [50, 60], "person": [30000000000.0, 7.0]}, index=[1001, 1002])
    with pytest.raises(InputError, match="id_column"):
        empty.load_table(frame)
    empty.load_table(frame, id_column="person")
    assert empty.participants() == ["30000000000", "7"]


def test_every_row_is_a_person(empty: Store) -> None:
    empty.load_table(pd.DataFrame({"id": ["ctrl", "p1", "p2"], "age": ["unknown", 50, 60]}))
    assert empty.participants() == ["ctrl", "p1", "p2"]


def test_lists_of_consent_codes_and_columns_to_split(empty: Store) -> None:
    frame = pd.DataFrame({"id": ["p1"], "Consent": [["HMB", "NCU"]], "icd10": ["E11;I10"]})
    empty.load_table(frame, split="icd10")
    assert (empty.consent("p1"), empty.count("icd10=i10")) == (["HMB", "NCU"], 1)


@pytest.mark.parametrize("cell", [{"a": 1}, ["a|b"], [["a"]], b"a", timedelta(1), "a\0"])
def test_column_that_cannot_be_spelt_is_named(empty: Store, cell: object) -> None:
    with pytest.raises(InvalidError, match="'odd'"):
        empty.load_table(pa.table({"id": ["p1"], "odd": [cell]}))
    assert empty.participants() == []


def test_type_that_arrow_lacks_is_refused_with_a_remedy(empty: Store) -> None:
    with pytest.raises(InvalidError, match="such as Int128, into text"):
        empty.load_table(pl.DataFrame({"id": ["p1"], "big": pl.Series([1], dtype=pl.Int128)}))


@pytest.mark.parametrize("frame", ["traits.csv", pd.Series([1]), pl.LazyFrame({"id": ["p1"]})])
def test_what_is_no_frame_is_refused(empty: Store, frame: object) -> None:
    with pytest.raises(TypeError, match="expected a frame"):
        empty.load_table(frame)


def test_columns_of_one_name_are_refused(empty: Store) -> None:
    with pytest.raises(InvalidError, match="several columns are named 'Age'"):
        empty.load_table(pd.DataFrame({"id": ["p1"], "age": [5], "Age": [6]}))


def test_empty_frame_is_refused(empty: Store) -> None:
    with pytest.raises(InvalidError, match="no rows"):
        empty.load_table(pd.DataFrame({"id": [], "age": []}))


def test_second_load_needs_if_loaded(store: Store) -> None:
    correction = pa.table({"id": ["p1"], "age": [62]})
    with pytest.raises(InputError, match='`if_loaded="update"`'):
        store.load_table(correction)
    store.load_table(correction, if_loaded="update")
    assert store.profile("p1").traits == [("age", "62"), ("pop", "gbr")]
