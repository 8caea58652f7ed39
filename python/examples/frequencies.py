"""Loads a cohort, and plots the frequencies of some alleles in each population.

Usage: frequencies.py CALLS.vcf PANEL.tsv PLOT.png
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import ace_store

MARKERS = {"rs2814778": "ACKR1", "rs671": "ALDH2", "rs12913832": "HERC2", "rs1426654": "SLC24A5"}


def count_alleles(calls: Path, panel: pd.DataFrame) -> pd.DataFrame:
    """A row for each variant in each population."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        ace_store.Store.create(Path(scratch, "cohort")) as store,
    ):
        store.load_files([calls], build=37)
        store.load_table(panel)
        counts: pd.DataFrame = store.variants(by="pop").to_pandas()
    # The store keeps values in lower case.
    return counts.assign(pop=counts["pop"].str.upper())


def plot(counts: pd.DataFrame, panel: pd.DataFrame) -> Figure:
    """A bar chart for each marker, with the populations grouped by continent."""
    populations = panel[["super_pop", "pop"]].drop_duplicates().sort_values(["super_pop", "pop"])
    figure = Figure(figsize=(8, 6), layout="constrained")
    charts = figure.subplots(len(MARKERS), sharex=True, sharey=True)
    for chart, (marker, gene) in zip(charts, MARKERS.items(), strict=True):
        rows = populations.merge(counts[counts["id"] == marker], on="pop")
        for continent, bars in rows.groupby("super_pop"):
            chart.bar(bars["pop"], bars["af"], label=continent)
        chart.set_title(f"{marker} {rows['alt'].iloc[0]} in {gene}", loc="left", fontsize="medium")
        chart.set_ylim(0, 1)
        chart.tick_params(axis="x", rotation=90)
    figure.legend(*charts[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.supylabel("allele frequency", fontsize="medium")
    return figure


def main(calls: Path, panel_file: Path, picture: Path) -> None:
    """Print the frequencies, and save their plot."""
    panel = pd.read_csv(panel_file, sep="\t", usecols=["sample", "pop", "super_pop"])
    counts = count_alleles(calls, panel)
    chosen = counts[counts["id"].isin(MARKERS)]
    print(chosen.pivot(index="pop", columns="id", values="af").to_csv(float_format="%.3f"), end="")
    plot(counts, panel).savefig(picture)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
