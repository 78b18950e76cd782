"""The group level, which reads the participant results alone."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from bidsapp.analyses.base import PlacedRun, load_analysis, series_analyses, with_extra_inputs
from bidsapp.data.methods import METHODS, hook, hooks, session_files
from bidsapp.data.names import COVERAGE
from bidsapp.data.results import Results
from bidsapp.data.series import Comparison, Group
from bidsapp.data.settings import Settings
from bidsapp.inputs.anatomy.agreement import check_space
from bidsapp.inputs.anatomy.label_atlas import check_label_atlas
from bidsapp.inputs.versions import NATIVE_SPACES
from bidsapp.levels.failures import run_all
from bidsapp.levels.naming import name_anatomy, rename_stored
from bidsapp.levels.preview import preview_group
from bidsapp.levels.reporting import report, report_only
from bidsapp.levels.steps import Unit, produce, require_files
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.groups.agreement import fixed_options, group_settings
from bidsapp.outputs.groups.plans import GroupPlan, plan_groups
from bidsapp.outputs.reader import StoredRun
from bidsapp.outputs.writer import Writer
from bidsapp.prepare.group import pool_runs
from bidsapp.prepare.timeline import Timeline
from bidsapp.runtime.console import log
from bidsapp.runtime.parallel import Workers

ANALYSES = series_analyses("group")


def run(settings: Settings, workers: Workers) -> int:
    if settings.label_atlas:
        check_label_atlas(settings.label_atlas)
    if settings.reports_only:
        renamed, reported = rename_stored(settings), report_only(settings)
        return renamed or reported
    require_files(settings)
    plans = plan_groups(settings)
    if settings.dry_run:
        for plan in plans:
            print(*preview_group(plan), sep="\n")
        return 0
    claim_folder(settings.output_dir)
    tasks = {}
    for plan in plans:
        used = settings if plan.timeline else replace(settings, align=None)
        tasks[plan.destination.label] = partial(_analyse, plan, used, workers)
    outcome = run_all(tasks)
    reported = report(settings, ["group"], outcome.errors)
    return outcome.code or reported


@contextmanager
def open_group(
    runs: Sequence[StoredRun],
    comparisons: Sequence[Comparison],
    settings: Settings,
    workers: Workers,
    sides: Mapping[str, Sequence[StoredRun]] | None = None,
    timeline: Timeline | None = None,
) -> Iterator[Group]:
    """The stored runs, pooled, with what the methods read besides."""
    if runs[0].is_masked and runs[0].entities.get("space") in NATIVE_SPACES:
        log.warning("The runs name no template space: they are compared as if they were aligned")
    if runs[0].metadata.get("Components"):
        log.warning("Components are matched by name, which is right only for a group's own ICA")
    placed = [
        PlacedRun(run, condition, timeline.placements[run.path].origin if timeline else 0.0)
        for condition, side in (sides or {"": runs}).items()
        for run in side
    ]
    with pool_runs(runs, comparisons, settings, workers, sides, timeline) as group:
        yield with_extra_inputs("group", group, placed, settings)


@dataclass(frozen=True)
class _GroupUnit(Unit[Any]):
    """Participants' results, which a method that fits sessions gathers for itself."""

    members: Sequence[Any]
    plan: GroupPlan

    @classmethod
    def of(
        cls, plan: GroupPlan, members: Sequence[Any], settings: Settings, workers: Workers
    ) -> Self:
        method = plan.destination.method
        listers = {method: hook(method, "group", "inputs")} if method else hooks("group", "inputs")
        further = {name: files(members, settings) for name, files in listers.items() if files}
        return cls(
            *(plan.destination, settings, workers),
            sources=[member.path for member in members],
            inputs=[*(path for member in members for path in member.files), *plan.tables],
            method_inputs=further,
            links={},
            warnings=plan.warnings,
            members=members,
            plan=plan,
        )

    def open(self) -> AbstractContextManager[Any]:
        gather = hook(self.destination.method, "group", "gather")
        return nullcontext(gather(self.members, self.plan, self.settings))

    def describe(self, data: Any) -> dict[str, Any]:
        # Its clock is not a run's, and so has no baseline.
        absent = ("AnalysedTimes", "BaselineEnd", "BaselineVolumes", "BaselineSource")
        keys = {"Participants": list(data.participants), **self.plan.details}
        return keys | dict.fromkeys(absent if self.destination.method else ())


class _RunsUnit(_GroupUnit):
    """Participants' stored series, which every other method shares."""

    def open(self) -> AbstractContextManager[Group]:
        plan, runs = self.plan, self.members
        sides = plan.within.split(runs) if plan.within else None
        return open_group(runs, plan.comparisons, self.settings, self.workers, sides, plan.timeline)

    def store(self, data: Group, writer: Writer) -> None:
        covered = replace(data.geometry, mask=data.coverage > 0)
        counts = Results("", {"count": data.coverage[covered.mask].astype(float)})
        replace(writer, frame=replace(data.frame, geometry=covered)).results(COVERAGE, counts)


def _analyse(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    if settings.label_atlas:
        check_space(settings.label_atlas, plan.destination.entities)
    (analyse_sessions if plan.destination.method else _analyse_series)(plan, settings, workers)
    name_anatomy(plan.destination, settings)


def _analyse_series(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    runs = [StoredRun.open(settings.output_dir, file) for file in plan.files]
    log.info("%d runs of %d participants", len(runs), len({run.participant for run in runs}))
    produce(_RunsUnit.of(plan, runs, group_settings(runs, settings), workers), ANALYSES)


def analyse_sessions(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    method = METHODS[plan.destination.method]
    reader = method.load(session_files(method.name).reader)
    sessions = [reader.open(settings.output_dir, file) for file in plan.files]
    agreed = group_settings(sessions, settings, fixed_options(method))
    produce(_GroupUnit.of(plan, sessions, agreed, workers), [load_analysis(method.name, "group")])
