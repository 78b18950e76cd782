"""A page for a participant or for the group."""

from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bidsapp.data.methods import METHODS
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, quality
from bidsapp.report.designs import preface
from bidsapp.report.methods import describe, references
from bidsapp.report.page import Detail, Section
from bidsapp.runtime.version import __version__


def build_page(
    owner: str, results: Sequence[Stored], failures: Sequence[str], digest: str
) -> tuple[str, dict[str, bytes]]:
    """The HTML, and its figures by file name."""
    with plots.style():
        units = [(stored, _sections(stored)) for stored in results]
    sections = [section for _, parts in units for section in parts]
    sections.sort(key=lambda section: section.method == "quality")
    runs = [run for stored in results for run in stored.runs] if owner == "group" else []
    paragraphs = describe([*results, *runs])
    assets = files(__package__) / "assets"
    environment = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["detail"] = lambda text: isinstance(text, Detail)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("page.html").render(
        owner=owner,
        version=__version__,
        digest=digest,
        **_opening(sections),
        sections=sections,
        warnings=[*failures, *_warnings(units)],
        paragraphs=paragraphs,
        references=[text for text, _ in references(paragraphs)],
        **{kind: Markup((assets / f"page.{kind}").read_text("utf-8")) for kind in ("css", "js")},
    )
    return page, {name: png for section in sections for name, png in section.figures.items()}


def _sections(stored: Stored) -> list[Section]:
    sections = [Section(stored, name, METHODS[name].heading) for name in stored.methods]
    sections += [Section(stored, "quality", "Quality")] * (not stored.destination.method)
    for section in sections:
        with section.guarded("rest"):
            method = METHODS.get(section.method)
            (method.load(method.section) if method else quality.fill)(section)
    return sections


def _opening(sections: Sequence[Section]) -> dict[str, Any]:
    """By the title of their runs: numbered sections that have findings, and what precedes them."""
    findings = defaultdict(list)
    prefaces: dict[str, dict[str, None]] = defaultdict(dict)
    for number, section in enumerate(sections, start=1):
        if section.findings:
            findings[section.stored.title].append((number, section))
        with section.guarded("design"):
            prefaces[section.stored.title] |= dict.fromkeys(preface(section.stored.keys))
    return {"findings": findings, "prefaces": prefaces}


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
