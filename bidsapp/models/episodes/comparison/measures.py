"""Each person's onset, peak, duration, height and area, as a linear model can compare them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.episodes import reading
from bidsapp.models.episodes.comparison.fit import Fit, fit_people
from bidsapp.models.episodes.comparison.regression import Regression
from bidsapp.models.episodes.comparison.runs import Runs
from bidsapp.models.episodes.design import curved_polynomials
from bidsapp.models.episodes.shapes import HEIGHT, PARAMETERS, RISE
from bidsapp.models.group import compared_values
from bidsapp.models.inference.contrast import Contrast
from bidsapp.models.nuisance import nuisance_basis
from bidsapp.models.records import concatenate

COMPARED = reading.MEASURES[1:]
_ONSET, _PEAK, _DURATION, _HEIGHT, _AREA = range(len(COMPARED))
_COLUMNS = slice(reading.ONSET, reading.AREA + 1)
_RESPONSE_Z = 2.58
"""The z that a height must pass in each group or condition: p = 0.005, one-sided."""


@dataclass(frozen=True)
class Measures:
    """One row a series. Times are in volumes."""

    values: FloatArray
    """(series, measures, conditions, people), as `COMPARED` names them; NaN where not compared.

    They are unbiased, and so may lie where no one person's response could.
    """
    weights: FloatArray
    """(series, measures, people): for `tested`; 0 where there is no value."""
    episode: IntArray
    """Which of the pooled response's episodes is compared, from 0; -1 if none could be."""
    plateau: BoolArray
    """A plateau peaks when it passes 90%; other episodes, in the middle of their time above 90%."""
    responds: BoolArray
    """Both groups or conditions show the episode, so that its times can be compared."""
    unfinished: BoolArray
    """It outlasts the run in a group or condition, so duration and area are censored."""

    @property
    def tested(self) -> FloatArray:
        """(series, measures, people): each person's value or, with two conditions, A minus B."""
        return compared_values(self.values, -2)


@dataclass(frozen=True)
class MeasureModel:
    """A comparison's people and nuisance, with which any series is measured."""

    bases: tuple[FloatArray, FloatArray]
    """Each (conditions, people, volumes, k): without curved drift, and with it."""
    model: FloatArray
    """(people, k), with orthonormal columns."""
    sides: FloatArray
    """(kinds, k): the rows of the model in which a response must show."""
    cells: IntArray
    """(people,): it numbers their groups, or the halves of them by a covariate that is tested."""

    @classmethod
    def of(
        cls,
        nuisance: Sequence[Sequence[FloatArray]],
        contrast: Contrast | None = None,
        sides: Sequence[FloatArray] = (),
    ) -> MeasureModel:
        """
        Parameters
        ----------
        nuisance : for each of one or two conditions, a (volumes, k) for each person
            Drift and confounds, without the constant.
        contrast : optional
            None compares two conditions in everyone.
        sides : two (k,)
            With a contrast, the kinds of people that it compares: `tested`, and then `others`.
        """
        model, rows = np.ones((len(nuisance[0]), 1)), np.ones((1, 1))
        if contrast:
            model, rows = np.column_stack([contrast.tested, contrast.others]), np.array(sides)
        cells = _cells(model)
        model, triangle = np.linalg.qr(model)
        polynomials = curved_polynomials(len(nuisance[0][0]))
        bases = _bases(nuisance, polynomials[:, :0]), _bases(nuisance, polynomials)
        return cls(bases, model, rows @ np.linalg.inv(triangle), cells)

    def measures(self, series: FloatArray, pooled: FloatArray, curved: BoolArray) -> Measures:
        """
        Parameters
        ----------
        series : (series, conditions, people, volumes)
            With nothing regressed out. A person is left out where a run of theirs has NaN.
        pooled, curved : (series, volumes), (series,)
            The `Timing.fitted` and `Timing.curved` of everyone's mean.
        """
        return concatenate(
            self._measure(*runs_and_fit) for runs_and_fit in self._fits(series, pooled, curved)
        )

    def courses(
        self, series: FloatArray, pooled: FloatArray, curved: BoolArray
    ) -> tuple[Measures, FloatArray]:
        """The `measures`, and the `series` without the drift and confounds that go with them."""
        measures, courses = [], np.full(series.shape, np.nan, dtype=np.float32)
        for course, (runs, fit) in zip(courses, self._fits(series, pooled, curved), strict=True):
            measures.append(self._measure(runs, fit))
            course[:, runs.present] = runs.courses(fit.steps.fitted) if fit else runs.cleaned
        return concatenate(measures), courses

    def unmeasured(self, count: int) -> Measures:
        """The result for `count` series in which nothing is compared."""
        conditions, people = self.bases[0].shape[:2]
        values = np.full((count, len(COMPARED), conditions, people), np.nan)
        weights, flags = np.zeros((count, len(COMPARED), people)), np.zeros((3, count), dtype=bool)
        return Measures(values, weights, np.full(count, -1), *flags)

    def _fits(
        self, series: FloatArray, pooled: FloatArray, curved: BoolArray
    ) -> Iterator[tuple[Runs, Fit | None]]:
        for values, curve, is_curved in zip(series, pooled, curved.tolist(), strict=True):
            runs = Runs.of(values.astype(np.float32, copy=False), self.bases[is_curved])
            yield runs, fit_people(runs, self.model[runs.present], self.cells[runs.present], curve)

    def _measure(self, runs: Runs, fit: Fit | None) -> Measures:
        blank = self.unmeasured(1)
        if fit is None or (read := _read(fit, fit.plateau)) is None:
            return blank
        # Plateaus of unlike lengths can pool to a peak, and an unfinished episode has no middle.
        plateau, (flat, cut) = fit.plateau, read[0].T[[reading.PLATEAU, reading.UNFINISHED]]
        if not plateau and (flat.all() or cut.any()):
            plateau, read = True, _read(fit, True) or read
        values, weights = blank.values, blank.weights
        (rows, slopes), model = read, self.model[runs.present]
        run_values, noise = _stepped(fit, rows, slopes)

        height_z = Regression.of(run_values[_HEIGHT], noise[_HEIGHT], model).z(self.sides)
        responds = np.all(height_z * np.sign(rows[0, reading.HEIGHT]) > _RESPONSE_Z)
        # A fall must show whole: the run's last volumes can pass for one, alike on both sides.
        ends = rows[:, reading.ONSET] + rows[:, reading.DURATION]
        fallen = ends + np.maximum(rows[:, reading.FALL_TIME] / 2, fit.blur)
        unfinished = np.any(fallen >= runs.cleaned.shape[2])
        measurable = np.ones(len(COMPARED), dtype=bool)
        measurable[:_HEIGHT] = responds
        measurable[[_DURATION, _AREA]] &= ~unfinished

        precision = Regression.of(compared_values(run_values, -2), noise.sum(axis=1), model).weights
        values[0][..., runs.present] = np.where(measurable[:, None, None], run_values, np.nan)
        weights[0][:, runs.present] = (
            measurable[:, None] * precision / precision.mean(1, keepdims=True)
        )
        return Measures(values, weights, *np.atleast_1d(fit.number, plateau, responds, unfinished))


def _read(fit: Fit, plateau: bool) -> tuple[FloatArray, FloatArray] | None:
    """The episode's measures in each distinct timing, and their gradients by the curve.

    The gradients are (shapes, measures, volumes).

    None if the episode has merged with another, or has almost vanished.
    """
    steps, rows, slopes = fit.steps, [], []
    rises = np.empty(len(steps.shapes))
    rises[steps.shape] = fit.expected[..., fit.target, RISE]
    for shapes, rise in zip(steps.shapes, rises, strict=True):
        readings, by_curve = reading.read_episodes(
            steps.mean_heights @ shapes, 0.0 if plateau else 0.5
        )
        onset, duration, height = readings.T[[reading.ONSET, reading.DURATION, reading.HEIGHT]]
        is_target = (onset <= np.argmax(shapes[fit.target]) + 1) & (onset + duration > rise)
        is_target &= height * steps.mean_heights[fit.target] > 0
        if not is_target.any():
            return None
        rows.append(readings[is_target.argmax()])
        slopes.append(by_curve[is_target.argmax(), _COLUMNS])
    return np.array(rows), np.array(slopes)


def _stepped(fit: Fit, rows: FloatArray, slopes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(measures, conditions, people): each run's measures after its step, and their variances."""
    steps = fit.steps
    gradient = (slopes @ steps.derivatives.mT)[steps.shape]
    expected = rows[steps.shape, _COLUMNS]
    by_height = gradient[..., HEIGHT::PARAMETERS]
    expected[..., _HEIGHT:] = np.vecdot(by_height[..., _HEIGHT:, :], steps.heights[..., None, :])
    by_height[..., :_HEIGHT, :] = 0
    gradient[..., :_HEIGHT, :] *= steps.to_parameters[..., None, :]
    values = expected + np.vecdot(gradient, steps.change[..., None, :])
    noise = np.vecdot(gradient @ steps.covariance, gradient).clip(1e-30)
    return np.moveaxis(values, 2, 0), np.moveaxis(noise, 2, 0)


def _cells(model: FloatArray) -> IntArray:
    binary_columns = [column for column in model.T[1:] if len(np.unique(column)) == 2]
    above = model[:, 0] > model[:, 0].mean()
    return np.unique(np.column_stack([above, *binary_columns]), axis=0, return_inverse=True)[
        1
    ].ravel()


def _bases(nuisance: Sequence[Sequence[FloatArray]], drift: FloatArray) -> FloatArray:
    bases = [
        nuisance_basis(np.hstack([regressors, drift]), len(regressors))
        for runs in nuisance
        for regressors in runs
    ]
    widest = max(basis.shape[1] for basis in bases)
    padded = [np.pad(basis, ((0, 0), (0, widest - basis.shape[1]))) for basis in bases]
    return np.array(padded, dtype=np.float32).reshape(len(nuisance), -1, len(drift), widest)
