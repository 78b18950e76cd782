"""Intervals and far tails of the change-point models, and comparisons of very small groups."""

import numpy as np

from benchmarks.tables import print_table, rate
from bidsapp.models.ewma import fit_ewma
from bidsapp.models.fir import fit_group_curves
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.inference.contrast import Contrast
from tests.models.changes import BASELINE, VOLUMES, epoch, trend
from tests.reference.noise import ar_noise

NOISE, ONSET, END = (0.4, 0.1), 80, 130


def noise(rng, *shape):
    return ar_noise(rng, (*shape, VOLUMES), NOISE).astype(np.float32)


def interval_row(name, fit, size):
    low, high = fit.onset_low[fit.significant], fit.onset_high[fit.significant]
    row = {
        "Response": name,
        "Detected": f"{fit.significant.mean():.0%}",
        "Onset covered": rate((low <= ONSET) & (high >= ONSET)),
        "Median width (volumes)": f"{np.median(high - low):g}",
        "Effect covered": "",
    }
    if hasattr(fit, "effect_low"):
        covered = (fit.effect_low <= size) & (size <= fit.effect_high)
        row["Effect covered"] = rate(covered[fit.significant])
    return row


def intervals(rng):
    single = fit_ewma(noise(rng, 4000) + 1.5 * epoch(ONSET, END), BASELINE, nuisance=trend())
    yield interval_row("One person, 1.5 SD", single, 1.5)
    for size, spread in ((0.5, 0), (0.5, 0.5), (1, 1)):
        series = noise(rng, 2000, 20) + rng.normal(size, spread, (2000, 20, 1)) * epoch(ONSET, END)
        fit = fit_hewma(series, BASELINE, nuisance=[trend()] * 20)
        yield interval_row(f"20 people, {size} ± {spread} SD", fit, size)


def small_groups(rng):
    for few in (3, 4, 5, 6):
        contrast = Contrast(1.0 * (np.arange(few + 20) < few), np.ones((few + 20, 1)))
        row = {"Against 20": few}
        for name, columns in {"One value": 1, "A curve of 10": 10}.items():
            curves = rng.standard_normal((10_000, few + 20, columns))
            p = fit_group_curves(curves, np.ones(columns, dtype=bool), contrast=contrast).p
            row[name] = rate(p <= 0.05)
        yield row


def tail(rng):
    p = np.concatenate([fit_hewma(noise(rng, 10_000, 20), BASELINE).p for _ in range(30)])
    return [
        {"Level": f"{level:g}", "Expected": f"{level * len(p):g}", "Found": np.sum(p <= level)}
        for level in (1e-3, 1e-4, 1e-5)
    ]


def main():
    rng = np.random.default_rng(0)
    print_table("95% intervals", list(intervals(rng)))
    print_table("HEWMA's tail, in 300,000 null series", tail(rng))
    print_table("False differences at 5%", list(small_groups(np.random.default_rng(0))))


if __name__ == "__main__":
    main()
