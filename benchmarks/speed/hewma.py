"""CPU time of HEWMA against dense ReML, and of its flip tables against a matrix product."""

import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from bidsapp.inputs.images import BoldImage, read_mask
from bidsapp.models.arrays import even_sample
from bidsapp.models.hewma import fit_hewma
from bidsapp.models.hewma.noise import group_noise
from bidsapp.models.inference.flips import flipped_peaks, sign_flips
from bidsapp.models.noise.autoregressive import ar_coefficients
from bidsapp.models.nuisance import nuisance_basis, residuals
from tests.models.changes import BASELINE, VOLUMES, epoch, trend, trend_and_motion
from tests.reference.hewma import dense_reml
from tests.reference.noise import ar_noise, correlation_matrix
from tests.studies import MOTION, read_all

PEOPLE, VOXELS, FLIPS = 24, 3000, 5000
DENSE_VOXELS, KERNEL_VOXELS = 20, 128
TOLERANCE = 1e-3
"""Dense ReML stops where the fast one does."""


def seconds(tasks, rounds):
    """The median CPU time of each task. They take turns, so that load hits all."""
    times = []
    for task in tasks * (rounds + 1):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return np.median(np.reshape(times, (-1, len(tasks)))[1:], axis=0)  # the first round compiles


def simulate(rng):
    """AR(2) noise whose size differs between people. Every tenth voxel responds."""
    series = np.empty((VOXELS, PEOPLE, VOLUMES), dtype=np.float32)
    for person, sd in enumerate(rng.lognormal(0, 0.2, PEOPLE)):
        series[:, person] = 100 + sd * ar_noise(rng, (VOXELS, VOLUMES), (0.4, 0.1))
    series[::10] += rng.normal(1.5, 0.5, (VOXELS // 10, PEOPLE, 1)) * epoch(80, 130)
    return series, [trend_and_motion(rng) for _ in range(PEOPLE)]


def dense_problems(series, nuisance):
    """Each voxel's residuals and its Sigma_i, made beforehand so that only ReML is timed."""
    bases = [nuisance_basis(regressors, VOLUMES) for regressors in nuisance]
    cleaned = np.stack(
        [residuals(series[:, i].astype(float), basis) for i, basis in enumerate(bases)]
    )
    rest = [nuisance_basis(regressors[:BASELINE], BASELINE) for regressors in nuisance]
    noise = group_noise(cleaned, np.ones(cleaned.shape[:2], dtype=bool), rest, 2)
    return [
        (cleaned[:, row], correlation_matrix(each, VOLUMES) / noise.precision[row, :, None, None])
        for row, each in enumerate(ar_coefficients(noise.reflection))
    ]


def dense_seconds_on_study(results):
    """The CPU time of dense ReML for one voxel of a study's stored series."""
    images = sorted(Path(results).glob("sub-*/func/*scaled_bold.nii.gz"))
    geometry = read_mask(next(images[0].parent.glob("*mask.nii.gz")))
    rows = np.arange(geometry.count)
    sample = geometry.keep(np.isin(rows, even_sample(len(rows), DENSE_VOXELS)))
    series = np.stack([BoldImage.open(path).read(sample) for path in images], axis=1)
    designs = read_all(Path(results), "*nuisance_design.tsv")
    problems = dense_problems(
        series, [np.hstack([trend(), confounds[MOTION]]) for confounds in designs]
    )
    (taken,) = seconds(
        [lambda: [dense_reml(*problem, TOLERANCE) for problem in problems]], rounds=1
    )
    return taken / DENSE_VOXELS


def whole_fit(rng):
    series, nuisance = simulate(rng)
    problems = dense_problems(series[:DENSE_VOXELS], nuisance)

    def fit():
        return fit_hewma(series, BASELINE, nuisance=nuisance, permutations=FLIPS)

    def reml():
        return [dense_reml(*problem, TOLERANCE) for problem in problems]

    fast, dense = seconds([fit, reml], rounds=3) / [VOXELS, DENSE_VOXELS]
    return {
        "Significant voxels": f"{fit().significant.mean():.0%}",
        "Whole fit (µs a voxel)": f"{1e6 * fast:.0f}",
        "Dense ReML alone (ms a voxel)": f"{1e3 * dense:.0f}",
        "Times faster": f"{dense / fast:.0f}",
    }


def product_peaks(shares, signs):
    """max |signs @ u| for shares (voxels, times, people) and signs (people, flips), in float32."""
    peaks = np.empty((len(shares), signs.shape[1]), dtype=np.float32)
    # A piece of the product stays in the processor's cache, and its maxima are taken across rows.
    for start in range(0, signs.shape[1], 500):
        piece = np.ascontiguousarray(signs[:, start : start + 500])
        product = np.empty((shares.shape[1], piece.shape[1]), dtype=np.float32)
        for voxel_shares, peak in zip(shares, peaks, strict=True):
            np.abs(np.matmul(voxel_shares, piece, out=product), out=product)
            product.max(axis=0, out=peak[start : start + 500])
    return peaks


def kernel(rng, people):
    shares = rng.standard_normal((people, KERNEL_VOXELS, VOLUMES - BASELINE), dtype=np.float32)
    shares /= np.linalg.norm(shares, axis=0)
    signs = sign_flips(people, FLIPS, rng)
    floats = shares.transpose(1, 2, 0).copy(), signs.T.astype(np.float32)
    tasks = [lambda: flipped_peaks(shares, signs), lambda: product_peaks(*floats)]
    square = rng.standard_normal((1000, 1000), dtype=np.float32)
    tables, product, sgemm = seconds([*tasks, lambda: square @ square], rounds=9) / [
        KERNEL_VOXELS,
        KERNEL_VOXELS,
        1e9,
    ]
    peaks, unit = flipped_peaks(shares, signs)
    return {
        "People": people,
        "Tables (µs a voxel)": f"{1e6 * tables:.0f}",
        "Product (µs a voxel)": f"{1e6 * product:.0f}",
        "Times faster": f"{product / tables:.1f}",
        "Of sgemm's best rate": f"{sgemm * signs.size * shares.shape[2] / tables:.0%}",
        "Largest difference": f"{np.abs(peaks * unit - product_peaks(*floats)).max():.4f}",
    }


def main():
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        print_table(f"HEWMA: {PEOPLE} people, {VOLUMES} volumes, {FLIPS:,} flips", [whole_fit(rng)])
        rows = [kernel(rng, people) for people in (16, PEOPLE, 48, 100)]
    print_table("Flipped peaks by 16-bit tables, against a float32 product", rows)


if __name__ == "__main__":
    main()
