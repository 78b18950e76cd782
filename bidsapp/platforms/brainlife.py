"""The `boldwhen-brainlife` command: a brainlife task's config.json in, and its product.json out."""

import html
import json
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bidsapp import cli
from bidsapp.data.methods import LEVELS, job_settings
from bidsapp.data.options import options_of
from bidsapp.data.settings import GROUP_ONLY
from bidsapp.inputs.files import read_json
from bidsapp.options import parse_settings
from bidsapp.options.execution import POSITIONALS
from bidsapp.options.values import as_words, option_actions
from bidsapp.platforms.staging import CONFIG, INPUTS, stage
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import UsageError, UserError

_STAGED, _RESULTS, _REPORT, _PRODUCT = map(Path, ("bids", "output", "report", "product.json"))
_WITHHELD = ("help", "version", "bids_exec_spec", "dask_scheduler", "dry_run", "reports_only")
_REPORT_FOLDERS = (_REPORT / "html", _REPORT)
"""brainlife's HTML datatype wants the first."""
_MOST_MESSAGES, _LONGEST_MESSAGE = 6, 300
"""brainlife keeps product.json in its database, and asks for a few kilobytes at most."""


def main() -> int:
    """Run in a task's folder."""
    return cli.exit_code(_run)


def _run() -> int:
    warnings: list[str] = []
    try:
        config = read_json(CONFIG)
        jobs = _jobs(config)
        for arguments in jobs.values():
            parse_settings(arguments)
        participants = stage(config, _STAGED, warnings.append)
    except UserError as error:
        _tell([("error", str(error))])
        raise
    for warning in warnings:
        log.warning("%s", warning)
    if len(participants) < 2:
        jobs.pop("group", None)
    codes = [cli.main(arguments) for arguments in jobs.values()]
    code = next(filter(None, codes), 0)
    messages = [("error", f"boldwhen ended with code {code}: see the task's log")] * bool(code)
    if (page := _RESULTS / f"{'group' if 'group' in jobs else participants[0]}.html").exists():
        for folder in _REPORT_FOLDERS:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(page, folder / "index.html")
        messages += _messages(page.read_text(encoding="utf-8"))
    messages = messages or [("success", "The results are in output")]
    _tell(messages + [("warning", warning) for warning in warnings[:_MOST_MESSAGES]])
    return code


def _jobs(config: Mapping[str, Any]) -> dict[str, list[str]]:
    """Each level's arguments. The group takes the rest of its settings from the results."""
    jobs = {level: [str(_STAGED), str(_RESULTS), level] for level in LEVELS}
    actions, group_only = option_actions(), options_of(job_settings(), *GROUP_ONLY)
    for key, value in config.items():
        name = key.replace("-", "_")
        if key.startswith("_") or key in INPUTS or value is None or value in ("", []):
            continue
        if name not in actions or name in (*_WITHHELD, *POSITIONALS):
            raise UsageError(CONFIG, f"{key!r} is not an option here", "See config.json.sample")
        arguments = as_words(actions[name], value)
        if name not in group_only:
            jobs["participant"] += arguments
        if name in (*group_only, "nprocs", "mem_mb", "work_dir", "no_report", "overwrite"):
            jobs["group"] += arguments
    return jobs


def _messages(page: str) -> list[tuple[str, str]]:
    """The first of a report's findings and warnings."""
    found = []
    for section, tag, kind in (("findings", "p", "success"), ("warnings", "li", "warning")):
        part = page.partition(f'<section id="{section}"')[2].partition("</section>")[0]
        texts = re.findall(f"<{tag}(?: [^>]*)?>(.*?)</{tag}>", part, re.DOTALL)[:_MOST_MESSAGES]
        found += [(kind, html.unescape(text)) for text in texts]
    return found


def _tell(messages: list[tuple[str, str]]) -> None:
    """brainlife shows each message as plain text, so it must not be escaped here."""
    entries = [{"type": kind, "msg": text[:_LONGEST_MESSAGE]} for kind, text in messages]
    _PRODUCT.write_text(json.dumps({"brainlife": entries}, indent=2) + "\n", encoding="utf-8")
