"""Scrubs, backups, keys and data servers."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ace_store import AceWarning, ClosedError, InvalidError, KeyFileError, Store


def test_scrub_rebuild_and_verify(store: Store) -> None:
    store.withdraw(["p1"], no_scrub=True)
    assert store.info().unscrubbed == store.scrub().scrubbed == 2
    assert not store.upgrade().upgraded
    assert store.rebuild().participants == 3
    assert store.verify(deep=True)


def test_layout_and_segment_size_are_chosen_at_creation(empty: Store, tmp_path: Path) -> None:
    assert (empty.info().layout, empty.info().segment_size) == ("packed", 768)
    with Store.create(tmp_path / "pairs", layout="pairs") as pairs:
        assert (pairs.info().layout, pairs.info().segment_size) == ("pairs", 128)
    with Store.create(tmp_path / "small", segment_size=128) as small:
        assert (small.info().layout, small.info().segment_size) == ("packed", 128)
    with pytest.raises(InvalidError, match="packed"):
        Store.create(tmp_path / "other", layout="loose")  # type: ignore[arg-type]


def test_rebuild_changes_the_layout_and_keeps_the_answers(store: Store) -> None:
    assert store.rebuild(layout="pairs", segment_size=64).calls == store.info().calls
    assert (store.info().layout, store.info().segment_size) == ("pairs", 64)
    assert store.query("rs1 has G").participants == ["p1", "p2"]
    store.rebuild()
    assert store.info().layout == "pairs"
    store.rebuild(layout="packed")
    assert (store.info().layout, store.info().segment_size) == ("packed", 64)
    assert store.query("rs1 has G").participants == ["p1", "p2"]


def test_restore_keeps_a_later_withdrawal(store: Store, tmp_path: Path) -> None:
    store.backup(tmp_path / "spare")
    assert store.update_backup(tmp_path / "spare").copied == 0
    store.withdraw(["p1"])
    store.close()
    report = Store.restore(tmp_path / "spare", tmp_path / "cohort")
    assert (report.participants, report.withdrawn, report.is_complete) == (3, 1, True)


def test_vetters_key_only_searches(store: Store, tmp_path: Path) -> None:
    store.write_vetter_key(tmp_path / "vetter.key")
    with Store.open(tmp_path / "cohort", key_file=tmp_path / "vetter.key") as vetter:
        assert vetter.count("pop=gbr") == 2
        with pytest.raises(KeyFileError, match="can only search"):
            vetter.withdraw(["p1"])


def test_passphrase_guards_the_key_file(empty: Store, tmp_path: Path) -> None:
    empty.set_passphrase("four words or more")
    with pytest.raises(KeyFileError) as caught:
        Store.open(tmp_path / "cohort")
    assert caught.value.kind == "PassphraseMissing"
    with Store.open(tmp_path / "cohort", passphrase="four words or more") as store:
        assert store.participants() == []


def test_key_file_stays_the_same_when_the_working_folder_moves(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    stores = []
    for folder in (tmp_path / "first", tmp_path / "second"):
        folder.mkdir()
        monkeypatch.chdir(folder)
        stores.append(Store.create("cohort"))
    others_key = Path("cohort.key").read_bytes()
    stores[0].set_passphrase(None)
    assert stores[0].key_file == tmp_path / "first/cohort.key"
    assert Path("cohort.key").read_bytes() == others_key


def test_rotation_closes_the_store_and_retires_its_key(store: Store, tmp_path: Path) -> None:
    store.rotate_key(tmp_path / "new.key")
    with pytest.raises(ClosedError):
        store.info()
    with pytest.raises(KeyFileError):
        Store.open(tmp_path / "cohort")
    with Store.open(tmp_path / "cohort", key_file=tmp_path / "new.key") as reopened:
        assert reopened.count("pop=gbr") == 2


def test_key_file_that_others_can_read_warns(empty: Store, tmp_path: Path) -> None:
    empty.key_file.chmod(0o644)
    with pytest.warns(AceWarning, match=r"cohort\.key"):
        Store.open(tmp_path / "cohort").close()


def test_index_moves_to_a_server_of_the_wheels_command(store: Store, tmp_path: Path) -> None:
    token = tmp_path / "server.token"
    serve = [
        "serve",
        str(tmp_path / "server"),
        "--listen",
        "127.0.0.1:0",
        "--token-file",
        str(token),
    ]
    command = [sys.executable, "-m", "ace_store", *serve]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as server:
        try:
            assert server.stdout
            url = next(
                found[0] for line in server.stdout if (found := re.search(r"http://[\d.:]+", line))
            )
            store.rebuild(server=url, token_file=token)
            store.reconnect(url, token)
            assert store.info().server == url
            assert store.count("pop=gbr") == 2
            store.close()
        finally:
            server.send_signal(signal.SIGTERM)
    assert server.returncode == 0
