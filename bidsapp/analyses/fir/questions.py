"""What is asked of a FIR fit: each contrast's curve and tests, and each file's hypothesis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bidsapp.analyses.fir import FirOptions
from bidsapp.analyses.fir.design import Design
from bidsapp.data.names import question_labels
from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir import Restriction
from bidsapp.runtime.errors import UsageError


@dataclass(frozen=True)
class Question:
    name: str
    hypothesis: str
    """The null, in words."""
    restriction: Restriction
    curve: FloatArray
    """The combinations of the responses to report: one for each delay, a single one, or none."""
    is_curve: bool = False


def questions(design: Design, settings: FirOptions) -> dict[str, Question]:
    """By label. Curves come first, so that their labels do not depend on the tests."""
    found = sorted(_questions(design, settings), key=lambda question: not question.is_curve)
    labels = question_labels([question.name for question in found], design.conditions)
    return dict(zip(labels, found, strict=True))


def _questions(design: Design, settings: FirOptions) -> Iterator[Question]:
    delays, identity = design.delays.times, np.eye(design.delays.volumes)
    first, last = settings.fir_peak
    peak = (delays >= first - 1e-6) & (delays <= last + 1e-6)
    if "peak" in settings.fir_tests and not peak.any():
        cause = f"no delay of the design lies from {first:g} to {last:g} s"
        raise UsageError("--fir-peak", cause, "Widen it, or change --fir-window")
    if "shape" in settings.fir_tests and not design.shape.any():
        raise UsageError("--hrf", "it is 0 at every delay", "Change --fir-window")
    for name, weights in design.contrasts.items():
        curve = np.kron(weights, identity)
        after = Restriction(curve[delays >= 0])
        yield Question(name, f"{name} is 0 at every delay from 0 s", after, curve, is_curve=True)
        if "peak" in settings.fir_tests:
            text = f"{name} is 0 at every delay from {first:g} to {last:g} s"
            yield Question(f"{name} peak", text, Restriction(curve[peak]), curve[:0])
        if "shape" in settings.fir_tests:
            shape = design.shape / np.abs(design.shape).max()
            match = shape[None] @ curve / (shape @ shape)
            text = f"{name} holds none of the HRF"
            yield Question(f"{name} shape", text, Restriction(match), match)
    for name, restriction in design.restrictions.items():
        text = f"R h = q, as in {name}"
        yield Question(name.partition(".")[0], text, restriction, restriction.matrix[:0])
