"""Multi-path comparisons, where three in four people have one response whose timing varies."""

from tests.models.multipath.designs import Population, differences


def p_values(design, count, rng):
    """NaN where too few people respond for a test. One group has no test of its own."""
    if not design.compares:
        return {}
    fit = Population(design.noise).fit(rng, count)
    found = differences(fit, design.contrast, rng, design.paired)
    return {f"multipath {name}": coefficient.p for name, coefficient in found.items()}
