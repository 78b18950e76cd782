"""What EWMA's discounts gain on real rest, and what they cost in power."""

from contextlib import nullcontext
from unittest.mock import patch

import nibabel as nib
import numpy as np

from benchmarks.tables import print_table, rate
from bidsapp.models.ewma import fit_ewma
from bidsapp.models.ewma.discounts import DiscountThresholds
from tests.reference.noise import ar_noise
from tests.studies import read_all, real_data

TIME = np.arange(215)
RESPONSES = {
    "1 SD, volumes 60 to 110": 1.0 * ((TIME >= 60) & (TIME < 110)),
    "1.3 SD, 120 to 170": 1.3 * ((TIME >= 120) & (TIME < 170)),
    "1.5 SD, 160 to 200": 1.5 * ((TIME >= 160) & (TIME < 200)),
    "1.5 SD, 90 to 110": 1.5 * ((TIME >= 90) & (TIME < 110)),
    "3 SD, 120 to 170": 3.0 * ((TIME >= 120) & (TIME < 170)),
    "2 SD, from 120 to the end": 2.0 * (TIME >= 120),
    "2 SD, three blocks of 25": 2.0 * ((TIME >= 60) & ((TIME - 60) % 50 < 25)),
    "2 SD up for 50, then as far down": np.repeat([0, 2.0, -2, 0], [60, 50, 50, 55]),
}
CUTS = {
    "As they are": lambda series: (series, 60),
    "Reversed in time": lambda series: (series[:, ::-1], 60),
    "Without their first fifth": lambda series: (series[:, series.shape[1] // 5 :], 60),
    "Baseline of 40": lambda series: (series, 40),
    "Baseline of 90": lambda series: (series, 90),
}
KINDS = ("Default", "`--ewma-swings signal`", "No discount")


def p_values(series, baseline, kind):
    nuisance = np.linspace(-1, 1, series.shape[1])[:, None]
    with (
        patch.object(DiscountThresholds, "of", lambda *_: DiscountThresholds())
        if kind == KINDS[2]
        else nullcontext()
    ):
        fit = fit_ewma(
            series.astype("f4"), baseline, nuisance=nuisance, discount_swings=kind == KINDS[0]
        )
    return fit.p[fit.tested]


def power(rng):
    for name, response in RESPONSES.items():
        series = ar_noise(rng, (3000, 215), (0.4, 0.1)) + response
        found = {kind: p_values(series, 60, kind) for kind in KINDS}
        rates = {kind: f"{rate(p <= 0.05)}; {rate(p <= 0.001)}" for kind, p in found.items()}
        yield {"Response": name, **rates}


def rest(data):
    people = [table.to_numpy().T for table in read_all(data / "rest-regions", "*_timeseries.tsv")]
    voxels = nib.load(next(data.glob("rest-slice/*/func/*.gz"))).get_fdata().reshape(-1, 145)
    voxels = voxels[voxels.mean(axis=1) > 0.1 * np.percentile(voxels.mean(axis=1), 98)]
    for name, cut in CUTS.items():
        row = {"Runs": name}
        for kind in KINDS:
            *shares, last = (np.mean(p_values(*cut(x), kind) <= 0.05) for x in (*people, voxels))
            row[kind] = f"{rate(shares)} ({min(shares):.0%} to {max(shares):.0%}); {last:.1%}"
        yield row


def main():
    print_table(
        "EWMA's power in AR(0.4, 0.1): at 5%; at 0.1%", list(power(np.random.default_rng(0)))
    )
    if data := real_data():
        print_table("EWMA's false positives at 5%: rest-regions; rest-slice", list(rest(data)))


if __name__ == "__main__":
    main()
