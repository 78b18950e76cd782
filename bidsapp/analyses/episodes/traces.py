"""Each participant's series in the places where a group has episodes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bidsapp.analyses.episodes.results import Response
from bidsapp.analyses.shared.clusters import mean_of_each
from bidsapp.data.clock import Clock
from bidsapp.models.sides import less_nuisance

_MOST_PLACES, _MOST_ROWS = 30, 1_000_000


def traces_table(response: Response, people: Sequence[str], clock: Clock) -> pd.DataFrame:
    """Of the first places, less drift and confounds. NaN for someone who lacks a place."""
    places, each = response.places, len(people) * clock.volumes
    chosen = places.order[: np.clip(_MOST_ROWS // each, 1, _MOST_PLACES)]
    means = mean_of_each(response.series, [places.members[place] for place in chosen])
    bases, flat = response.model.reader.bases, np.zeros(clock.volumes)
    for mean, fitted in zip(means, places.timing.fitted[chosen], strict=True):
        mean[:] = less_nuisance(mean, bases, flat, fitted)
    columns = {
        "region": np.repeat(places.regions[chosen], each),
        "participant_id": np.tile(np.repeat(people, clock.volumes), len(chosen)),
        "time": np.tile(clock.times, len(chosen) * len(people)),
    }
    return pd.DataFrame(columns | {"observed": means.ravel()})
