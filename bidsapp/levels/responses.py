"""Group `fir` and `bayes`, which read each participant's session, not their runs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from bidsapp.analyses.bayes import GROUP_BAYES
from bidsapp.analyses.fir import GROUP_FIR
from bidsapp.data.posteriors import PosteriorGroup
from bidsapp.data.responses import ResponseGroup
from bidsapp.levels.plans import GroupPlan
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.stored_posteriors import StoredPosteriors
from bidsapp.outputs.stored_responses import StoredResponses
from bidsapp.parallel import Workers
from bidsapp.prepare.agreement import group_settings
from bidsapp.prepare.posteriors import posterior_group
from bidsapp.prepare.responses import response_group
from bidsapp.settings import BAYES_MODEL, FIR_MODEL, Settings

Data = TypeVar("Data", ResponseGroup, PosteriorGroup)


def analyse_responses(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    people = [StoredResponses.open(settings.output_dir, file) for file in plan.files]
    agreed = group_settings(people, settings, fixed=("crop", *FIR_MODEL))
    sides = plan.within.split(people) if plan.within else None
    gather = partial(response_group, people, plan.comparisons, agreed, sides)
    produce(_unit(plan, people, agreed, workers, gather), [GROUP_FIR])


def analyse_posteriors(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    people = [StoredPosteriors.open(settings.output_dir, file) for file in plan.files]
    agreed = group_settings(
        people, settings, fixed=("crop", "bayes_control", "bayes_order", *BAYES_MODEL)
    )
    unit = _unit(
        plan,
        people,
        agreed,
        workers,
        lambda: posterior_group(people, plan.subgroups, plan.comparisons, plan.within),
    )
    produce(unit, [GROUP_BAYES])


@dataclass(frozen=True)
class _SessionsUnit(Unit[Data]):
    gather: Callable[[], Data]
    details: Mapping[str, Any]

    def open(self) -> AbstractContextManager[Data]:
        return nullcontext(self.gather())

    def describe(self, data: Data) -> dict[str, Any]:
        # The frame's clock is not a run's, and so has no baseline.
        absent = ["AnalysedTimes", "BaselineEnd", "BaselineVolumes", "BaselineSource"]
        absent += ["RepetitionTime", "StartTime"] * isinstance(data, PosteriorGroup)
        return {"Participants": list(data.participants), **self.details, **dict.fromkeys(absent)}


def _unit(
    plan: GroupPlan,
    people: Sequence[StoredResponses | StoredPosteriors],
    settings: Settings,
    workers: Workers,
    gather: Callable[[], Data],
) -> _SessionsUnit[Data]:
    return _SessionsUnit(
        plan.destination,
        settings,
        workers,
        sources=[own.path for own in people],
        inputs=[*(path for own in people for path in own.files), *plan.tables],
        method_inputs={},
        links={},
        warnings=plan.warnings,
        gather=gather,
        details=plan.details,
    )
