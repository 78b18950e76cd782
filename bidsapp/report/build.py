"""A page for a participant or for the group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from bidsapp.data.methods import METHODS
from bidsapp.outputs.dataset import study_name
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, quality, size
from bidsapp.report.designs import preface
from bidsapp.report.methods import describe, references
from bidsapp.report.page import Detail, Section
from bidsapp.report.participants import participant_columns, participant_rows
from bidsapp.runtime.version import __version__

_SCRIPTS = "common", "chart", "explorer", "viewer", "movie", "table", "page"


def build_page(
    owner: str, results: Sequence[Stored], failures: Sequence[str], digest: str
) -> tuple[str, dict[str, bytes]]:
    """The HTML, and its figures by file name."""
    with plots.style():
        units = [(stored, _sections(stored)) for stored in results]
    sections = [section for _, parts in units for section in parts]
    sections.sort(key=lambda section: section.method == "quality")
    root, is_group, assets = results[0].destination.root, owner == "group", files(__package__)
    runs = [run for stored in results for run in stored.runs] if is_group else []
    paragraphs = describe([*results, *runs])
    people = participant_rows(root, list(results)) if is_group else []
    script = "\n".join((assets / f"assets/{name}.js").read_text("utf-8") for name in _SCRIPTS)
    content = {
        "owner": owner,
        "study": study_name(root) or _tasks(results),
        "version": __version__,
        "digest": digest,
        **_opening(sections),
        "sections": sections,
        "warnings": [*failures, *_warnings(units)],
        "people": people,
        "columns": participant_columns(people),
        "paragraphs": paragraphs,
        "references": [text for text, _ in references(paragraphs)],
        "css": Markup((assets / "assets/page.css").read_text("utf-8")),
        "js": Markup(script),
    }
    template, most = _template(), size.GROUP_BYTES if is_group else size.PARTICIPANT_BYTES
    page = size.fitted(lambda: template.render(content, shared=_Shared()), sections, most)
    return page, {name: file for section in sections for name, file in section.figures.items()}


def unlinked(page: str) -> str:
    """For a copy that lies apart from the figures and the other pages, which it cannot link to."""
    return page.replace("<body>", '<body class="unlinked">', 1)


class _Shared(dict[str, int]):
    """The anatomy that widgets have in common, which the page holds once. Values are places."""

    def numbered(self, data: Mapping[str, Any]) -> dict[str, Any]:
        parts = data.get("shared", {}).items()
        return {**data, "shared": {name: self.setdefault(x, len(self)) for name, x in parts}}


def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["detail"] = lambda text: isinstance(text, Detail)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _tasks(results: Sequence[Stored]) -> str:
    """A title for a study that has no name."""
    tasks = sorted({stored.destination.entities.get("task", "") for stored in results} - {""})
    return f"Task {', '.join(tasks)}" if tasks else "When the brain responded"


def _sections(stored: Stored) -> list[Section]:
    sections = [Section(stored, name, METHODS[name].heading) for name in stored.methods]
    sections += [Section(stored, "quality", "Quality")] * (not stored.destination.method)
    for section in sections:
        with section.guarded("rest"):
            method = METHODS.get(section.method)
            (method.load(method.section) if method else quality.fill)(section)
    return sections


def _opening(sections: Sequence[Section]) -> dict[str, Any]:
    """By the title of their runs: all the numbered sections, and what precedes their findings."""
    contents = defaultdict(list)
    prefaces: dict[str, dict[str, None]] = defaultdict(dict)
    credits: dict[str, None] = {}
    for number, section in enumerate(sections, start=1):
        contents[section.stored.title].append((number, section))
        with section.guarded("design"):
            prefaces[section.stored.title] |= dict.fromkeys(preface(section.stored.keys))
            if section.findings and (anatomy := section.stored.anatomy):
                credits[anatomy.credit] = None
    findings = {
        title: found
        for title, numbered in contents.items()
        if (found := [(number, section) for number, section in numbered if section.findings])
    }
    return {"contents": contents, "findings": findings, "prefaces": prefaces, "atlases": credits}


def _warnings(units: Sequence[tuple[Stored, Sequence[Section]]]) -> list[str]:
    """Each once, with the runs that it is about unless it is about all."""
    about: dict[str, dict[str, None]] = {}
    for stored, sections in units:
        texts = []
        for section in sections:
            with section.guarded("warnings"):
                desc = None if section.method == "quality" else section.method
                texts += stored.sidecar(desc).get("Warnings", [])
            texts += section.cautions
        for text in texts:
            about.setdefault(text, {})[stored.title] = None
    everything = {stored.title for stored, _ in units if not stored.destination.method}
    return [
        text if everything <= set(titles) else f"{'; '.join(titles)}: {text}"
        for text, titles in about.items()
    ]
