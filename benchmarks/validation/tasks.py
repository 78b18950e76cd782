"""Sparse PFM on real task runs, told nothing of their timing. It needs BOLDWHEN_TEST_DATA."""

import numpy as np

from benchmarks.peers import PYSPFM, pyspfm
from benchmarks.tables import print_table
from benchmarks.validation.jobs import quiet_study
from benchmarks.validation.sparse import detrended
from bidsapp.models.inference.correlation import spearman
from tests import real
from tests.studies import read_all, real_data

OPTIONS = {
    "default": (),
    "`--pfm-penalty aic`": ("--pfm-penalty", "aic"),
    "`--noise-model white`": ("--noise-model", "white"),
    "Both": real.DENSE,
}


def haxby(data):
    for name, options in OPTIONS.items():
        with quiet_study() as study:
            series, activity = real.sparse(data / "haxby", study.results, *real.BLOCKS, *options)
        areas = real.haxby_areas(
            data, series, lambda run, rows, estimates=activity: estimates[run][rows]
        )
        yield name, f"{np.mean(areas):.2f} ({min(areas):.2f})"
    if PYSPFM:
        areas = real.haxby_areas(
            data, series, lambda run, rows: pyspfm(detrended(series[run][rows]), 2.5, True)[0]
        )
        yield "pySPFM", f"{np.mean(areas):.2f} ({min(areas):.2f})"


def brief(folder, step):
    for name, options in OPTIONS.items():
        with quiet_study() as study:
            (series,), _ = real.sparse(folder, study.results, "--pfm-compare", "events", *options)
            (table,) = read_all(study.results, "*_correlations.tsv")
        yield name, "{rho:.2f}, p = {p:.2g}".format(**table.set_index("series").loc["activity"])
    if PYSPFM:
        (listed,), used = real.listed_events(folder, step, series.shape[1]), table["volumes"][0]
        found = spearman(pyspfm(detrended(series), step)[0].mean(axis=0)[:used], listed[:used])
        yield "pySPFM", f"{found.rho:.2f}, p = {found.p:.2g}"


def main():
    if not (data := real_data()):
        print("\nReal task runs skipped: BOLDWHEN_TEST_DATA is unset.")
        return
    rows = [
        {"Data": "`haxby`: mean AUC (least)", **dict(haxby(data))},
        {"Data": "`localizer`: rho", **dict(brief(data / "localizer", 2.4))},
        {"Data": "`motion-mt`: rho", **dict(brief(data / "motion-mt", 2.0))},
    ]
    print_table("Sparse PFM on real task runs", rows)


if __name__ == "__main__":
    main()
