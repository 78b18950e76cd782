"""Keeps a page small enough to send. What it gives up is still under `figures/`."""

import io
from collections.abc import Callable, Sequence
from typing import Any

from PIL import Image

from bidsapp.report.page import Section
from bidsapp.report.pictures import data_uri

PARTICIPANT_BYTES, GROUP_BYTES = 4_900_000, 9_800_000
_SMALLER = ((1100, 60), (800, 45))
"""Widths in pixels and WebP qualities, to try in turn."""
_LEFT_OUT = {
    "viewer": "The slice viewer is left out, to keep this page small.",
    "movie": "The movie is left out, to keep this page small.",
    "figure": "",
    "explorer": "The time slider is left out, to keep this page small.",
}
"""In the order in which they go. A figure leaves its caption and the links to its files."""


def fitted(render: Callable[[], str], sections: Sequence[Section], most: int) -> str:
    """The page that `render` makes of the sections, once they are cut down to `most` bytes."""
    page = render()
    for width, quality in _SMALLER:
        if len(page.encode()) > most:
            _shrink(sections, width, quality)
            page = render()
    items = [item for section in reversed(sections) for item in reversed(section.items)]
    # The first of each kind belongs to the page's leading finding, and so goes last.
    kinds = [[item for item in items if item["kind"] == kind] for kind in _LEFT_OUT]
    spare = [*(item for kind in kinds for item in kind[:-1]), *(x[-1] for x in kinds if x)]
    while spare and (excess := len(page.encode()) - most) > 0:
        while spare and excess > 0:
            excess -= _leave_out(spare.pop(0))
        page = render()
    return page


def _shrink(sections: Sequence[Section], width: int, quality: int) -> None:
    for section in sections:
        for item in section.items:
            if item["kind"] == "figure":
                image = Image.open(io.BytesIO(section.figures[item["file"]]))
                image.thumbnail((width, image.height))
                item["image"] = data_uri(image, quality)


def _leave_out(item: dict[str, Any]) -> int:
    """Gives about the bytes that this saves."""
    if item["kind"] == "figure":
        saved, item["image"] = len(item["image"]), ""
        return saved
    item.update(kind="note", text=_LEFT_OUT[item["kind"]])
    return len(str(item.pop("data")))
