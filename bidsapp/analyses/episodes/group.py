"""Group `episodes`: those of the mean response, and each comparison of curves and of measures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.base import Job
from bidsapp.analyses.episodes.results import (
    Places,
    Response,
    episode_results,
    known_baseline,
    model_arguments,
)
from bidsapp.analyses.episodes.traces import traces_table
from bidsapp.analyses.shared.clusters import mean_of_each
from bidsapp.analyses.shared.comparing import compared_maps, warn_if_too_few
from bidsapp.analyses.shared.drift import group_drift, group_nuisance, with_drift_check
from bidsapp.analyses.shared.enhancement import passing, tfce_details
from bidsapp.data.results import Results, scattered
from bidsapp.data.series import Comparison, Group
from bidsapp.data.settings import Settings
from bidsapp.models import episodes
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.episodes import Timing
from bidsapp.models.episodes.comparison import COMPARED, MeasureModel, Measures, PooledConditions
from bidsapp.models.group import GroupSeries, SomePeople, compared_values
from bidsapp.models.records import concatenate
from bidsapp.models.sides import side_mean
from bidsapp.runtime.parallel import blocks

_STATS = tuple(name.replace("peak", "peaktime") for name in COMPARED)
_MOST_COURSES = 30  # of the pooled response, and as many of the difference
_BLOCK = 64
_COURSES = [x + end for x in ("side1", "side2", "difference") for end in ("", "se")]


def obstacle(group: Group, settings: Settings) -> str | None:
    size = len(group.participants), group.clock.volumes, known_baseline(group)
    return episodes.group_obstacle(*size, group_nuisance(group, settings))


def fit_group(job: Job[Group]) -> Results:
    warn_if_too_few(len(job.data.participants), job.settings.alpha)
    group = job.data
    pooled = Response.of(job, group.values, group_nuisance(group, job.settings))
    results = _results(job, pooled, {}, group.participants)
    results = with_drift_check(job, results, results.labels, partial(_retest, job))
    if group.conditions:
        series = PooledConditions(*(condition.values for condition in group.conditions))
        pooled = Response.of(job, series, group_nuisance(group, job.settings))
    contrasts = {x.label: _compare(job, x, pooled) for x in group.comparisons}
    return replace(results, contrasts=contrasts)


def _retest(job: Job[Group], series: FloatArray, nuisance: list[FloatArray]) -> FloatArray:
    untimed: dict[str, Any] = model_arguments(job) | {"alpha": 0}
    untimed["permutations"] = job.settings.permutations
    baseline = known_baseline(job.data)
    return episodes.fit_group_episodes(series, baseline, nuisance=nuisance, **untimed)[0].p


def _compare(job: Job[Group], comparison: Comparison, pooled: Response) -> Results:
    """The episodes of the difference, and the differences of the `pooled` response's measures."""
    group, nuisance = job.data, group_nuisance(job.data, job.settings, compared=True)
    nuisance = [nuisance[person] for person in comparison.people]
    difference = Response.of(job, group.compared(comparison), nuisance, comparison.contrast)
    details = {"Drift": group_drift(job.settings, compared=True)}
    people = [group.participants[person] for person in comparison.people]
    results = _results(job, difference, details | comparison.details(group.participants), people)
    return _with_measures(job, comparison, results, pooled, difference.places)


def _results(
    job: Job[Group], response: Response, details: Mapping[str, Any], people: Sequence[str]
) -> Results:
    flips = min(2 ** (response.series.shape[1] - 1), job.settings.permutations)
    group, details = job.data, {"SignFlips": flips, **tfce_details(job), **details}
    results = episode_results(response.fit, response.places, group.clock, group.geometry, details)
    traces = traces_table(response, people, group.clock)
    return replace(results, tables={**results.tables, "traces": traces})


def _with_measures(
    job: Job[Group], comparison: Comparison, results: Results, pooled: Response, differing: Places
) -> Results:
    """Add the measures to the `results` of the difference curve, which passes in `differing`."""
    comparer, geometry, places = _Comparer(job, comparison), job.data.geometry, pooled.places
    found = np.flatnonzero(pooled.fit.significant)
    measures = comparer.measures(lambda series, part: series[found[part]], pooled.fit.timing)
    tests = comparer.tests(measures, found)
    maps = {**tests, "pooledepisode": measures.episode.astype(float) + 1}
    maps = {stat: scattered(values, found, geometry.count) for stat, values in maps.items()}
    if places.labels is not None:
        maps["pooledcluster"] = places.labels.astype(float)
        measures = comparer.measures(
            lambda series, part: mean_of_each(series, [places.members[x] for x in part]),
            places.timing,
        )
        tests = comparer.tests(measures)

    table = pd.DataFrame(places.columns(geometry) | comparer.columns(measures, tests))
    least = np.min([np.nan_to_num(tests[f"{stat}diffp"], nan=2) for stat in _STATS], axis=0)
    order = np.lexsort((-table["size"], least))
    drawn = order[:_MOST_COURSES]
    if places.labels is not None:  # stray voxels must not crowd out the largest clusters
        drawn = order[np.isin(order, places.order[:_MOST_COURSES])]
    others = differing.order[:_MOST_COURSES]
    if places.labels is None:
        others = others[~np.isin(differing.peaks[others], places.peaks[drawn])]
    courses = [
        *comparer.courses("pooled", places, drawn, pooled),
        *comparer.courses("difference", differing, others, pooled),
    ]
    empty = pd.DataFrame(columns=["region", "source", "time", *_COURSES])
    tables = {"measures": table.iloc[order], "sides": pd.concat(courses or [empty])}
    return replace(
        results,
        summary=results.summary + _summary(job, maps),
        maps={**results.maps, **maps},
        tables={**results.tables, **tables},
        kind="episodes slope" if comparison.covariate else "episodes contrast",
    )


@dataclass(frozen=True)
class _Comparer:
    job: Job[Group]
    comparison: Comparison

    @cached_property
    def _series(self) -> list[GroupSeries]:
        """The compared people's series in each condition."""
        group = self.job.data
        values = [x.values for x in group.conditions] or [group.values]
        return [SomePeople(x, self.comparison.people) for x in values]

    @cached_property
    def _model(self) -> MeasureModel:
        """With the drift of the group's mean: a side's measures are of its whole response."""
        group, comparison = self.job.data, self.comparison
        groups = [replace(group, regressors=x.regressors) for x in group.conditions] or [group]
        everyone = (group_nuisance(x, self.job.settings) for x in groups)
        nuisance = [[side[person] for person in comparison.people] for side in everyone]
        return MeasureModel.of(nuisance, comparison.contrast, list(comparison.sides.values()))

    def measures(
        self, read: Callable[[GroupSeries, IntArray], FloatArray], pooled: Timing
    ) -> Measures:
        """In seconds, for each of the `pooled` fits. `read` gives the series of some of them."""

        def load(part: IntArray) -> tuple[Any, ...]:
            series = np.stack([read(side, part) for side in self._series], axis=1)
            return series, pooled.fitted[part], pooled.curved[part]

        rows, clock = np.arange(len(pooled.curved)), self.job.data.clock
        parts = [rows[span] for span in blocks(len(rows), _BLOCK)]
        found = self.job.workers.share(self._model.measures, load, parts, "Measuring episodes")
        measures = concatenate([self._model.unmeasured(0), *found])
        for name, values in zip(COMPARED, measures.values.swapaxes(0, 1), strict=True):
            values *= 1 if name == "height" else clock.step
            values += clock.start * (name in ("onset", "peak"))
        return measures

    def tests(self, measures: Measures, rows: IntArray | None = None) -> dict[str, FloatArray]:
        """`rows` are the measured series, unless those are means of clusters."""
        maps: dict[str, FloatArray] = {}
        tested = measures.tested
        for column, stat in enumerate(_STATS):
            values, weights = tested[:, column], measures.weights[:, column]
            maps |= compared_maps(self.job, self.comparison, values, weights, f"{stat}diff", rows)
        return maps

    def columns(self, measures: Measures, tests: dict[str, FloatArray]) -> dict[str, Any]:
        columns: dict[str, Any] = {"episode": measures.episode + 1}
        flags = "plateau", "responds", "unfinished"
        columns |= {name: getattr(measures, name).astype(int) for name in flags}
        for column, stat in enumerate(_STATS):
            values, weights = measures.values[:, column, ..., None], measures.weights[:, column]
            rows = zip(values, weights, strict=True)
            sides = np.reshape([self._sides(*row)[:2, 0, 0] for row in rows], (-1, 2))
            columns |= {f"{stat}side1": sides[:, 0], f"{stat}side2": sides[:, 1]}
            columns |= {key: x for key, x in tests.items() if key.startswith(f"{stat}diff")}
        return columns

    def courses(
        self, source: str, places: Places, chosen: IntArray, pooled: Response
    ) -> list[pd.DataFrame]:
        """A table for each of the `chosen` places. People have the weights of their heights."""
        if not len(members := [places.members[place] for place in chosen]):
            return []
        if places is pooled.places:
            timing, rows = places.timing, chosen
        else:
            means = mean_of_each(pooled.series, members)
            timing = pooled.model.timing(means, workers=self.job.workers)
            rows = np.arange(len(members))
        series = np.stack([mean_of_each(side, members) for side in self._series], axis=1)
        measures, courses = self._model.courses(series, timing.fitted[rows], timing.curved[rows])
        tables, weights = [], measures.weights[:, COMPARED.index("height")]
        for region, course, weight in zip(places.regions[chosen], courses, weights, strict=True):
            sides = self._sides(course, weight if weight.any() else np.ones_like(weight))
            columns = dict(zip(_COURSES, sides.reshape(len(_COURSES), -1), strict=True))
            where = {"region": region, "source": source, "time": self.job.data.clock.times}
            tables.append(pd.DataFrame(where | columns))
        return tables

    def _sides(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """(3, 2, n): each side of (conditions, people, n) and their difference, with its error."""
        if not weights.any():
            return np.full((3, 2, values.shape[2]), np.nan)
        tested = compared_values(values)
        kinds: Sequence[tuple[FloatArray, FloatArray]]
        if (contrast := self.comparison.contrast) is None:
            model, kinds = np.ones((len(weights), 1)), [(x, np.ones(1)) for x in (*values, tested)]
        else:
            first, second = self.comparison.sides.values()
            model = np.column_stack([contrast.tested, contrast.others])
            kinds = [(tested, side) for side in (first, second, first - second)]
        return np.array([side_mean(x, weights, model, side) for x, side in kinds])


def _summary(job: Job[Group], maps: dict[str, FloatArray]) -> str:
    if not (count := np.sum(maps["pooledepisode"] > 0)):
        return ""
    passed = {stat: passing(job, maps, f"{stat}diff").sum() for stat in _STATS}
    listed = ", ".join(f"{stat} in {number}" for stat, number in passed.items() if number)
    return f". Of {count} that respond, these differ: {listed or 'none'}"
