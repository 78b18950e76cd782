"""Group `fir`, which reads each participant's session, not their runs."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from bidsapp.analyses.fir import GROUP_FIR
from bidsapp.data.responses import ResponseGroup
from bidsapp.data.series import Comparison
from bidsapp.levels.plans import GroupPlan
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.stored_responses import StoredResponses
from bidsapp.parallel import Workers
from bidsapp.prepare.agreement import group_settings
from bidsapp.prepare.responses import response_group
from bidsapp.settings import FIR_MODEL, Settings


def analyse_responses(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    people = [StoredResponses.open(settings.output_dir, file) for file in plan.files]
    unit = _ResponseUnit(
        plan.destination,
        group_settings(people, settings, fixed=("crop", *FIR_MODEL)),
        workers,
        sources=[own.path for own in people],
        inputs=[*(path for own in people for path in own.files), *filter(None, [plan.table])],
        method_inputs={},
        links={},
        warnings=plan.warnings,
        people=people,
        comparisons=plan.comparisons,
    )
    produce(unit, [GROUP_FIR])


@dataclass(frozen=True)
class _ResponseUnit(Unit[ResponseGroup]):
    people: Sequence[StoredResponses]
    comparisons: Sequence[Comparison]

    def open(self) -> AbstractContextManager[ResponseGroup]:
        return nullcontext(response_group(self.people, self.comparisons, self.settings))

    def describe(self, data: ResponseGroup) -> dict[str, Any]:
        # The frame's clock counts delays, and so has no baseline.
        absent = ("AnalysedTimes", "BaselineEnd", "BaselineVolumes", "BaselineSource")
        return {"Participants": list(data.participants), **dict.fromkeys(absent)}
