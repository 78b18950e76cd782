"""Group `bayes` where nothing that is tested differs.

Every person's series is simulated anew, and given to the participant level's estimator. The
posterior is not fitted, since no test reads it.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.validation.nulls.designs import PEOPLE
from bidsapp.analyses import JobSettings
from bidsapp.analyses.base import Job
from bidsapp.analyses.bayes.group import fit_group
from bidsapp.analyses.bayes.posteriors import PosteriorGroup
from bidsapp.data.series import Comparison
from bidsapp.models.bayes import BayesRun, Model
from bidsapp.models.bayes.estimates import estimate_contrasts
from bidsapp.models.bayes.population import Members
from bidsapp.models.bayes.questions import Linear
from bidsapp.models.noise.autoregressive import colour
from bidsapp.runtime.parallel import SERIAL
from tests.reference.bayes import profile

VOLUMES, STEP = 120, 2.0
RUN = BayesRun(np.empty((0, VOLUMES)), 12.0 + 36 * np.arange(6), np.full(6, 16.0), np.arange(6) % 2)
RESPONSES = np.array([profile(RUN, STEP, (2, 5, 1, 8), unit_effect) for unit_effect in np.eye(2)])
"""Their shape is not the prior's mean."""
TIME = np.linspace(0, 1, VOLUMES)
GAPS = [Linear(np.array([1.0, 0])), Linear(np.array([-1.0, 1]))]
"""Of `hard > easy > 0`."""


def _estimates(sizes, sd, rng):
    """Of (count, conditions) amplitudes in AR(1) noise, with a shared and an own drift."""
    noise = colour(rng.standard_normal((len(sizes), VOLUMES)), np.array([0.4]))
    drift = 0.5 * np.exp(-TIME * 4) + sd * rng.standard_normal((len(sizes), 1)) * TIME
    run = replace(RUN, series=sizes @ RESPONSES + sd * noise + drift)
    return estimate_contrasts([run], Model(2, STEP), GAPS)


def p_values(design, count, rng):
    """Of a condition's effect and, for comparisons, of a hypothesis that has two gaps."""
    sizes = rng.normal(0, 0.2, (PEOPLE, count, 2)) + np.array([1, 2]) * design.compares
    found = [
        _estimates(*person, rng) for sds in design.noise for person in zip(sizes, sds, strict=True)
    ]
    effect, se = (
        np.transpose([getattr(estimates, x) for estimates in found]) for x in ("effect", "se")
    )
    ones, side = np.ones(se.shape[1:]), np.arange(len(found)) // PEOPLE
    questions = {"bayes effect": lambda: Members(ones, ones, ones, effect[:1], se[0])}
    if design.compares:
        questions["bayes hypothesis"] = lambda: Members(ones, ones, ones, effect, se[0])
    group = PosteriorGroup(
        participants=list(map(str, range(PEOPLE))),
        summaries=questions,
        tables={},
        subgroups={},
        comparisons=[Comparison("x", "", np.arange(PEOPLE), design.contrast)] * design.compares,
        circular=False,
        frame=None,
        owners=np.arange(len(found)) % PEOPLE,
        conditions={"a": 1.0 - side, "b": 1.0 * side} if design.paired else {},
        estimated=np.ones(len(found), dtype=bool),
    )
    settings = JobSettings(Path(), Path(), "group", random_seed=int(rng.integers(2**31)))
    results = fit_group(Job(group, settings, SERIAL, {})).contrasts
    return {name: results[name + "X" * design.compares].maps["p"] for name in questions}
