"""The contrasts that `--group-column` and `--covariates` ask for, all from one linear model."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from bidsapp.data.names import distinct_labels, level_key
from bidsapp.data.series import Comparison
from bidsapp.data.settings import Settings
from bidsapp.inputs.dictionaries import is_code
from bidsapp.inputs.participants import Participants
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.runtime.console import log, muted
from bidsapp.runtime.errors import DataError

_MIN_FREEDOM = 2
_SMALL_GROUP = 5


@dataclass(frozen=True)
class Term:
    """A contrast within one column."""

    name: str
    description: str
    tested: FloatArray
    others: list[FloatArray]
    """The rest of its column's regressors, which are 0 on both sides."""
    sides: dict[str, float]
    """Two values of `tested`, by name."""
    covariate: str | None = None

    def adjusted(self, label: str, people: IntArray, rest: list[FloatArray]) -> Comparison:
        """With the other columns' regressors, which are at their means on both sides."""
        null = np.column_stack([np.ones(len(people)), *self.others, *rest])
        typical = [1, *[0] * len(self.others), *map(np.mean, rest)]
        sides = {name: np.array([value, *typical]) for name, value in self.sides.items()}
        model = Contrast(self.tested, null)
        return Comparison(label, self.description, people, model, sides, covariate=self.covariate)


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
        (term, [column for other in regressors if other != name for column in regressors[other]])
        for name, values in columns.items()
        for term in _terms(name, values, table.meanings(name), prefixed=name not in grouping)
    ]
    labels = distinct_labels([term.name for term, _ in terms])
    return [
        term.adjusted(label, people, rest)
        for label, (term, rest) in zip(labels, terms, strict=True)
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
    level, fewest = counts.most_common()[-1]
    if fewest < _SMALL_GROUP and 2 * fewest <= max(counts.values()):
        message = (
            "Group %r of column %r has only %d participants. Against a much larger one, "
            "its p-values can be up to half what they should be"
        )
        log.warning(message, level, name, fewest)
    return [(values == level).astype(float) for level in _levels(values)[1:]]


def _check_model(path: Path, regressors: Mapping[str, list[FloatArray]]) -> None:
    model = np.column_stack([column for columns in regressors.values() for column in columns])
    people, size, names = len(model), model.shape[1] + 1, ", ".join(regressors)
    if people < size + _MIN_FREEDOM:
        cause = f"{people} participants have values, and {names} would need {size + _MIN_FREEDOM}"
        raise DataError(path, cause, "Use fewer columns, or more participants")
    if nuisance_basis(model, people).shape[1] < size:
        raise DataError(path, f"the columns {names} are collinear", "Leave one of them out")


def _terms(
    name: str, values: np.ndarray, meanings: Mapping[str, str], *, prefixed: bool
) -> Iterator[Term]:
    if values.dtype.kind == "f":
        ends = values.mean() + values.std() * np.array([1, -1])
        sides = dict(zip((f"high {name}", f"low {name}"), ends.tolist(), strict=True))
        text = f"The slope on {name}: values are for one unit of it"
        yield Term(name, text, values, [], sides, covariate=name)
        return
    levels = _levels(values)
    # The difference between a covariate's two codes is named and signed as their slope is.
    if is_binary := prefixed and len(levels) == 2 and all(map(is_code, levels)):
        levels.sort(key=level_key)
    members = {level: (values == level).astype(float) for level in levels}
    shown = {x: f"{x} ({meanings[x]})" if meanings.get(x) else x for x in levels}
    for first, second in combinations(levels, 2):
        others = [member for level, member in members.items() if level not in (first, second)]
        label = name if is_binary else f"{name if prefixed else ''} {second} vs {first}"
        text = f"{name}: {shown[second]} less {shown[first]}"
        yield Term(label, text, members[second], others, {second: 1, first: 0})
