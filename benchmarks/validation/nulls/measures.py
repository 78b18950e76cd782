"""The measures of `episodes`, where people vary in the height and lag of one response of 2 SD."""

import numpy as np

from tests.models.episodes.compared import compare, group, measured

_AT_ONCE = 250


def p_values(design, count, rng):
    """Half of the responses are abrupt, and half gradual. NaN where a measure is not compared."""
    if not design.compares:
        return {}
    found = []
    for number, rows in enumerate(np.array_split(range(count), 2 * -(-count // (2 * _AT_ONCE)))):
        series = group(rng, len(rows), ("abrupt", "gradual")[number % 2], design.noise)
        found.append(compare(measured(series, design.contrast), design.contrast, rng))
    return {f"episodes {name}": np.hstack([batch[name][3] for batch in found]) for name in found[0]}
