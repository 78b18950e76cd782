"""Results as Markdown."""

import numpy as np


def print_table(title, rows):
    """Print dictionaries that share their keys as a table under a heading."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"\n### {title}\n")
    for line in lines:
        print("| " + " | ".join(map(str, line)) + " |", flush=True)


def rate(hits, digits=1):
    """The mean of independent outcomes, as a percentage with its Monte Carlo standard error."""
    hits = np.asarray(hits, dtype=float).ravel()
    return f"{100 * hits.mean():.{digits}f} ± {100 * hits.std() / len(hits) ** 0.5:.{digits}f}%"
