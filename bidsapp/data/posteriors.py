"""What `bayes` receives: a session with its model and questions, or a group's posteriors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from scipy import sparse

from bidsapp.data.responses import Joined
from bidsapp.data.series import Comparison, Frame
from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.models.bayes import BayesRun, Model
from bidsapp.models.bayes.fit import Checkpoints
from bidsapp.models.bayes.questions import Question


@dataclass(frozen=True)
class Enquiry:
    conditions: Sequence[str]
    """Those that can respond."""
    questions: Mapping[str, Question]
    """By name, the conditions first."""
    steps: Sequence[str]
    """The questions that are successive differences."""
    control: int | None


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
    summaries: Mapping[str, Callable[[], FloatArray]]
    """By question: what reads its effect, sd and probability, as (3, series, people)."""
    tables: Mapping[str, pd.DataFrame]
    """Everyone's `regions` and `extent` rows, with a column `person`."""
    subgroups: Mapping[str, IntArray]
    comparisons: Sequence[Comparison]
    circular: bool
    frame: Frame
