"""A Sphinx extension that writes the parts of the manual which the code already holds.

A page asks for one with a comment, `<!-- generated: options -->`, which the repository's view of
the Markdown does not show.
"""

import argparse
import inspect
import pkgutil
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import is_typeddict

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import bidsapp.models
from bidsapp.options import build_parser


def options() -> str:
    """The command's help: a heading for each group, and an entry for each option."""
    parser = build_parser()
    formatter = argparse.HelpFormatter(parser.prog)
    parts = []
    for group in parser._action_groups:
        if group._group_actions:
            parts.append(f"### {group.title[0].upper()}{group.title[1:]}")
        for action in group._group_actions:
            values = formatter._format_args(action, action.dest.upper())
            usage = f"{', '.join(action.option_strings)} {values}".strip()
            parts.append(f"`{usage}`\n: {_as_markdown(action.help)}")
    return "\n\n".join(parts)


def _as_markdown(text: str) -> str:
    text = re.sub(r"([_*<\[\\])", r"\\\1", text.replace("%%", "%"))
    text = re.sub(r"--[a-z][a-z-]+", r"`\g<0>`", text)
    return re.sub(r"\(default: (.*)\)$", r"<br>*Default:* \1", text)


def api() -> str:
    return _offered("bidsapp.api", [])


def models() -> str:
    """A section for each package of `bidsapp.models` that offers names."""
    found = pkgutil.walk_packages(bidsapp.models.__path__, "bidsapp.models.")
    names = [x.name for x in found if x.ispkg and hasattr(import_module(x.name), "__all__")]
    shown: list[object] = []
    return "\n\n".join(f"## {name}\n\n{_offered(name, shown)}" for name in names)


def _offered(name: str, shown: list[object]) -> str:
    """All in a module's `__all__`: functions, classes, then constants. `shown` gains them."""
    module = import_module(name)
    members = {x: getattr(module, x) for x in module.__all__}
    parts = [f".. automodule:: {name}"]
    for key in sorted(members, key=lambda x: (not x.islower(), x.isupper())):
        if callable(member := members[key]) and member in shown:
            parts.append(f"Also offers :class:`~{member.__module__}.{key}`.")
        else:
            parts.append(_entry(key, member))
            shown.append(member)
    return "```{eval-rst}\n" + "\n\n".join(parts) + "\n```"


def _entry(name: str, member: object) -> str:
    if is_typeddict(member):
        keys = ", ".join(f"`{key}`" for key in member.__annotations__)
        return f".. class:: {name}\n\n   The :doc:`options <options>` that are keywords: {keys}."
    if inspect.isclass(member):
        flags = ["members", "inherited-members"] if is_dataclass(member) else ["members"]
        if "-----" not in (member.__doc__ or ""):  # or its docstring lists them already
            flags.append("undoc-members")
        if is_dataclass(member) and any(x.name.startswith("_") for x in fields(member)):
            name += "(...)"  # users are given these, and do not make them
        return f".. autoclass:: {name}" + "".join(f"\n   :{flag}:" for flag in flags)
    if inspect.isroutine(member):
        return f".. autofunction:: {name}"
    if is_dataclass(member):
        return f".. data:: {name}\n\n   An instance of :class:`{type(member).__name__}`."
    return f".. data:: {name}\n\n   `{re.sub(r'(\w+\.)+(?=[A-Z])', '', repr(member))}`"


def readme() -> str:
    """The README, with its links to files made relative to docs/."""
    text = (Path(__file__).parents[1] / "README.md").read_text()
    return re.sub(r"\]\((?!#|\w+:)", "](../", text).replace("](../docs/", "](")


PARTS = {part.__name__: part for part in (options, api, models, readme)}


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    text = source[0].replace("../README.md", "index.md")
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda x: PARTS[x[1]](), text)


def _mend_docstring(
    app: Sphinx, kind: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    if kind in ("attribute", "property") and lines:
        lines[0] = f": {lines[0]}"  # or Napoleon takes all before a colon for a type
    elif kind == "class" and lines and lines[0].startswith(f"{member.__name__}("):
        lines.clear()  # the signature, which stands in for a dataclass's docstring


def _tidy(app: Sphinx, page: nodes.document) -> None:
    # Sphinx would link each word of "ndarray of shape (series,)" to any attribute so named.
    for link in list(page.findall(addnodes.pending_xref)):
        if link.get("reftype") == "class" and not link["reftarget"].split(".")[-1][:1].isupper():
            link.replace_self(link.children)
    for entry in page.findall(addnodes.desc):
        entry["no-contents-entry"] = entry["objtype"] in ("attribute", "property", "data")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _fill)
    app.connect("autodoc-process-docstring", _mend_docstring, priority=100)
    app.connect("doctree-read", _tidy, priority=100)
    return {"parallel_read_safe": True}
