"""The conditions and questions that the options of `bayes` ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bidsapp.analyses.bayes import BayesOptions
from bidsapp.analyses.bayes.hypotheses import parse_hypothesis
from bidsapp.analyses.bayes.priors import read_priors
from bidsapp.data.events import is_rest
from bidsapp.inputs.contrasts import parse_contrast
from bidsapp.inputs.expressions import find_condition
from bidsapp.models.bayes.questions import Linear, Question, Response, gaps, monotonic, slope
from bidsapp.runtime.errors import DataError, UsageError

_MOST_CONDITIONS = 32


@dataclass(frozen=True)
class Queries:
    conditions: Sequence[str]
    """The conditions that can respond."""
    questions: Mapping[str, Question]
    """By name, the conditions first."""
    steps: Sequence[str]
    """The questions that are successive differences."""
    control: int | None

    @property
    def sums(self) -> dict[str, Linear]:
        """The questions that turn on one sum of effects, which has an unbiased estimate."""
        return {name: terms[0] for name, terms in self._gaps.items() if len(terms) == 1}

    @property
    def compounds(self) -> dict[str, list[list[float]]]:
        """For each other question, the conditions' weights in each of its gaps."""
        several = {name: terms for name, terms in self._gaps.items() if len(terms) > 1}
        return {name: [gap.weights.tolist() for gap in terms] for name, terms in several.items()}

    @property
    def _gaps(self) -> dict[str, list[Linear]]:
        return {name: gaps(x, len(self.conditions)) for name, x in self.questions.items()}


def split_conditions(kinds: Sequence[str], settings: BayesOptions) -> tuple[list[str], list[str]]:
    """The conditions that can respond, and the silent ones: rest, and any that the priors name."""
    path = settings.bayes_priors or ""
    named = [
        kinds[_find(x, kinds, f"{path}, silent")] for x in read_priors(settings.bayes_priors).silent
    ]
    silent = [name for name in kinds if is_rest(name) or name in named]
    return [name for name in kinds if name not in silent], silent


def make_queries(
    conditions: Sequence[str], silent: Sequence[str], threshold: float, settings: BayesOptions
) -> Queries:
    names, total = [*conditions, *silent], len(conditions)
    weights = np.eye(len(names), total)
    questions: dict[str, Question] = {
        name: Response(place, threshold) for place, name in enumerate(conditions)
    }

    def add(name: str, question: Question) -> str:
        while name in conditions:
            name += " of the order"
        questions[name] = question
        return name

    for text in settings.contrast:
        questions.setdefault(text, Linear(parse_contrast(text, names) @ weights))
    for text in settings.hypothesis:
        questions.setdefault(text, parse_hypothesis(text, conditions, silent))
    control = total
    if settings.bayes_control is not None:
        control = _find(settings.bayes_control, names, "--bayes-control")
    steps = []
    if order := [_find(name, names, "--bayes-order") for name in settings.bayes_order]:
        if len(set(order)) < max(len(order), 2) or (settings.bayes_control and control in order):
            cause = "it needs two conditions or more, each once, and none the control"
            raise UsageError("--bayes-order", cause, "List the graded conditions, lowest first")
        add("slope", slope(list(weights[order])))
        add("monotonic", monotonic(list(weights[order]), np.eye(1, total, control)[0]))
        steps = [
            add(f"{names[high]} - {names[low]}", Linear(weights[high] - weights[low]))
            for low, high in pairwise(order)
        ]
    return Queries(conditions, questions, steps, control if control < total else None)


def check_conditions(name: str, conditions: Sequence[str]) -> None:
    if not 0 < len(conditions) <= _MOST_CONDITIONS:
        cause = f"{len(conditions)} conditions can respond, and bayes takes 1 to {_MOST_CONDITIONS}"
        raise DataError(name, cause, "Merge them, or check the priors' silent conditions")


def _find(name: str, conditions: Sequence[str], option: str) -> int:
    if (place := find_condition(name, conditions)) is None:
        remedy = f"Choose from {', '.join(map(repr, conditions))}"
        raise UsageError(option, f"there is no condition {name!r}", remedy)
    return place
