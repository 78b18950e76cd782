"""What `bayes` receives: a session with its model and questions, or a group's posteriors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from bidsapp.data.responses import Joined
from bidsapp.data.series import Comparison, Frame
from bidsapp.models.arrays import BoolArray, FloatArray, IntArray
from bidsapp.models.bayes import BayesRun, Model
from bidsapp.models.bayes.fit import Checkpoints
from bidsapp.models.bayes.population import Members
from bidsapp.models.bayes.questions import Linear, Question, gaps


@dataclass(frozen=True)
class Enquiry:
    conditions: Sequence[str]
    """Those that can respond."""
    questions: Mapping[str, Question]
    """By name, the conditions first."""
    steps: Sequence[str]
    """The questions that are successive differences."""
    control: int | None

    @property
    def sums(self) -> dict[str, Linear]:
        """The questions that turn on one sum of effects, which has an unbiased estimate."""
        return {name: own[0] for name, own in self._gaps.items() if len(own) == 1}

    @property
    def compounds(self) -> dict[str, list[list[float]]]:
        """For each other question, the conditions' weights in each of its gaps."""
        several = {name: own for name, own in self._gaps.items() if len(own) > 1}
        return {name: [gap.weights.tolist() for gap in own] for name, own in several.items()}

    @property
    def _gaps(self) -> dict[str, list[Linear]]:
        return {name: gaps(one, len(self.conditions)) for name, one in self.questions.items()}


@dataclass(frozen=True)
class BayesSession(Joined):
    runs: Sequence[BayesRun]
    model: Model
    enquiry: Enquiry
    region_names: Sequence[str]
    regions: sparse.csr_array
    """(regions, series)."""
    checkpoints: Checkpoints


@dataclass(frozen=True)
class PosteriorGroup:
    participants: Sequence[str]
    summaries: Mapping[str, Callable[[], Members]]
    """By question: what reads every session's answer."""
    tables: Mapping[str, tuple[pd.DataFrame, Members]]
    """By suffix: each row's `region` and `contrast`, and every session's answer."""
    subgroups: Mapping[str, IntArray]
    comparisons: Sequence[Comparison]
    circular: bool
    frame: Frame
    owners: IntArray = field(default_factory=lambda: np.empty(0, dtype=int))
    """(sessions,): the participant of each."""
    conditions: Mapping[str, FloatArray] = field(default_factory=dict)
    """A and B of `--within`: each session's share in its participant's value for that condition."""
    estimated: BoolArray = field(default_factory=lambda: np.ones(1, dtype=bool))
    """(sessions,): False for older results whose estimates could not be made."""
