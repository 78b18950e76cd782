"""The page's time slider, and the curve, episodes and people of the region that is clicked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.models.arrays import FloatArray, IntArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.page import Section, numbers, packed
from bidsapp.report.projections import projection_of

_MOST_COLUMNS, _MOST_VALUES = 400, 600_000
"""Of people's series: in one row, and in all. Later places go without."""
_EPISODE = ["onset", "duration", "height", "onsetlow", "onsethigh"]


@dataclass(frozen=True)
class Course:
    """What a region or a cluster did over time."""

    key: str
    """As the tables name it."""
    name: str
    where: str
    """For a cluster, its size and position."""
    rows: IntArray
    """Its series, if they can be drawn on a brain."""
    episodes: pd.DataFrame
    """With `onset`, `duration`, `height`, `onsetlow`, `onsethigh` and `unfinished`."""
    lines: Mapping[str, Any]
    """`curve`, and perhaps `data` and `limit`: a value at each time."""
    peak: Sequence[float] = ()
    """In millimetres."""
    people: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each participant, and a column for each time."""
    timed: pd.DataFrame | None = None
    """People's own episodes: `participant_id`, `onset`, `duration` and perhaps `probability`."""


@dataclass(frozen=True)
class Legend:
    """What the curves are."""

    quantity: str
    """With its units."""
    curve: str
    data: str = "Data"
    episode: str = "Episode"
    baseline: bool = True
    """Whether to shade it."""
    note: str = ""
    """To follow the caption."""


def show_explorer(
    section: Section, times: Any, legend: Legend, courses: Callable[[], Sequence[Course]]
) -> None:
    """Tables that follow it choose its courses by their `keys`."""
    stored = section.stored
    kind = "region" if stored.by_region else "cluster"
    text = f"Drag the slider or press Play to see which {kind}s are responding: orange is a rise "
    text += f"and blue a fall. Click a {kind}, or its row, for its curve and its "
    text += legend.episode.lower()
    text += ", and its people." if stored.is_group else "."
    text += legend.note
    section.widget("explorer", text, lambda: _data(stored, np.asarray(times), legend, courses()))


def _data(
    stored: Stored, times: FloatArray, legend: Legend, courses: Sequence[Course]
) -> dict[str, Any]:
    projection, values = projection_of(stored), np.cumsum([x.people.size for x in courses])
    places = []
    for course, total in zip(courses, values, strict=True):
        place = {"key": course.key, "name": course.name, "where": course.where}
        found = {
            "episodes": [_episode(stored, x) for x in course.episodes.to_dict("records")],
            "lines": {name: numbers(line) for name, line in course.lines.items()},
            "peak": numbers(course.peak),
            "outline": projection.outline(course.rows) if projection else "",
            "people": _people(stored, course) if total <= max(_MOST_VALUES, values[0]) else None,
        }
        places.append(place | found)
    shaded = legend.baseline and stored.keys["BaselineEnd"] > times[0]
    return {
        "places": places,
        "elements": "regions" if stored.by_region else "clusters",
        "time": numbers(times, digits=8),
        "baseline": stored.keys["BaselineEnd"] if shaded else None,
        "events": plots.known_events(stored),
        "clock": plots.time_label(stored),
        "legend": vars(legend),
        "brain": projection and projection.for_page(),
        "shared": {"backdrop": projection.backdrop} if projection else {},
    }


def _episode(stored: Stored, row: Mapping[Any, Any]) -> dict[str, Any]:
    what = f"{wording.verb(row['height']).capitalize()} by {wording.size(stored, row['height'])}"
    text = f"{what} at {wording.timing(stored, row, row['unfinished'])}."
    return dict(zip(_EPISODE, numbers([row[x] for x in _EPISODE], 8), strict=True)) | {"text": text}


def _people(stored: Stored, course: Course) -> dict[str, Any] | None:
    """Their series as levels about 128, with 0 for none."""
    if course.people.empty:
        return None
    values, names = course.people.to_numpy(dtype=float), list(course.people.index)
    parts = np.array_split(values, min(values.shape[1], _MOST_COLUMNS), axis=1)
    values = np.column_stack([part.mean(axis=1) for part in parts])
    top = max(plots.span_of(np.abs(values))[1], 1e-30)
    levels = np.nan_to_num(128 + 4 * np.rint(31 * np.clip(values / top, -1, 1)))
    timed = pd.DataFrame(columns=["participant_id"]) if course.timed is None else course.timed
    timed = timed.reindex(columns=["participant_id", "onset", "duration", "probability"])
    timed = timed[timed["participant_id"].isin(names) & (timed["probability"].fillna(1) > 0.5)]
    bars = timed.dropna(subset=["onset", "duration"]).itertuples(index=False)
    return {
        "names": names,
        "linked": [(stored.destination.root / f"{name}.html").exists() for name in names],
        "levels": packed(levels.astype("u1")),
        "top": top,
        "bars": [[names.index(name), *numbers([onset, span])] for name, onset, span, _ in bars],
    }
