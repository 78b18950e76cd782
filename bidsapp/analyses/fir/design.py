"""A session as one FIR problem: its conditions and delays, and the questions asked of its fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.analyses.fir import FirOptions
from bidsapp.data.clock import Clock
from bidsapp.data.names import question_labels
from bidsapp.inputs.contrasts import parse_contrast
from bidsapp.inputs.expressions import find_condition
from bidsapp.inputs.hrf import read_hrf, read_shapes
from bidsapp.inputs.tables import read_small_table
from bidsapp.models.arrays import FloatArray
from bidsapp.models.fir import FirRun, Restriction, delay_grid, stimulus_matrix
from bidsapp.models.pfm import Hrf
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.prepare.joining import Joined, Part, SessionRuns
from bidsapp.runtime.errors import DataError, UsageError

_MOST_RESPONSES = 2000


@dataclass(frozen=True)
class Design:
    """The responses h are ordered by condition, and within that by delay."""

    conditions: Sequence[str]
    delays: Clock
    contrasts: Mapping[str, FloatArray]
    """Weights on the conditions, by name. Each condition is one too."""
    restrictions: Mapping[str, Restriction]
    """By the name of their file."""
    shape: FloatArray
    """The HRF at each delay."""
    basis: FloatArray | None
    """(responses, coefficients)."""

    @property
    def columns(self) -> list[str]:
        return [f"{name}@{delay:g}" for name in self.conditions for delay in self.delays.times]


@dataclass(frozen=True)
class Session(Joined):
    runs: Sequence[FirRun]
    design: Design


@dataclass(frozen=True)
class Question:
    """A contrast's curve or one of its tests, or a file's hypothesis."""

    name: str
    hypothesis: str
    """The null, in words."""
    restriction: Restriction
    curve: FloatArray
    """The combinations of the responses to report: one for each delay, a single one, or none."""
    is_curve: bool = False


def gather_session(session: SessionRuns, settings: FirOptions) -> Session:
    return fir_session(*session.join(settings.fir_window, settings), settings)


def fir_session(joined: Joined, parts: Sequence[Part], settings: FirOptions) -> Session:
    design = make_design(list(joined.counts), joined.frame.clock.step, settings)
    fitted = [
        FirRun(x.series, _stimuli(x, design), drift_and_confounds(x.confounds, settings.detrend))
        for x in parts
    ]
    return Session(**vars(joined), runs=fitted, design=design)


def _stimuli(part: Part, design: Design) -> FloatArray:
    events, times, delays, columns = part.events, part.clock.times, design.delays, []
    for name in design.conditions:
        onset, duration = events[events["trial_type"] == name][["onset", "duration"]].to_numpy().T
        columns.append(stimulus_matrix(times, onset, duration, delays.times, delays.step))
    return np.hstack(columns)


def make_design(conditions: Sequence[str], repetition_time: float, settings: FirOptions) -> Design:
    step, (start, end) = settings.fir_step or repetition_time, settings.fir_window
    count = len(conditions)
    if (size := count * (end - start) / step) > _MOST_RESPONSES:
        cause = f"{count} conditions would have {size:.0f} responses, over {_MOST_RESPONSES}"
        raise UsageError("--fir-window", cause, "Shorten it, or give a longer --fir-step")
    delays = delay_grid(start, end, step)
    if not (delays >= 0).any():
        cause = f"it holds no multiple of {step:g} s from the event onwards"
        raise UsageError("--fir-window", cause, "Give a later END")
    contrasts: dict[str, FloatArray] = dict(zip(conditions, np.eye(count), strict=True))
    contrasts |= {text: parse_contrast(text, conditions) for text in settings.contrast}
    paths = settings.fir_restriction
    restrictions = {path.name: read_restriction(path, conditions, delays) for path in paths}
    hrf, basis = read_hrf(settings.hrf), None
    if settings.fir_basis != "none":
        basis = np.kron(np.eye(count), _basis(delays, settings.fir_basis, hrf))
    for path in paths:
        whole = np.eye(count * len(delays)) if basis is None else basis
        try:
            restrictions[path.name].independent(whole)
        except ValueError as error:
            raise DataError(path, str(error), "Check its rows, and --fir-basis") from error
    clock = Clock(float(delays[0]), step, len(delays))
    return Design(conditions, clock, contrasts, restrictions, hrf.at(delays), basis)


def _basis(delays: FloatArray, choice: str | Path, hrf: Hrf) -> FloatArray:
    """Orthonormal columns (delays, k): the paper's L."""
    if isinstance(choice, Path):
        shapes = [shape.at(delays) for shape in read_shapes(choice)]
    else:
        slope = hrf.at(delays + 0.05) - hrf.at(delays - 0.05)
        # The derivatives by onset and by width.
        shapes = [hrf.at(delays), *([slope, delays * slope] if choice == "derivatives" else [])]
    left, singular, _ = np.linalg.svd(np.transpose(shapes), full_matrices=False)
    if not singular.any():
        raise UsageError("--fir-basis", "it is 0 at every delay", "Check --fir-window")
    return left[:, singular > 1e-8 * singular[0]]


def read_restriction(path: Path, conditions: Sequence[str], delays: FloatArray) -> Restriction:
    """R h = q from a table with a row a restriction, and columns such as `audio@4`, and `q`.

    Responses that have no column get a weight of 0, and so does `q`.
    """
    table = read_small_table(path)
    if not table.rows:
        raise DataError(path, "the table has no rows", "Give a row for each restriction")
    matrix, right = np.zeros((len(table.rows), len(conditions), len(delays))), table.find("q")
    for column in table.columns:
        if column != right:
            matrix[:, *_place(path, column, conditions, delays)] += table.complete(column)
    return Restriction(matrix.reshape(len(matrix), -1), table.complete(right) if right else None)


def _place(
    path: Path, column: str, conditions: Sequence[str], delays: FloatArray
) -> tuple[int, int]:
    name, _, seconds = column.rpartition("@")
    condition = find_condition(name.strip(), conditions)
    try:
        (delay,) = np.flatnonzero(np.isclose(delays, float(seconds.replace(",", ".")), atol=1e-4))
    except ValueError:
        condition = None
    if condition is None:
        names, times = ", ".join(conditions), ", ".join(f"{time:g}" for time in delays)
        remedy = f"Name columns q or CONDITION@DELAY, from {names} and {times}"
        raise DataError(path, f"column {column!r} is no response of the design", remedy)
    return condition, int(delay)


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
