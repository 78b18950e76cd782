"""The tables of group `multipath`. Labels run from 1, and 0 belongs to no cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.multipath.timing import Timed
from bidsapp.analyses.shared.clusters import course_table
from bidsapp.data.clock import Clock
from bidsapp.data.series import Group
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.multipath import MultipathFit, spline_smoothed
from bidsapp.models.records import concatenate, take
from bidsapp.models.registration import PeopleEpisodes

Names = Sequence[Any] | IntArray


def cluster_means(values: Mapping[str, FloatArray], labels: IntArray) -> pd.DataFrame:
    sizes = np.bincount(labels)[1:]
    clusters = pd.DataFrame(dict(values))[labels > 0].groupby(labels[labels > 0])
    means = {stat: clusters[stat].mean().to_numpy() for stat in values}
    index = np.arange(len(sizes)) + 1
    return pd.DataFrame({"index": index, "name": _cluster_names(labels), "size": sizes, **means})


def activation(fit: MultipathFit, labels: IntArray, clock: Clock) -> pd.DataFrame:
    by_cluster = zip(_cluster_names(labels), _means(fit.active, labels), strict=True)
    return pd.DataFrame({"time": clock.times, **dict(by_cluster)})


def distributions(
    fit: MultipathFit, labels: IntArray, names: Names, clock: Clock, *, spline: bool
) -> pd.DataFrame:
    both = np.stack([fit.onset_distribution, fit.duration_distribution[:, 1:]], axis=1)
    probability = spline_smoothed(_means(both, labels)) if spline else _means(both, labels)
    seconds = np.append(clock.times, clock.step * np.arange(1, clock.volumes + 1))
    return pd.DataFrame(
        {
            "region": np.repeat(names, len(seconds)),
            "distribution": np.tile(np.repeat(["onset", "duration"], clock.volumes), len(names)),
            "time": np.tile(seconds, len(names)),
            "probability": probability.ravel(),
        }
    )


def participants(fit: MultipathFit, names: Names, group: Group) -> pd.DataFrame:
    """From a fit with a row for each of `names`."""
    return pd.DataFrame(
        {
            "participant_id": np.tile(group.participants, len(names)),
            "region": np.repeat(names, len(group.participants)),
            "onset": group.clock.time(fit.participant_onset.ravel()),
            "duration": group.clock.step * fit.participant_duration.ravel(),
            "probability": fit.participant_probability.ravel(),
        }
    )


def conditions(fit: MultipathFit, names: Names, group: Group) -> pd.DataFrame:
    """`participants`, from a fit to everyone in A and then everyone in B."""
    table = participants(fit, names, replace(group, participants=[*group.participants] * 2))
    levels = np.repeat([condition.name for condition in group.conditions], len(group.participants))
    table.insert(1, "side", np.tile(levels, len(names)))
    return table


def episodes(timed: Timed, heights: FloatArray, names: Names, group: Group) -> pd.DataFrame:
    """Every episode of the registered series, and the single sharp epoch of the others."""
    fit, registered, places = timed.fit, timed.registration.people, timed.places
    sharp = np.delete(np.arange(len(names)), places)
    columns = fit.participant_onset, fit.participant_duration, heights, fit.participant_probability
    single = PeopleEpisodes(sharp, 0 * sharp, *(values[sharp] for values in columns))
    shaped = replace(registered, series=places[registered.series])
    found, people = concatenate([single, shaped]), len(group.participants)
    found = take(found, np.argsort(found.series, kind="stable"))
    return pd.DataFrame(
        {
            "participant_id": np.tile(group.participants, len(found.series)),
            "region": np.repeat(np.asarray(names)[found.series], people),
            "episode": np.repeat(found.number + 1, people),
            "onset": group.clock.time(found.onset.ravel()),
            "duration": group.clock.step * found.duration.ravel(),
            "height": (timed.signs[found.series, None] * found.height).ravel(),
            "probability": found.probability.ravel(),
        }
    )


def courses(timed: Timed, names: Names, clock: Clock) -> pd.DataFrame:
    """Of the registered series alone."""
    signs, registration = timed.signs[timed.places, None], timed.registration
    observed, fitted = signs * registration.observed, signs * registration.fitted
    return course_table(np.asarray(names)[timed.places], clock, observed=observed, fitted=fitted)


def _cluster_names(labels: IntArray) -> list[str]:
    return [f"cluster{label + 1}" for label in range(labels.max(initial=0))]


def _means(values: FloatArray, labels: IntArray) -> FloatArray:
    means = [values[labels == label + 1].mean(axis=0) for label in range(labels.max(initial=0))]
    return np.reshape(means, (len(means), *values.shape[1:]))
