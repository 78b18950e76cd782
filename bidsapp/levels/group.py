"""The group level, which reads the participant results alone."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bidsapp.analyses.episodes import GROUP_EPISODES
from bidsapp.analyses.hewma import HEWMA
from bidsapp.analyses.multipath import MULTIPATH
from bidsapp.analyses.pfm import GROUP_PFM
from bidsapp.console import log
from bidsapp.data.results import Results
from bidsapp.data.series import Group
from bidsapp.inputs.files import require_content
from bidsapp.levels.failures import run_all
from bidsapp.levels.plans import GroupPlan, plan_groups
from bidsapp.levels.preview import preview_group
from bidsapp.levels.reporting import report, report_only
from bidsapp.levels.responses import analyse_posteriors, analyse_responses
from bidsapp.levels.steps import Unit, produce
from bidsapp.outputs.dataset import claim_folder
from bidsapp.outputs.names import COVERAGE
from bidsapp.outputs.stored import StoredRun
from bidsapp.outputs.stored_events import event_files
from bidsapp.outputs.writer import Writer
from bidsapp.parallel import Workers
from bidsapp.prepare.agreement import group_settings
from bidsapp.prepare.group import open_group
from bidsapp.settings import Settings

ANALYSES = (HEWMA, GROUP_EPISODES, MULTIPATH, GROUP_PFM)


def run(settings: Settings, workers: Workers) -> int:
    if settings.reports_only:
        return report_only(settings)
    if isinstance(settings.multipath_screen, Path):
        require_content(settings.multipath_screen)
    plans = plan_groups(settings)
    if settings.dry_run:
        for plan in plans:
            print(*preview_group(plan), sep="\n")
        return 0
    claim_folder(settings.output_dir)
    by_kind = {"": _analyse, "fir": analyse_responses, "bayes": analyse_posteriors}
    tasks = {}
    for plan in plans:
        own = settings if plan.timeline else replace(settings, align=None)
        tasks[plan.destination.label] = partial(by_kind[plan.destination.apart], plan, own, workers)
    outcome = run_all(tasks)
    reported = report(settings, ["group"], outcome.errors)
    return outcome.code or reported


@dataclass(frozen=True)
class _GroupUnit(Unit[Group]):
    runs: Sequence[StoredRun]
    plan: GroupPlan

    def open(self) -> AbstractContextManager[Group]:
        plan = self.plan
        sides = plan.within.split(self.runs) if plan.within else None
        return open_group(
            self.runs, plan.comparisons, self.settings, self.workers, sides, plan.timeline
        )

    def describe(self, data: Group) -> dict[str, Any]:
        return {"Participants": list(data.participants), **self.plan.details}

    def store(self, data: Group, writer: Writer) -> None:
        covered = replace(data.geometry, mask=data.coverage > 0)
        counts = Results("", {"count": data.coverage[covered.mask].astype(float)})
        replace(writer, frame=replace(data.frame, geometry=covered)).results(COVERAGE, counts)


def _analyse(plan: GroupPlan, settings: Settings, workers: Workers) -> None:
    runs = [StoredRun.open(settings.output_dir, file) for file in plan.files]
    log.info("%d runs of %d participants", len(runs), len({run.participant for run in runs}))
    given = [path for path in (*plan.tables, settings.multipath_screen) if isinstance(path, Path)]
    unit = _GroupUnit(
        plan.destination,
        group_settings(runs, settings),
        workers,
        sources=[run.path for run in runs],
        inputs=[*(path for run in runs for path in run.files), *given],
        method_inputs={
            "pfm": [path for run in runs if settings.wants("pfm") for path in event_files(run)]
        },
        links={},
        warnings=plan.warnings,
        runs=runs,
        plan=plan,
    )
    produce(unit, ANALYSES)
