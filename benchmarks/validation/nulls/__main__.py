"""Print the table for all tests, or for the modules named."""

import sys
from collections import defaultdict
from importlib import import_module

import numpy as np

from benchmarks.tables import print_table
from benchmarks.validation.nulls.designs import DESIGNS

SERIES = {
    "courses": 10_000,
    "measures": 4000,
    "multipath": 4000,
    "fir": 30_000,
    "bayes": 10_000,
    "pfm": 20_000,
}
AT_ONCE = 2000


def cell(p):
    return f"{100 * np.mean(p <= 0.05):.1f}, {100 * np.mean(p <= 0.001):.2f}" if len(p) else ""


def rows(name):
    """A row for each test and ratio of noise. Series that got no test do not count."""
    p_values, rng = import_module(f"{__package__}.{name}").p_values, np.random.default_rng(0)
    found = defaultdict(lambda: {design.name: np.empty(0) for design in DESIGNS})
    for design in DESIGNS:
        for _ in range(SERIES[name] // AT_ONCE):
            for test, p in p_values(design, AT_ONCE, rng).items():
                row = found[test, design.ratio]
                row[design.name] = np.append(row[design.name], p[np.isfinite(p)])
    for (test, ratio), row in sorted(found.items()):
        fewest = min(filter(None, map(len, row.values())))
        cells = {design: cell(p) for design, p in row.items()}
        yield {"Test": test, "Noise": f"{ratio}:1", **cells, "Fewest series": fewest}


table = [row for name in sys.argv[1:] or SERIES for row in rows(name)]
print_table("Percent of null series rejected at 5%, and at 0.1%", table)
