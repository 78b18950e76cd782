"""A session as one FIR problem: its conditions, delays, contrasts and restrictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidsapp.analyses.fir import FirOptions
from bidsapp.analyses.fir.restrictions import read_restriction
from bidsapp.data.clock import Clock
from bidsapp.inputs.contrasts import parse_contrast
from bidsapp.inputs.hrf import read_hrf, read_shapes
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


def gather_session(session: SessionRuns, settings: FirOptions) -> Session:
    return fir_session(*session.join(settings.fir_window, settings), settings)


def make_design(conditions: Sequence[str], repetition_time: float, settings: FirOptions) -> Design:
    step, (start, end) = settings.fir_step or repetition_time, settings.fir_window
    if (size := len(conditions) * (end - start) / step) > _MOST_RESPONSES:
        cause = (
            f"{len(conditions)} conditions would have {size:.0f} responses, over {_MOST_RESPONSES}"
        )
        raise UsageError("--fir-window", cause, "Shorten it, or give a longer --fir-step")
    delays = delay_grid(start, end, step)
    if not (delays >= 0).any():
        cause = f"it holds no multiple of {step:g} s from the event onwards"
        raise UsageError("--fir-window", cause, "Give a later END")
    contrasts: dict[str, FloatArray] = dict(zip(conditions, np.eye(len(conditions)), strict=True))
    contrasts |= {text: parse_contrast(text, conditions) for text in settings.contrast}
    restrictions = {
        path.name: read_restriction(path, conditions, delays) for path in settings.fir_restriction
    }
    hrf, basis = read_hrf(settings.hrf), None
    if settings.fir_basis != "none":
        basis = np.kron(np.eye(len(conditions)), _basis(delays, settings.fir_basis, hrf))
    for path in settings.fir_restriction:
        whole = np.eye(len(conditions) * len(delays)) if basis is None else basis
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


def fir_session(joined: Joined, parts: Sequence[Part], settings: FirOptions) -> Session:
    design = make_design(list(joined.counts), joined.frame.clock.step, settings)
    fitted = [
        FirRun(x.series, _matrix(x, design), drift_and_confounds(x.confounds, settings.detrend))
        for x in parts
    ]
    return Session(**vars(joined), runs=fitted, design=design)


def _matrix(part: Part, design: Design) -> FloatArray:
    events, delays, columns = part.events, design.delays, []
    for name in design.conditions:
        onset, duration = (
            events.loc[events["trial_type"] == name, ["onset", "duration"]].to_numpy().T
        )
        columns.append(
            stimulus_matrix(part.clock.times, onset, duration, delays.times, delays.step)
        )
    return np.hstack(columns)
