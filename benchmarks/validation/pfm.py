"""False positives and power of PFM. An argument multiplies the number of runs."""

import sys
from functools import partial
from itertools import cycle, product

import numpy as np
from scipy.special import ndtri

from benchmarks.tables import print_table, rate
from bidsapp.models.pfm import fit_pfm
from tests.models.pfm import runs
from tests.reference.noise import NOISES
from tests.studies import real_data

GRID, SLICE = (10, 10, 6), (20, 20, 1)
NUISANCE = {
    "none": lambda rng, volumes: None,
    "drift": lambda rng, volumes: runs.paper_drift(volumes),
    "drift, motion": runs.drift_and_motion,
}
DEFAULT_TIMING = (215, 60, 2.0)
"""Volumes, baseline volumes and repetition time."""


def regions(count, correlation=0):
    """A layout: a maker of noise, and its neighbourhoods."""
    return lambda rng, n, noise: runs.region_noise(rng, count, n, noise, correlation), None


def grid(shape, fwhm=0):
    near = runs.neighbourhoods(np.ones(shape, dtype=bool))
    return lambda rng, n, noise: runs.grid_noise(rng, shape, n, noise, fwhm), near


def mixed(layout, share):
    """The layout with a share of its series, picked at random, made smooth."""
    make, near = layout

    def make_mixed(rng, volumes, noise):
        rough = make(rng, volumes, noise)
        smooth = make(rng, volumes, NOISES["AR(0.6, 0.2)"])
        return np.where(rng.random((len(rough), 1)) < share, smooth, rough)

    return make_mixed, near


def unequal(layout):
    """The layout with log-normal SDs."""
    make, near = layout

    def make_unequal(rng, volumes, noise):
        series = make(rng, volumes, noise)
        return series * rng.lognormal(0, 0.7, (len(series), 1))

    return make_unequal, near


def null_rates(rng, count, layout, noises=NOISES, nuisances=NUISANCE, timing=DEFAULT_TIMING):
    """Error rates over `count` null runs, which take the noises and nuisance models in turn."""
    (make, near), (volumes, baseline, repetition_time) = layout, timing
    outcomes = []
    for seed, (noise, name) in zip(range(count), cycle(product(noises, nuisances))):
        series = runs.as_bold(make(rng, volumes, NOISES[noise]))
        nuisance = NUISANCE[name](rng, volumes)
        fit = fit_pfm(
            series, baseline, repetition_time, nuisance=nuisance, neighbourhoods=near, seed=seed
        )
        outcomes.append((rejected(fit, 0.05), rejected(fit, 0.001), bool(fit.events)))
    common, rare, events = np.transpose(outcomes)
    return {"Runs": count, "At 5%": rate(common), "At 0.1%": rate(rare, 3), "Events": rate(events)}


def rejected(fit, level):
    return np.mean(np.abs(fit.t[:, fit.tested]) > -ndtri(level / 2))


def by_noise(rng, effort):
    return [
        {
            "Noise": noise,
            "Nuisance": name,
            **null_rates(rng, 36 * effort, regions(100), [noise], [name]),
        }
        for noise, name in product(NOISES, NUISANCE)
    ]


def by_layout(rng, effort):
    layouts = {
        "1 region": (regions(1), 540),
        "3 regions": (regions(3), 270),
        "3,000 regions": (regions(3000), 45),
        "100 regions, correlation 0.5": (regions(100, 0.5), 180),
        "100 regions, correlation 0.9": (regions(100, 0.9), 180),
        "300 regions, a tenth smooth": (mixed(regions(300), 0.1), 90),
        "600 voxels": (grid(GRID), 45),
        "600 voxels, FWHM 3": (grid(GRID, 3), 135),
        "600 voxels, half smooth": (mixed(grid(GRID), 0.5), 45),
        "One slice, FWHM 3, unequal SDs": (unequal(grid(SLICE, 3)), 135),
    }
    return [
        {"Layout": name, **null_rates(rng, count * effort, layout)}
        for name, (layout, count) in layouts.items()
    ]


def by_timing(rng, effort):
    layouts = {"1 region": (regions(1), 180), "100 regions": (regions(100), 90)}
    layouts["One slice, FWHM 3"] = (grid(SLICE, 3), 45)
    return [
        {
            "Volumes, baseline, TR": ", ".join(f"{value:g}" for value in timing),
            "Layout": name,
            **null_rates(rng, count * effort, layout, timing=timing),
        }
        for timing in ((120, 30, 2.0), (120, 20, 2.0), (215, 60, 0.8))
        for name, (layout, count) in layouts.items()
    ]


def recovery(rng, series, rows, amplitude, fit):
    """Add a 2 s and a 4 s event to some rows: the share found within a volume, and other events."""
    volumes = series.shape[1]
    onsets = rng.integers(65, 90), rng.integers(110, 135)
    signal = runs.response(volumes, onsets[0], 1) + runs.response(volumes, onsets[1], 2)
    series = series.copy()
    series[rows] += amplitude * series[rows].std(axis=1, keepdims=True) * signal
    events = fit(series, 60, 2.0, nuisance=runs.paper_drift(volumes)).events
    found = sum(any(e.sign > 0 and abs(e.onset - onset) <= 1 for e in events) for onset in onsets)
    return found / 2, len(events) - found


def power(rng, count, draw, fit, amplitudes):
    """`draw` gives a null run and the rows that are to respond."""
    rows = []
    for amplitude in amplitudes:
        found, others = np.transpose([recovery(rng, *draw(), amplitude, fit) for _ in range(count)])
        rows.append(
            {"Peak (SD)": amplitude, "Found": rate(found), "Others a run": f"{others.mean():.2f}"}
        )
    return rows


def simulated_power(rng, effort):
    noise, mask = NOISES["AR(0.4, 0.1)"], np.ones(GRID, dtype=bool)
    on_grid = partial(fit_pfm, neighbourhoods=runs.neighbourhoods(mask))
    responding = runs.patch(mask, 333, 50)
    cases = {
        "1 region": (regions(1), [0], fit_pfm),
        "50 of 600 voxels": (grid(GRID), responding, on_grid),
        "50 of 600 voxels, FWHM 3": (grid(GRID, 3), responding, on_grid),
    }
    table = []
    for name, ((make, _), rows, fit) in cases.items():

        def draw(make=make, rows=rows):
            return runs.as_bold(make(rng, 215, noise)), rows

        table += [{"Layout": name, **row} for row in power(rng, 15 * effort, draw, fit, (2, 4, 30))]
    return table


def real_power(rng, effort):
    series, mask = runs.rest_slice(real_data())

    def draw():
        return series, runs.patch(mask, rng.integers(len(series)), rng.integers(30, 101))

    fit = partial(fit_pfm, neighbourhoods=runs.neighbourhoods(mask))
    return power(rng, 15 * effort, draw, fit, (2, 3, 4, 6))


def real_rest():
    series, mask = runs.rest_slice(real_data())
    cases = {"rest-slice": (series, runs.neighbourhoods(mask))}
    for name, values in runs.rest_regions(real_data()).items():
        cases[f"rest-regions {name}"] = (values, None)
    rows = []
    for name, (series, near) in cases.items():
        drift = runs.paper_drift(series.shape[1])
        fit = fit_pfm(series, 60, 2.0, nuisance=drift, neighbourhoods=near)
        rates = {"At 5%": f"{rejected(fit, 0.05):.1%}", "At 0.1%": f"{rejected(fit, 0.001):.2%}"}
        rows.append({"Data": name, **rates, "Events": len(fit.events)})
    return rows


def main(effort=1):
    rng = np.random.default_rng(0)
    print_table("PFM on null runs of 100 regions", by_noise(rng, effort))
    print_table("PFM on null runs, over all noises and nuisance models", by_layout(rng, effort))
    print_table("PFM on shorter and faster null runs", by_timing(rng, effort))
    print_table("PFM events found in AR(0.4, 0.1) noise", simulated_power(rng, effort))
    if real_data() is None:
        print("\nReal data skipped: BOLDWHEN_TEST_DATA is unset.")
        return
    print_table("PFM on real rest", real_rest())
    print_table("PFM events found in 30 to 100 voxels of real rest", real_power(rng, effort))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
