"""Clusters of like timing: Robinson's simulation 2, and irregular regions in 3D."""

from collections import Counter
from itertools import product

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.tables import print_table
from bidsapp.models.hmrf import fit_hmrf
from bidsapp.simulate.phantoms import PHANTOMS
from tests.models.hmrf.designs import blobs, screened

STUDIES, FIELDS = 5, 8


def summary(designs):
    """Agreement is among the voxels that respond and were fitted."""
    fits = [(fit_hmrf(features, graph), truth) for features, graph, truth in designs]
    chosen = sorted(Counter(len(fit.means) for fit, _ in fits).items())
    rand = [adjusted_rand_score(truth[truth > 0], fit.labels[truth > 0]) for fit, truth in fits]
    return {
        "Clusters chosen": ", ".join(f"{count} (in {times})" for count, times in chosen),
        "Adjusted Rand index: mean, least": f"{np.mean(rand):.3f}, {min(rand):.3f}",
    }


def robinson():
    for snr in (0.5, 1):
        phantom = PHANTOMS["robinson2"].with_snr(snr)
        studies = [screened(phantom, seed) for seed in range(STUDIES)]
        for screen in studies[0]:
            designs = [study[screen] for study in studies]
            passed = np.mean([np.sum(truth > 0) for *_, truth in designs])
            share = f"{passed / np.sum(phantom.labels > 0):.0%}"
            yield {"SNR": snr, "Screen": screen, "Responses passed": share, **summary(designs)}


def irregular(rng):
    for clusters, smoothing in product((1, 3, 6), (0, 1)):
        designs = [blobs(rng, clusters, smoothing=smoothing) for _ in range(FIELDS)]
        errors = "smooth" if smoothing else "independent"
        yield {"True clusters": clusters, "Errors": errors, **summary(designs)}


def main():
    print_table(f"Robinson's simulation 2: three clusters, {STUDIES} studies", list(robinson()))
    rows = list(irregular(np.random.default_rng(1)))
    print_table(f"Irregular regions in 3D, with skew and outliers: {FIELDS} fields", rows)


if __name__ == "__main__":
    main()
