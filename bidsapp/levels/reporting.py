"""The last step of both levels: reports and the methods text. It can never lose an analysis."""

import shutil
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from bidsapp.data.settings import Settings
from bidsapp.levels.failures import run_all
from bidsapp.outputs.atomic import publish, staging_folder
from bidsapp.outputs.failures import record_failures, recorded_failures
from bidsapp.outputs.manifest import fingerprint
from bidsapp.outputs.reader import Stored, find_results, owners
from bidsapp.report.methods import citation_files
from bidsapp.runtime.caches import prepare_figure_cache
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import MissingInputError, NothingSelectedError
lazy from bidsapp.report.build import build_page

_REVISION = 1
"""It rises when pages gain something, so that a job makes older ones again."""


def report(settings: Settings, names: Iterable[str], outcomes: Mapping[str, str | None]) -> int:
    """For these participants, or `group`. `outcomes` has each task's error, by its label."""
    tasks = {name: partial(_bring_up_to_date, name, settings, outcomes) for name in names}
    return run_all(
        {f"Report of {name}": task for name, task in tasks.items()}
        | {"Methods text": partial(_cite, settings.output_dir, min(tasks))},
        quiet=True,
    ).code


def report_only(settings: Settings) -> int:
    root, wanted = settings.output_dir, [f"sub-{label}" for label in settings.participant_label]
    found = [x for x in owners(root) if (x == "group") == (settings.analysis_level == "group")]
    if not found:
        cause = f"there are no {settings.analysis_level} results to report"
        raise MissingInputError(root, cause, "Run that level first, without --reports-only")
    if found != ["group"] and (missing := [name for name in wanted if name not in found]):
        raise NothingSelectedError(root, f"{', '.join(missing)} has no results", "Check the label")
    chosen = wanted if wanted and found != ["group"] else found
    if settings.dry_run:
        print(*(root / f"{name}.html" for name in chosen), sep="\n")
        return 0
    return report(settings, chosen, {})


def _bring_up_to_date(owner: str, settings: Settings, outcomes: Mapping[str, str | None]) -> None:
    root = settings.output_dir
    page, folder = root / f"{owner}.html", root / owner / "figures"
    if not (results := find_results(root, owner)):
        return
    with staging_folder(root, f"report-{owner}") as staging:
        failures = [
            f"{label} failed, so any results of it here are older. {error}"
            for label, error in record_failures(root, owner, outcomes, staging).items()
        ]
        digest = _digest(root, owner, results, failures)
        current = _digest_of(page) == digest and folder.is_dir()
        if current and not (settings.overwrite or settings.reports_only):
            return
        if not current:
            page.unlink(missing_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
        if settings.no_report:
            return
        prepare_figure_cache()
        html, figures = build_page(owner, results, failures, digest)
        folder.mkdir(exist_ok=True)
        for name, content in figures.items():
            publish(folder / name, content, staging)
        publish(page, html, staging)
    log.info("Report: %s", page)


def _digest(root: Path, owner: str, results: Sequence[Stored], failures: Sequence[str]) -> str:
    """Of all that the page shows. The group's has a row for each participant, and links to them."""
    people = [name for name in owners(root) if name != owner] if owner == "group" else []
    shown = [*results, *(stored for name in people for stored in find_results(root, name))]
    pages = [name for name in people if (root / f"{name}.html").exists()]
    failed = recorded_failures(root) if people else failures
    manifests = filter(Path.exists, (stored.destination.manifest for stored in shown))
    return fingerprint([_REVISION, failed, pages], manifests)


def _digest_of(page: Path) -> str:
    with suppress(FileNotFoundError), page.open("rb") as file:
        opening = file.read(300).decode(errors="replace")
        return opening.partition('-digest" content="')[2].partition('"')[0]
    return ""


def _cite(root: Path, owner: str) -> None:
    """Until what is written matches the results, which other jobs may be adding to."""
    written: dict[str, str] = {}
    while (texts := citation_files(root)) != written:
        with staging_folder(root, f"methods-{owner}") as staging:
            for name, text in (written := texts).items():
                publish(root / "logs" / name, text, staging)
