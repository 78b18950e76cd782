"""One call of a method: its runs and settings, checked before any work."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bidsapp.api import labels
from bidsapp.api.options import for_participants, settings_for, with_files
from bidsapp.api.runs import Run
from bidsapp.api.scans import HeldRun, prepare_run
from bidsapp.api.workspace import Workspace
from bidsapp.data.methods import METHODS, Method
from bidsapp.data.names import Entities
from bidsapp.data.options import Role, options_of
from bidsapp.data.settings import WITHIN_ENTITIES, Settings
from bidsapp.inputs.anatomy.agreement import check_space
from bidsapp.inputs.anatomy.label_atlas import check_label_atlas
from bidsapp.options.checks import check_settings
from bidsapp.outputs.names import Destination
from bidsapp.runtime.errors import DataError, UsageError
from bidsapp.runtime.parallel import Workers
from bidsapp.runtime.resources import default_threads
lazy from bidsapp.platforms.dask import connect


@dataclass(frozen=True)
class Call:
    """What a call fits, apart from its data."""

    method: Method
    settings: Settings
    entities: Sequence[Entities]
    """Of each run."""

    @property
    def is_group(self) -> bool:
        return self.settings.analysis_level == "group"

    @property
    def owner(self) -> str:
        return "group" if self.is_group else f"sub-{self.entities[0]['sub']}"

    @property
    def design(self) -> list[str]:
        """The options in use that compare, pair, align or average runs."""
        declared = options_of(self.settings, Role.COMPARISON, Role.DESIGN)
        return [name for name in declared if getattr(self.settings, name)]

    @property
    def participant_settings(self) -> Settings:
        """With the methods that each person's data go through, of which a group may need none."""
        stage = self.method.group if self.is_group else None
        is_fitted = not stage or self.method.session or stage.inputs
        finder = getattr(self.settings, "events", None) if self.method.session else None
        methods = [name for name in METHODS if name == finder] + [self.method.name] * bool(
            is_fitted
        )
        return for_participants(self.settings, methods)

    def prepare(
        self, runs: Sequence[Run], workspace: Workspace, workers: Workers
    ) -> Iterator[HeldRun]:
        """One at a time, in the order of their files, which is the command line's."""
        settings = self.participant_settings
        places = [Destination(Path(), entities) for entities in self.entities]
        for index in sorted(range(len(runs)), key=lambda i: places[i].series_path("voxels", "")):
            name, entities = labels.run_name(index), self.entities[index]
            yield prepare_run(runs[index], name, entities, workspace, settings, workers)


def plan_call(
    method: Method,
    runs: Sequence[Run],
    level: str,
    participants: pd.DataFrame | None,
    options: Mapping[str, Any],
    workspace: Workspace,
) -> Call:
    """Also writes the tables and images that were given as options into the workspace."""
    settings = settings_for(level, method.name, with_files(options, workspace.inputs))
    settings = replace(settings, bids_dir=workspace.inputs, output_dir=workspace.outputs)
    call = Call(method, settings, labels.entities_of(runs, is_group=level == "group"))
    if not call.is_group and (
        unused := call.design + ["participants"] * (participants is not None)
    ):
        remedy = "Give the runs of several, each with Run(..., participant=)"
        raise UsageError(unused[0], "it is for a group, and these runs are one person's", remedy)
    if not (call.is_group or method.session or len(runs) == 1):
        raise DataError(method.name, "it takes a single run", "Call it for each")
    if call.is_group and len({entities["sub"] for entities in call.entities}) < 2:
        cause = "a group needs several participants, and these runs are one person's"
        raise DataError(method.name, cause, "Give a list with each person's Run")
    if settings.within and runs[0].participant is None:
        cause = "the runs name no participant, so they cannot be paired"
        raise UsageError("within", cause, "Give each Run(..., participant=)")
    labels.write_sessions(runs, call.entities, workspace.inputs)
    _check_factor(runs, settings)
    if settings.label_atlas:
        check_label_atlas(settings.label_atlas)
        check_space(settings.label_atlas, call.entities[0])
    labels.check_one_analysis(call.entities, _free_entities(call))
    if call.is_group and method.name in call.participant_settings.methods:
        check_settings(call.participant_settings)
    if participants is not None:
        labels.write_participants(participants, runs, call.entities, workspace.inputs)
    elif settings.group_column or settings.covariates:
        cause = "groups and covariates need this table, and it is not given"
        raise UsageError("participants", cause, "Give a DataFrame with a row a person")
    return call


@contextmanager
def working(settings: Settings) -> Iterator[Workers]:
    """BLAS gets no threads of its own, as in the command, so that the numbers are the same."""
    with threadpool_limits(1), ExitStack() as stack:
        workers = Workers(settings.nprocs or default_threads())
        if address := settings.dask_scheduler:
            workers = replace(workers, cluster=stack.enter_context(connect(address)))
        yield workers


def _free_entities(call: Call) -> set[str]:
    """Those in which the runs of one analysis may differ."""
    settings, free = call.settings, {"sub"} if call.is_group else set()
    if call.method.session:
        free |= {"run"}
    elif settings.combine_runs:
        free |= {"run", "acq"}
    if settings.within:
        free |= {"ses", WITHIN_ENTITIES.get(settings.within[0].lower(), "ses")}
    return free


def _check_factor(runs: Sequence[Run], settings: Settings) -> None:
    if not settings.within or (factor := settings.within[0]).lower() in WITHIN_ENTITIES:
        return
    if not any(run.conditions for run in runs):
        cause = f"{factor!r} is not session, task, run or acquisition, and no run has conditions"
        raise UsageError("within", cause, f"Give each Run(..., conditions={{{factor!r}: level}})")
