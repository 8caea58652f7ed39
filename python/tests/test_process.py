"""Threads, Ctrl-C, forks, the interpreter's exit, and the command."""

import fcntl
import itertools
import signal
import subprocess
import sys
import textwrap
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import pytest

import ace_store
from ace_store import Store

# Only a test that hangs waits so long.
PATIENCE = 120

# Has each long call press Ctrl-C as it starts, and wait until that has been heard.
STALL = """
    import types, warnings
    # A call that ran to its end would warn.
    warnings.simplefilter("error")
    run = ace_store._running.run
    def stalled(work, monitor, progress):
        heard = threading.Event()
        def cancel():
            monitor.cancel()
            heard.set()
        def interrupted():
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            heard.wait()
            return work()
        listener = types.SimpleNamespace(cancel=cancel, progress=monitor.progress)
        return run(interrupted, listener, progress=False)
    ace_store._running.run = stalled
"""

ACE = Path(sys.executable).with_name("ace")


@contextmanager
def start(folder: Path, script: str) -> Iterator["subprocess.Popen[bytes]"]:
    """Run `script` with the store open as `store`, and its progress shown."""
    opening = """
        import os, signal, sys, threading, ace_store
        # A shell makes its background jobs ignore Ctrl-C.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        store = ace_store.Store.open("cohort", progress=True)
    """
    command = [sys.executable, "-c", textwrap.dedent(opening) + textwrap.dedent(script)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=pipe, cwd=folder) as process:
        watchdog = threading.Timer(PATIENCE, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def finish(process: "subprocess.Popen[bytes]") -> str:
    output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, errors.decode()
    assert b"Exception in thread" not in errors, errors.decode()
    return output.decode()


def wait_for(text: str, stream: IO[bytes] | None) -> None:
    assert stream
    seen = b""
    while text.encode() not in seen:
        more = stream.read(1)
        assert more, seen.decode()
        seen += more


def feed_without_end(process: "subprocess.Popen[bytes]") -> None:
    """Write a VCF to its standard input until it has ended."""

    def feed(stream: IO[bytes]) -> None:
        with suppress(BrokenPipeError), stream:
            stream.write(b"##fileformat=VCFv4.2\n")
            stream.write(b"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tnew\n")
            for position in itertools.count(1):
                stream.write(b"1\t%d\t.\tA\tG\t.\t.\t.\tGT\t0/1\n" % position)

    threading.Thread(target=feed, args=[process.stdin], daemon=True).start()
    process.stdin = None


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold one of the store's locks, as a writer in another process would."""
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def test_threads_share_a_store(store: Store) -> None:
    with ThreadPoolExecutor(4) as pool:
        withdrawals = [pool.submit(store.withdraw, [id]) for id in ("p2", "p4")]
        counts = pool.map(store.count, ["pop=gbr"] * 20)
        assert set(counts) == {2}
        assert [done.result().withdrawn for done in withdrawals] == [["p2"], ["p4"]]


def test_python_runs_on_while_a_change_waits(store: Store, tmp_path: Path) -> None:
    with start(tmp_path, "input(); print(store.withdraw(['p1']).withdrawn)") as process:
        with locked(tmp_path / "cohort/writer.lock"):
            assert process.stdin
            process.stdin.write(b"\n")
            # The bar is drawn by Python, and so needs the GIL.
            wait_for("waiting", process.stderr)
        assert finish(process) == "['p1']\n"


def test_ctrl_c_stops_a_load_and_leaves_the_store_usable(store: Store, tmp_path: Path) -> None:
    script = """
        try:
            store.load_files("-", build=37)
        except KeyboardInterrupt:
            print(store.load([("p5", "gout")]).participants)
    """
    with start(tmp_path, script) as process:
        feed_without_end(process)
        wait_for("reading", process.stderr)
        process.send_signal(signal.SIGINT)
        assert finish(process) == "1\n"
    assert store.participants() == ["p1", "p2", "p3", "p4", "p5"]
    assert store.verify()


def test_ctrl_c_ends_the_wait_for_another_writer(store: Store, tmp_path: Path) -> None:
    script = """
        try:
            store.withdraw(["p1"])
        except KeyboardInterrupt:
            print("stopped")
    """
    with locked(tmp_path / "cohort/writer.lock"), start(tmp_path, script) as process:
        wait_for("waiting", process.stderr)
        process.send_signal(signal.SIGINT)
        assert finish(process) == "stopped\n"
    assert store.receipt("p1").status == "withdrawn"


@pytest.mark.parametrize(
    "call",
    ["query('1:1-999 has alt')", "variants()", "genotypes()", "export(vcf='out.vcf')"],
)
def test_ctrl_c_stops_a_long_read(store: Store, tmp_path: Path, call: str) -> None:
    script = f"""
        try:
            print(store.{call})
        except KeyboardInterrupt:
            print("stopped")
    """
    before = set(tmp_path.iterdir())
    with start(tmp_path, textwrap.dedent(STALL) + textwrap.dedent(script)) as process:
        assert finish(process) == "stopped\n"
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("call", ["info()", "count('rs1 has G')", "genotypes()"])
def test_store_in_use_lets_the_interpreter_exit(store: Store, tmp_path: Path, call: str) -> None:
    script = f"""
        def ask():
            while True:
                store.{call}
                has_asked.set()
        store.withdraw(["p4"])
        has_asked = threading.Event()
        threading.Thread(target=ask, daemon=True).start()
        # The first call may import NumPy, and would not reach the store before the exit.
        has_asked.wait()
        print(store.count("age>0"))
    """
    with start(tmp_path, script) as process:
        assert finish(process) == "3\n"


def test_exit_handler_can_wait_for_a_daemon_worker(store: Store, tmp_path: Path) -> None:
    script = """
        import atexit
        from multiprocessing.pool import ThreadPool
        pool = ThreadPool(1)
        @atexit.register
        def last_job():
            try:
                pool.apply(store.info)
            except ace_store.ClosedError:
                print("closed")
        import ace_store
        store = ace_store.Store.open("cohort")
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stdout) == (0, b"closed\n"), done.stderr.decode()


def test_exit_cancels_the_load_of_a_daemon_thread(store: Store, tmp_path: Path) -> None:
    script = """
        import time
        threading.Thread(target=lambda: store.load_files("-", build=37), daemon=True).start()
        while (store._monitor.progress() or [""])[0] != "reading":
            time.sleep(0.01)
    """
    with start(tmp_path, script) as process:
        feed_without_end(process)
        assert finish(process) == ""
    assert "new" not in store.participants()


def test_exit_ends_the_wait_of_a_daemon_thread(store: Store, tmp_path: Path) -> None:
    script = """
        import time
        threading.Thread(target=store.withdraw, args=["p1"], daemon=True).start()
        while (store._monitor.progress() or [""])[0] != "waiting":
            time.sleep(0.01)
    """
    with locked(tmp_path / "cohort/writer.lock"), start(tmp_path, script) as process:
        assert finish(process) == ""
    assert store.receipt("p1").status == "withdrawn"


@pytest.mark.parametrize("ending", ["sys.exit(7)", "del store; sys.exit(7)", "os._exit(7)"])
def test_forked_child_is_refused_and_harms_nothing(
    store: Store, tmp_path: Path, ending: str
) -> None:
    script = f"""
        store.withdraw(["p4"])
        store.count("age>0")
        if os.fork() == 0:
            signal.alarm({PATIENCE // 4})
            for call in ["info()", "scrub()", "variants()", "open('cohort')"]:
                try:
                    eval("store." + call)
                except ace_store.ClosedError as error:
                    print(error.kind, end=" ", flush=True)
            store.close()
            {ending}
        print(os.waitstatus_to_exitcode(os.wait()[1]), store.withdraw(["p1"]).withdrawn)
    """
    with start(tmp_path, script) as process:
        assert finish(process) == "Forked " * 4 + "7 ['p1']\n"


def test_living_child_of_a_fork_holds_up_no_withdrawal(store: Store, tmp_path: Path) -> None:
    script = """
        import multiprocessing
        store.count("age>0")
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(store.withdraw(["p1"]).withdrawn, pool.apply(abs, [-1]))
    """
    with start(tmp_path, script) as process:
        assert finish(process) == "['p1'] 1\n"


def test_command_is_installed_with_its_exit_statuses(store: Store, tmp_path: Path) -> None:
    def ace(*arguments: str) -> tuple[int, str]:
        done = subprocess.run([ACE, *arguments], cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout

    assert ace("--version") == (0, f"ace {ace_store.__version__}\n")
    assert ace("search", "cohort", "pop=gbr") == (0, "p1\np3\n")
    assert ace("search", "nowhere", "pop=gbr") == (1, "")
    assert ace("search") == (2, "")
