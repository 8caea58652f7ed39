"""The tree of exceptions, and arguments that are refused."""

import errno
import pickle
from pathlib import Path
from typing import Any

import pytest

from ace_store import (
    AceWarning,
    ClosedError,
    InputError,
    InvalidError,
    QueryError,
    StorageError,
    Store,
)


def test_query_error_has_the_place_and_crosses_processes(store: Store) -> None:
    with pytest.raises(QueryError) as caught:
        store.query("pop=gbr AND colour=red")
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, ValueError)
    assert (error.kind, error.offset) == ("Query", 12)  # type: ignore[attr-defined]


def test_input_error_lists_each_file(empty: Store, tmp_path: Path) -> None:
    (tmp_path / "wide.csv").write_text("id,age\np1,5\np2,6,7\np3,8\n")
    (tmp_path / "empty.csv").touch()
    with pytest.raises(InputError) as caught:
        empty.load_files([tmp_path / "wide.csv", tmp_path / "empty.csv"])
    lines = {Path(fault.file).name: fault.line for fault in caught.value.faults}
    assert lines == {"wide.csv": 3, "empty.csv": None}


def test_rows_and_files_that_are_left_out_warn(empty: Store, tmp_path: Path) -> None:
    (tmp_path / "p1.txt").write_text("rs1\t1\t100\tAG\nrs2\t1\t200\t--\n")
    (tmp_path / "p2.txt").touch()
    with pytest.warns(AceWarning) as caught:
        empty.load_files(sorted(tmp_path.glob("*.txt")), build=37, skip_bad_files=True)
    bad_file, bad_row = (str(warning.message) for warning in caught)
    assert "p2.txt' was left out" in bad_file
    assert bad_row == f"skipped 1 as no_call, first at '{tmp_path}/p1.txt', line 2"


def test_advice_is_in_pythons_terms_and_a_users_text_stays(empty: Store, tmp_path: Path) -> None:
    (tmp_path / "t.csv").write_text("id,age\np1,5\n")
    empty.load_files(tmp_path / "t.csv")
    with pytest.raises(InputError) as caught:
        empty.load_files(tmp_path / "t.csv")
    assert caught.value.faults[0].remedy.startswith('correct it with `if_loaded="update"`')
    with pytest.raises(InvalidError, match=r"^`Store::x` is not .* `Store\.participants`"):
        empty.consent("`Store::x`")


def test_storage_errors_are_os_errors(store: Store, tmp_path: Path) -> None:
    with pytest.raises(StorageError, match=r"`Store\.create`"):
        Store.open(tmp_path)
    with pytest.raises(OSError, match="nowhere") as caught:
        store.write_vetter_key(tmp_path / "nowhere" / "vetter.key")
    assert caught.value.errno == errno.ENOENT


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"dryrun": True}, TypeError, "dryrun"),
        ({"dry_run": "no"}, TypeError, "dry_run"),
        ({"build": 19}, InvalidError, "36, 37, 38"),
        ({"if_loaded": "skip"}, InvalidError, "append"),
    ],
)
def test_wrong_option_is_named(
    empty: Store, options: Any, error: type[Exception], message: str
) -> None:
    with pytest.raises(error, match=message):
        empty.load_files("calls.vcf", **options)


def test_store_is_closed_after_its_block(empty: Store) -> None:
    with empty:
        assert empty.participants() == []
    with pytest.raises(ClosedError):
        empty.withdraw(["p1"])
