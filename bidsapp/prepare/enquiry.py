"""The model and the questions that the options of `bayes` ask for."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bidsapp.data.posteriors import Enquiry
from bidsapp.errors import DataError, UsageError
from bidsapp.inputs.contrasts import parse_contrast
from bidsapp.inputs.events import is_rest
from bidsapp.inputs.expressions import find_condition
from bidsapp.inputs.hypotheses import parse_hypothesis
from bidsapp.inputs.priors import read_priors
from bidsapp.models.bayes import Model
from bidsapp.models.bayes.questions import Linear, Question, Response, monotonic, slope
from bidsapp.settings import Settings

_MOST_CONDITIONS = 32


def make_model(conditions: int, step: float, percent: float, settings: Settings) -> Model:
    return Model(
        conditions,
        step,
        order=0 if settings.inference == "paper" else settings.autoregression,
        shape=settings.bayes_shape,
        adaptive=settings.bayes_knots == "adaptive",
        subadditive=settings.bayes_overlap == "subadditive",
        distributed=settings.bayes_activation == "distributed",
        negative=settings.bayes_negative,
        varying=settings.bayes_varying,
        priors=read_priors(settings.bayes_priors).priors,
        percent=percent,
    )


def split_conditions(kinds: Sequence[str], settings: Settings) -> tuple[list[str], list[str]]:
    """Those that can respond, and those that are silent: rest, and any that the priors name."""
    path = settings.bayes_priors or ""
    named = [
        kinds[_find(x, kinds, f"{path}, silent")] for x in read_priors(settings.bayes_priors).silent
    ]
    silent = [name for name in kinds if is_rest(name) or name in named]
    return [name for name in kinds if name not in silent], silent


def make_enquiry(
    conditions: Sequence[str], silent: Sequence[str], threshold: float, settings: Settings
) -> Enquiry:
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
    return Enquiry(conditions, questions, steps, control if control < total else None)


def check_conditions(name: str, conditions: Sequence[str]) -> None:
    if not 0 < len(conditions) <= _MOST_CONDITIONS:
        cause = f"{len(conditions)} conditions can respond, and bayes takes 1 to {_MOST_CONDITIONS}"
        raise DataError(name, cause, "Merge them, or check the priors' silent conditions")


def _find(name: str, conditions: Sequence[str], option: str) -> int:
    if (place := find_condition(name, conditions)) is None:
        remedy = f"Choose from {', '.join(map(repr, conditions))}"
        raise UsageError(option, f"there is no condition {name!r}", remedy)
    return place
