"""A group's posterior summaries, from its participants' Bayesian results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bidsapp.console import log
from bidsapp.data.geometry import Geometry
from bidsapp.data.posteriors import PosteriorGroup
from bidsapp.data.series import Comparison
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs.stored_posteriors import TABLES, StoredPosteriors
from bidsapp.prepare.alignment import check_alike, same_grid, shared_geometry
from bidsapp.prepare.responses import shared_contrasts


def posterior_group(
    people: Sequence[StoredPosteriors],
    subgroups: Mapping[str, IntArray],
    comparisons: Sequence[Comparison],
) -> PosteriorGroup:
    members = [(own.path, own.frame()) for own in people]
    frame, (names, _) = members[0][1], shared_contrasts(people)
    # Regions drawn for each person need no common grid: that is the point of section 8.3.
    if people[0].setting("bayes_regions") and not all(same_grid(frame, x) for _, x in members):
        log.warning("The participants' grids differ, so there are region tables but no maps")
        check_alike([(path, replace(own, geometry=frame.geometry)) for path, own in members])
        names = []
    else:
        check_alike(members)
        frame = replace(frame, geometry=shared_geometry(members, range(len(people)))[0])
    tables = {
        suffix: pd.concat(own.table(suffix).assign(person=i) for i, own in enumerate(people))
        for suffix in TABLES
    }
    return PosteriorGroup(
        [own.participant for own in people],
        {name: partial(_summaries, people, name, frame.geometry) for name in names},
        tables,
        subgroups,
        comparisons,
        any(own.metadata.get("Circular") for own in people),
        frame,
    )


def _summaries(people: Sequence[StoredPosteriors], name: str, geometry: Geometry) -> FloatArray:
    return np.stack([own.summaries(name, geometry) for own in people], axis=2)
