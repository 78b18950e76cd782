"""The contrasts that `--group-column` and `--covariates` ask for, all from one linear model."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from bidsapp.console import log, muted
from bidsapp.data.names import distinct_labels
from bidsapp.data.series import Comparison
from bidsapp.errors import DataError
from bidsapp.inputs.participants import Participants
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.settings import Settings

_MIN_FREEDOM = 2

Term = tuple[str, str, FloatArray, list[FloatArray]]
"""A contrast's name and description, its regressor, and the rest of its column's regressors."""


def read_comparisons(
    path: Path, participants: Sequence[str], settings: Settings
) -> list[Comparison]:
    """Each pair of a column's groups, and each number's slope, adjusted for the other columns."""
    table = Participants.read(path, participants)
    grouping = [table.column(settings.group_column)] if settings.group_column else []
    columns = {
        name: table.numbers(name)
        if name not in grouping and table.is_numeric(name)
        else np.array([level or "" for level in table.levels(name)])
        for name in [*grouping, *map(table.column, settings.covariates)]
    }
    people = np.flatnonzero(np.all([_known(values) for values in columns.values()], axis=0))
    if absent := [name for person, name in enumerate(participants) if person not in people]:
        message = "Left out of the comparisons, having no value in %s: %s"
        log.warning(message, path.name, ", ".join(absent))
    columns = {name: values[people] for name, values in columns.items()}
    regressors = {name: _regressors(path, name, values) for name, values in columns.items()}
    _check_model(path, regressors)
    terms = [
        (term, [own for other in regressors if other != name for own in regressors[other]])
        for name, values in columns.items()
        for term in _terms(name, values, prefixed=name not in grouping)
    ]
    labels = distinct_labels([name for (name, *_), _ in terms])
    constant = np.ones(len(people))
    return [
        Comparison(label, text, people, Contrast(tested, np.column_stack([constant, *own, *rest])))
        for label, ((_, text, tested, own), rest) in zip(labels, terms, strict=True)
    ]


def read_subgroups(path: Path, participants: Sequence[str], column: str) -> dict[str, IntArray]:
    """Who is in each of a column's groups."""
    with muted():
        table = Participants.read(path, participants)
        values = np.array([level or "" for level in table.levels(table.column(column))])
    return {level: np.flatnonzero(values == level) for level in _levels(values) if level}


def _known(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) if values.dtype.kind == "f" else values != ""


def _levels(values: np.ndarray) -> list[str]:
    return sorted(set(values.tolist()), key=str.casefold)


def _regressors(path: Path, name: str, values: np.ndarray) -> list[FloatArray]:
    counts = Counter(values.tolist())
    if not counts:
        cause = "no participant with results has a value in every column asked for"
        raise DataError(path, cause, "Check participant_id, and fill the columns")
    if len(counts) == 1:
        cause = f"column {name!r} is constant: everyone analysed has {values.tolist()[0]!r}"
        raise DataError(path, cause, "Choose a column in which participants differ")
    if values.dtype.kind == "f":
        return [values]
    if alone := [level for level, count in counts.items() if count == 1]:
        cause = f"group {alone[0]!r} of column {name!r} has only one participant with results"
        raise DataError(path, cause, "A group needs two: check its spelling, or write n/a")
    return [(values == level).astype(float) for level in _levels(values)[1:]]


def _check_model(path: Path, regressors: Mapping[str, list[FloatArray]]) -> None:
    model = np.column_stack([own for columns in regressors.values() for own in columns])
    people, size, names = len(model), model.shape[1] + 1, ", ".join(regressors)
    if people < size + _MIN_FREEDOM:
        cause = f"{people} participants have values, and {names} would need {size + _MIN_FREEDOM}"
        raise DataError(path, cause, "Use fewer columns, or more participants")
    if nuisance_basis(model, people).shape[1] < size:
        raise DataError(path, f"the columns {names} are collinear", "Leave one of them out")


def _terms(name: str, values: np.ndarray, *, prefixed: bool) -> Iterator[Term]:
    if values.dtype.kind == "f":
        yield name, f"The slope on {name}: values are for one unit of it", values, []
        return
    members = {level: (values == level).astype(float) for level in _levels(values)}
    for first, second in combinations(members, 2):
        others = [own for level, own in members.items() if level not in (first, second)]
        label = f"{name if prefixed else ''} {second} vs {first}"
        yield label, f"{name}: {second} less {first}", members[second], others
