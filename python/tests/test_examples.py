"""The examples, run as a user would run them."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from ace_store import Store

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_plot_shows_the_frequencies_of_the_real_cohort(data: Path, tmp_path: Path) -> None:
    calls = data / "1000g/kidd.aisnp.1kg.vcf"
    panel = data / "1000g/integrated_call_samples_v3.20130502.ALL.panel"
    picture = tmp_path / "plot.png"
    command = [Path(sys.executable), EXAMPLES / "frequencies.py", calls, panel, picture]
    printed = pd.read_csv(io.BytesIO(subprocess.check_output(command)), index_col="pop")

    header = next(at for at, line in enumerate(calls.read_text().splitlines()) if line[1] != "#")
    rows = pd.read_csv(calls, sep="\t", skiprows=header, index_col="ID").loc[printed.columns]
    populations = pd.read_csv(panel, sep="\t", index_col="sample")["pop"]
    copies = rows[populations.index].T.map(lambda call: str(call).count("1"))
    expected = copies.groupby(populations).mean() / 2
    assert printed.shape == (26, 4)
    pd.testing.assert_frame_equal(printed, expected, check_names=False, atol=0.001)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_workflow_loads_withdraws_and_can_run_again(tmp_path: Path) -> None:
    def snakemake() -> "subprocess.CompletedProcess[str]":
        command = [sys.executable, "-m", "snakemake", "--cores", "1"]
        command += ["--snakefile", str(EXAMPLES / "workflow/Snakefile")]
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    def run() -> tuple[list[str], int]:
        """Who is in the store afterwards, and how many loads it has had."""
        done = snakemake()
        assert done.returncode == 0, done.stderr
        with Store.open(tmp_path / "cohort") as store:
            return store.participants(), sum(record.action == "load" for record in store.audit())

    withdrawals = tmp_path / "withdrawals.csv"
    (tmp_path / "incoming").mkdir()
    (tmp_path / "incoming/first.csv").write_text("id,age\np1,50\np2,60\n")
    (tmp_path / "incoming/first.csv.md5").write_text("no table")
    withdrawals.write_text("id\n")
    assert run() == (["p1", "p2"], 1)

    (tmp_path / "incoming/second.csv").write_text("id,age\np3,70\np4,80\n")
    withdrawals.write_text("id\np1\np3\n")
    assert run() == (["p2", "p4"], 2)

    # Even without its marks, it brings nobody back.
    shutil.rmtree(tmp_path / "done")
    assert run() == (["p2", "p4"], 4)

    withdrawals.write_text("id\nP2\n")
    assert "correct these IDs in withdrawals.csv: P2" in snakemake().stderr
