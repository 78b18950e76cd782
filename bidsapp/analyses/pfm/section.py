"""`pfm`: the events that a run holds, and those that a group shares."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from bidsapp.data.geometry import Surface, Volume
from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored, setting
from bidsapp.report import plots
from bidsapp.report.comparisons import Compared, begin_contrast
from bidsapp.report.maps import Layer, palette, show_maps, show_viewer
from bidsapp.report.page import Section, counted, packed
from bidsapp.report.pictures import Box, side_by_side, surface_views
from bidsapp.runtime import memory

_TOLD, _DRAWN, _VIEWED, _MOVIE_PIXELS, _NAMED = 6, 3, 30, 110, 12
_COLUMNS = {
    **{"event": "Event", "onset": "Onset (s)", "duration": "Duration (s)", "trial_type": "Sign"},
    **{"size": "Size", "p": "p", "displacement": "Displacement (mm)"},
}
_ASIDE_COLUMNS = {
    **{"Onset": "Onset (s)", "Sign": "Sign", "Size": "Participants", "P": "p"},
    **{"Reason": "Why"},
}


def fill(section: Section) -> None:
    stored, is_run = section.stored, "sub" in section.stored.destination.entities
    events, course = stored.table("pfm", "events"), stored.table("pfm", "timeseries")
    assert events is not None and course is not None
    elements = stored.element_name if is_run else "participants"
    largest = events.sort_values("size", ascending=False, kind="stable")
    if not is_run:
        _rates(section)
    aside = stored.sidecar("pfm").get("SetAside", [])
    if len(events) or not aside:
        told = largest[:_TOLD].sort_values("onset")
        section.findings.append(_finding(events, told, elements, is_run))
    else:
        section.findings.append("Participants share no brief event.")
    if aside:
        section.findings.append(_set_aside(aside))
    text = (
        f"How many {elements} are active at each time. Times are deconvolved, and so precede the "
        "BOLD signal."
    )
    active = course[["positive", "negative"]].to_numpy().any()
    if active:
        section.figure("activation", text, lambda: _activation(stored, course, events, elements))
    if len(events):
        section.table("The events.", events, _COLUMNS | {"size": elements.capitalize()})
    if aside:
        section.table("Coincidences that were set aside.", pd.DataFrame(aside), _ASIDE_COLUMNS)
    if is_run and active:
        section.widget(
            "movie", "Thresholded activity at each time.", lambda: _movie(stored, course)
        )
    viewed = []
    for one in largest[:_VIEWED].sort_values("onset").to_dict("records"):
        label = one["event"]
        layers = _event_layers(stored, label, f"{label}, at {one['onset']:g} s", is_run)
        if np.isfinite(layers[0].values).any():
            viewed += layers
            if label in set(largest["event"][:_DRAWN]):
                show_maps(section, label, "One of the largest events.", layers)
    if len(events) > _DRAWN and viewed:
        show_viewer(section, viewed, f"The maps of the largest {min(len(events), _VIEWED)} events.")
    for label in stored.contrasts("pfm") if not is_run else ():
        with section.guarded(f"contrast {label}"):
            if compared := Compared.of(stored.sidecar("pfm", label)):
                _compared_rates(section, label, compared)


def _event_layers(stored: Stored, label: str, title: str, is_run: bool) -> list[Layer]:
    if not is_run:
        share = _hidden(stored.map("pfm", "frequency", label))
        return [Layer(f"{title}: share of participants", share, limits=(0, 1))]
    return [
        Layer(f"{title}: peak (z)", _hidden(stored.map("pfm", "peak", label)), plots.SIGNED),
        Layer(f"{title}: delay (s)", stored.map("pfm", "delay", label)),
    ]


def _hidden(values: FloatArray) -> FloatArray:
    return np.where(values == 0, np.nan, values)


def _finding(events: pd.DataFrame, told: pd.DataFrame, elements: str, is_run: bool) -> str:
    if not len(events):
        return (
            "No brief event was found."
            if is_run
            else "Participants' events do not coincide beyond chance."
        )
    listed = "; ".join(
        f"a {'rise' if one['trial_type'] == 'positive' else 'fall'} at {one['onset']:g} s for "
        f"{one['duration']:g} s in {counted(one['size'], elements)}"
        + ", with head motion"
        * (one.get("motion") == 1)
        for one in told.to_dict("records")
    )
    found = counted(len(events), "brief events" if is_run else "shared events")
    return f"{found}{', of which the largest are' * (len(told) < len(events))}: {listed}."


def _set_aside(aside: list[dict[str, Any]]) -> str:
    listed = "; ".join(
        "part of " * note["PartlyListed"]
        + f"a {'rise' if note['Sign'] == 'positive' else 'fall'} at {note['Onset']:g} s"
        for note in aside[:_TOLD]
    )
    more = f"; and {len(aside) - _TOLD} more" * (len(aside) > _TOLD)
    return (
        f"Set aside, since the signal was not seen to return: {listed}{more}. "
        "The episodes method times lasting changes."
    )


def _rates(section: Section) -> None:
    stored, people = section.stored, section.stored.table("pfm", "participants")
    assert people is not None
    section.findings.append(
        f"{np.sum(people['rate'] > 0)} of {len(people)} participants had events, "
        f"{people['rate'].mean():.2g} a minute on average."
    )
    if np.isfinite(share := _hidden(stored.map("pfm", "frequency"))).any():
        layer = Layer("Share of participants with an event here", share, limits=(0, 1))
        show_maps(section, "frequency", "Where events are frequent.", [layer], viewer=True)


def _compared_rates(section: Section, label: str, compared: Compared) -> None:
    stored, keys, alpha = section.stored, compared.keys, setting(compared.keys, "alpha")
    begin_contrast(section, keys, "no pfm results")
    maps = {x: stored.map("pfm", f"rate{x}", label) for x in ("", "low", "high", "p", "q")}
    passed, tested = maps["q"] <= alpha, np.flatnonzero(np.isfinite(maps["p"]))
    units = "a minute" + " for each unit" * bool(compared.covariate)
    told = f"Events {units}, {compared.name}. "
    if overall := keys.get("OverallRate"):
        interval = "95%: {Low:.2g} to {High:.2g}; p {P:.2g}".format(**overall)
        told += f"Overall: {overall['Estimate']:.2g} ({interval}). "
    if not len(tested):
        section.findings.append(told + f"None of the {stored.element_name} could be tested.")
        return
    told += f"Of {counted(len(tested), stored.element_name)} with events, {passed.sum():,} "
    told += f"pass, at a false discovery rate of {alpha:g}."
    rows = tested[np.lexsort((-np.abs(maps[""][tested]), maps["p"][tested]))][:_VIEWED]
    places, rate = stored.geometry.describe(rows), maps[""][rows[0]]
    if passed.any():
        finding = compared.finding(rate, f"{abs(rate):.2g} a minute", "the rate")
        told += f" In the clearest, at {places[0]}, {finding}."
        layer = Layer(
            f"Events {units}: {compared.name}", np.where(passed, maps[""], np.nan), plots.SIGNED
        )
        show_maps(section, f"{label} rate", f"Where q is at most {alpha:g}.", [layer], viewer=True)
    section.findings.append(told)
    table = pd.DataFrame({"place": places, **{x: own[rows] for x, own in maps.items()}})
    columns = {"place": "Place", "": f"Events {units}", "low": "95% from", "high": "95% to"}
    text = f"The {stored.element_name} of least p. Values are of {compared.name}."
    section.table(text, table, columns | {"p": "p", "q": "q"})


def _activation(
    stored: Stored, course: pd.DataFrame, events: pd.DataFrame, elements: str
) -> Figure:
    figure, (axes,) = plots.panels(1, 1, 2.2)
    for name, sign, shade in (("positive", 1, plots.RISE), ("negative", -1, plots.FALL)):
        label = "Rises" if sign > 0 else "Falls"
        axes.fill_between(
            course["time"], sign * course[name], step="mid", color=shade, lw=0.5, label=label
        )
    top = max(course[["positive", "negative"]].to_numpy().max(), 1)
    if len(events):
        axes.plot(
            events["peak"],
            [1.1 * top] * len(events),
            "v",
            color=plots.INK,
            ms=4,
            label="Events found",
        )
    axes.set(
        ylabel=elements.capitalize(),
        ylim=(-max(course["negative"].max(), 0.1 * top) * 1.1, 1.3 * top),
    )
    plots.whole_ticks(axes.yaxis)
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.0f}")
    plots.time_axis(axes, stored)
    plots.legend(figure, axes)
    return figure


def _movie(stored: Stored, course: pd.DataFrame) -> dict[str, Any]:
    """Frames of 128 + 127 z / top, for the volumes that have any activity."""
    values, geometry = stored.series("pfm", "tthresh"), stored.geometry
    cells = [(part.start, *np.nonzero(values[part])) for part in memory.row_blocks(values)]
    rows = np.concatenate([start + own for start, own, _ in cells])
    volumes = np.concatenate([own for _, _, own in cells])
    order = np.argsort(np.abs(z := values[rows, volumes]), kind="stable")
    rows, volumes, z = rows[order], volumes[order], z[order]
    top = plots.span_of(z, signed=True)[1]
    levels = np.rint(128 + 127 * np.clip(z / top, -1, 1)).astype("u1")
    active, frame = np.unique(volumes, return_inverse=True)
    found = {
        "time": course["time"].tolist(),
        "counts": course[["positive", "negative"]].to_numpy().tolist(),
        "elements": stored.element_name,
        "active": active.tolist(),
        "start": int(np.bincount(volumes).argmax()),
    }
    if isinstance(geometry, Volume):
        frames, picture = _through(Box.of(geometry, None), rows, frame, levels)
    elif isinstance(geometry, Surface) and geometry.mesh:
        picture = surface_views(geometry, _MOVIE_PIXELS)
        by_series = np.zeros((len(active), geometry.count + 1), dtype="u1")
        by_series[frame, rows] = levels
        frames = by_series[:, picture.rows]
    else:
        return found | {
            "names": [geometry.describe(rows[volumes == x][::-1][:_NAMED]) for x in active]
        }
    return found | {
        "shape": picture.rows.shape,
        "aspect": picture.aspect,
        "views": [text for _, text in picture.captions],
        "shade": packed(np.nan_to_num(255 * picture.shade).astype("u1")),
        "frames": packed(frames),
        "low": -top,
        "high": top,
        "palette": palette(colormaps[plots.SIGNED]),
    }


def _through(
    box: Box, rows: np.ndarray, frame: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, Any]:
    """The strongest value along each axis. The cells come weakest first, and so are overwritten."""
    places = np.argwhere(box.rows >= 0)[np.argsort(box.rows[box.rows >= 0])]
    axes = [box.axis] if min(box.rows.shape) <= 2 else [0, 1, 2]
    views, first = [], 0
    for axis in axes:
        depth = np.sum(box.rows >= 0, axis=axis).T[::-1]
        shade = np.where(depth > 0, 0.75 - 0.25 * depth / depth.max(), np.nan)
        text = ("from the right", "from behind", "from above")[axis]
        views.append((first + np.arange(depth.size).reshape(depth.shape), shade, text))
        first += depth.size
    flat = np.zeros((frame.max() + 1, first + 1), dtype="u1")
    for axis, (pixels, _, _) in zip(axes, views, strict=True):
        across, up = np.delete(places[rows], axis, axis=1).T
        flat[frame, pixels[-1 - up, across]] = levels
    picture = side_by_side(views, box.aspect(axes[0]))
    return flat[:, picture.rows], picture
