"""The three simulations of Lindquist, Waugh and Wager (2007), in both modes of inference.

Simulations 2 and 3 need BOLDWHEN_TEST_DATA.
"""

from dataclasses import replace

import nibabel as nib
import numpy as np
import pandas as pd

from benchmarks.tables import print_table, rate
from bidsapp.models.ewma import fit_ewma
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.models.published import fit_published_ewma, fit_published_hewma
from bidsapp.simulate.phantoms import PHANTOMS, exactly
from tests.studies import real_data

IMAGES = 8
REPLICATIONS = 400
"""With a response, and as many without. The paper has 5,000."""
PAPER_MODELS = {
    "white": {"order": 0},
    "AR(1)": {"order": 1},
    "AR(2)": {"order": 2},
    "ARMA(1,1)": {"order": 1, "moving_average": True},
}


def trend(volumes):
    return np.arange(volumes, dtype=float)[:, None]


def paper_ewma(series, baseline, nuisance):
    """p, q, and an onset wherever p <= 0.05."""
    fit = fit_published_ewma(series, baseline, nuisance=nuisance)
    # Alpha also sets T*, so it stays at 0.05; the detections, taken alone, pass the FDR.
    found, onset = fit.p <= 0.05, np.full(len(series), np.nan)
    onset[found] = fit_published_ewma(series[found], baseline, nuisance=nuisance).onset
    return fit.p, fit.q, onset


def calibrated_ewma(series, baseline, nuisance):
    fit = fit_ewma(series, baseline, nuisance=nuisance, alpha=1)
    return fit.p, fit.q, fit.onset


def onset_errors(errors):
    low, median, high = np.percentile(errors, [25, 50, 75])
    return {
        "Onset error: mean": f"{errors.mean():.1f} ± {errors.std() / len(errors) ** 0.5:.1f}",
        "SD": f"{errors.std():.1f}",
        "Median": f"{median:g}",
        "IQR": f"{high - low:g}",
    }


def simulation1():
    for name, noise in {"white": (), "AR(0.4, 0.1)": (0.4, 0.1)}.items():
        phantom, rng = replace(PHANTOMS["lindquist1"], noise=noise), np.random.default_rng(1)
        draws = [phantom.draw(0, rng) for _ in range(IMAGES)]
        truth = np.array([draw.onset for draw in draws])
        active = np.array([draw.duration > 0 for draw in draws])
        for drift, nuisance in {"none": None, "linear": trend(phantom.volumes)}.items():
            for mode, fit in {"paper": paper_ewma, "calibrated": calibrated_ewma}.items():
                fits = [fit(draw.series, phantom.baseline, nuisance) for draw in draws]
                p, q, onset = np.stack(fits, axis=1)
                yield {
                    "Noise": name,
                    "Trend": drift,
                    "Mode": mode,
                    "Found, p ≤ 0.05": rate(p[active] <= 0.05),
                    "q ≤ 0.05": rate(q[active] <= 0.05),
                    "False positives": rate(p[~active] <= 0.05),
                    **onset_errors((onset - truth)[active & (p <= 0.05) & np.isfinite(onset)]),
                }


def real_noise(data):
    """Each pool of series, less a linear trend and with an SD of 1."""
    tables = sorted(data.glob("rest-regions/sub-*/func/*_timeseries.tsv"))
    regions = np.vstack([pd.read_csv(table, sep="\t").to_numpy().T for table in tables])
    image = nib.load(data / "rest-slice/sub-01/func/sub-01_task-rest_bold.nii.gz")
    voxels = image.get_fdata().reshape(-1, image.shape[3])
    for name, pool in {"rest-regions": regions, "rest-slice": voxels}.items():
        volumes = min(pool.shape[1], PHANTOMS["lindquist2"].volumes)
        pool = pool[pool.std(axis=1) > 0, :volumes]
        pool = residuals(pool, nuisance_basis(trend(volumes), volumes))
        yield name, pool / pool.std(axis=1, keepdims=True)


def groups(phantom, pool, rng):
    """(series, people, volumes), and the series that respond. People are drawn from the pool.

    Each gets a random sign, since what a pool's series share would be a true group response.
    """
    half = np.s_[:REPLICATIONS], np.s_[:]
    area = replace(phantom.areas[0], boxes=(half,), onset=exactly(phantom.baseline))
    phantom = replace(phantom, volumes=pool.shape[1], shape=(2 * REPLICATIONS, 1), areas=(area,))
    size = phantom.people, 2 * REPLICATIONS
    noise = pool[rng.integers(len(pool), size=size)] * rng.choice([-1, 1], (*size, 1))
    draws = [phantom.draw(person, rng, person_noise) for person, person_noise in enumerate(noise)]
    return np.stack([draw.series for draw in draws], axis=1), draws[0].duration > 0


def rejections(series, active, baseline, smoothing):
    """False positives and power, with a linear trend removed as in the paper's analysis."""
    _, people, volumes = series.shape
    # Only p is read, and this alpha spares the second pass that times each finding.
    options = {"nuisance": [trend(volumes)] * people, "smoothing": smoothing, "alpha": 1e-300}
    fits = {
        f"Paper, {name}": fit_published_hewma(series, baseline, **options, **model)
        for name, model in PAPER_MODELS.items()
    }
    fits["Calibrated"] = fit_hewma(series, baseline, **options)
    return {
        name: f"{np.mean(fit.p[~active] <= 0.05):.1%} / {np.mean(fit.p[active] <= 0.05):.0%}"
        for name, fit in fits.items()
    }


def simulation2(pools):
    phantom = PHANTOMS["lindquist2"]
    for name, pool in pools.items():
        series, active = groups(phantom, pool, np.random.default_rng(2))
        for smoothing in (0.1, 0.3, 0.5, 0.7, 0.9):
            rates = rejections(series, active, phantom.baseline, smoothing)
            yield {"Noise": name, "Lambda": smoothing, **rates}


def simulation3(pools):
    for name, pool in pools.items():
        for baseline in (20, 40, 60, 80):
            phantom = replace(PHANTOMS["lindquist3"], baseline=baseline)
            series, active = groups(phantom, pool, np.random.default_rng(3))
            yield {"Noise": name, "Baseline": baseline, **rejections(series, active, baseline, 0.2)}


def main():
    rows = list(simulation1())
    printed = {"Mode": "as printed", "Onset error: mean": -2.0, "SD": 6.3, "Median": 0, "IQR": 5}
    rows.append(dict.fromkeys(rows[0], "") | printed)
    print_table(f"Lindquist's simulation 1: {IMAGES} images, a step of 1 SD, AR(2) fits", rows)
    if not (data := real_data()):
        print("\nSimulations 2 and 3 skipped: BOLDWHEN_TEST_DATA is unset.")
        return
    pools = dict(real_noise(data))
    what = f"false positives / power at 5%, {REPLICATIONS} groups of 20 each"
    print_table(f"Lindquist's simulation 2: {what}", list(simulation2(pools)))
    print_table(f"Lindquist's simulation 3: {what}", list(simulation3(pools)))


if __name__ == "__main__":
    main()
