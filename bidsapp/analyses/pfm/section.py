"""`pfm`: the events that a run holds, and those that a group shares."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from bidsapp.models.arrays import FloatArray
from bidsapp.outputs.reader import Stored
from bidsapp.report import plots, wording
from bidsapp.report.comparisons import Compared, begin_contrast, show_contrasts
from bidsapp.report.maps import Layer, show_maps, show_viewer
from bidsapp.report.page import Section, counted, packed
from bidsapp.report.projections import projection_of
from bidsapp.report.result import Result
from bidsapp.report.viewer import palette
from bidsapp.runtime import memory

_DESCRIBED, _DRAWN, _VIEWED, _NAMED = 6, 3, 30, 12
_COLUMNS = wording.headings("event", "onset", "duration") | {"trial_type": "Sign"}
_COLUMNS |= wording.headings("anatomy", "size", "p") | {"displacement": "Displacement (mm)"}
_ASIDE_COLUMNS = {"Onset": "Onset (s)", "Sign": "Sign", "Size": "Participants", "P": "p"}
_SIGNS = {"positive": "rise", "negative": "fall"}


def fill(section: Section) -> None:
    stored, result = section.stored, Result.of(section)
    events, course = result.named_table("events"), result.table("timeseries")
    counting = "participants" if stored.is_group else stored.element_name
    largest = events.sort_values("size", ascending=False, kind="stable")
    aside = result.keys.get("SetAside", [])
    if stored.is_group:
        _rates(section, result)
    section.findings += map(_train, result.keys.get("Trains", []))
    if len(events):
        section.findings.append(_finding(largest, counting, stored.is_group))
    elif aside:
        section.findings.append("Participants share no brief event.")
    elif stored.is_group:
        section.findings.append("Participants' events do not coincide beyond chance.")
    else:
        ongoing = " The activity map estimates ongoing activity, which is too dense to test."
        ongoing *= result.keys.get("OngoingActivity", False)
        section.findings.append(f"No brief event was found.{ongoing}")
    if active := course[list(_SIGNS)].to_numpy().any():
        text = f"How many {counting} are active at each time. Times are deconvolved, and so "
        text += "precede the BOLD signal."
        section.figure("activation", text, _activation, stored, course, events, counting)
    if len(events):
        text = "A row an event. Its onset is deconvolved, and its size counts what took part."
        section.table(text, events, _COLUMNS | {"size": counting.capitalize()})
    if aside:
        section.findings.append(_set_aside(aside))
        columns = _ASIDE_COLUMNS | {"Reason": "Why"}
        section.table("Coincidences that were set aside.", pd.DataFrame(aside), columns)
    if active and not stored.is_group:
        text = (
            "Drag the slider or press Play to see what is active: red is a rise, and blue a fall."
        )
        section.widget("movie", text, lambda: _movie(stored, course))
    viewed = []
    for event in largest[:_VIEWED].sort_values("onset").to_dict("records"):
        layers = _event_layers(Result.of(section, event["event"]), event["onset"])
        if np.isfinite(layers[0].values).any():
            viewed += layers
            if event["event"] in set(largest["event"][:_DRAWN]):
                show_maps(section, event["event"], "Where one of the largest events lay.", layers)
    if len(events) > _DRAWN and viewed:
        show_viewer(section, viewed, f"The maps of the largest {min(len(events), _VIEWED)} events.")
    if stored.is_group:
        show_contrasts(section, _compared_rates)


def summary(stored: Stored) -> str:
    events = Result(stored, "pfm").table("events")
    return counted(len(events), "events") if len(events) else "none"


def _event_layers(event: Result, onset: float) -> list[Layer]:
    title = f"{event.contrast}, at {onset:g} s"
    if event.stored.is_group:
        share = _nonzero(event.map("frequency"))
        return [Layer(f"{title}: share of participants", share, limits=(0, 1))]
    peak = Layer(f"{title}: peak (z)", _nonzero(event.map("peak")), plots.SIGNED)
    return [peak, Layer(f"{title}: delay (s)", event.map("delay"))]


def _nonzero(values: FloatArray) -> FloatArray:
    return np.where(values == 0, np.nan, values)


def _finding(largest: pd.DataFrame, counting: str, is_group: bool) -> str:
    phrases = []
    for event in largest[:_DESCRIBED].sort_values("onset").to_dict("records"):
        text = f"a {_SIGNS[event['trial_type']]} at {event['onset']:g} s for {event['duration']:g}"
        motion = ", with head motion" * (event.get("motion") == 1)
        where = f" ({name})" if (name := event["anatomy"]) else ""
        phrases.append(f"{text} s in {counted(event['size'], counting)}{where}{motion}")
    found = counted(len(largest), "shared events" if is_group else "events")
    found += ", of which the largest are" * (len(largest) > _DESCRIBED)
    return f"{found}: {'; '.join(phrases)}."


def _train(train: dict[str, Any]) -> str:
    onsets, how = train["Onsets"], "rose" if train["Sign"] == "positive" else "fell"
    return (
        f"Activity {how} and returned {len(onsets)} times from {onsets[0]:g} s on, typically for "
        f"{np.median(train['Durations']):g} s in every {np.median(np.diff(onsets)):g}."
    )


def _set_aside(aside: list[dict[str, Any]]) -> str:
    phrases = [
        "part of " * note["PartlyListed"] + f"a {_SIGNS[note['Sign']]} at {note['Onset']:g} s"
        for note in aside[:_DESCRIBED]
    ]
    phrases += [f"and {len(aside) - _DESCRIBED} more"] * (len(aside) > _DESCRIBED)
    text = f"Set aside, since the signal was not seen to return: {'; '.join(phrases)}."
    return f"{text} The episodes method times lasting changes."


def _rates(section: Section, result: Result) -> None:
    rates = result.table("participants")["rate"]
    who = f"{np.sum(rates > 0)} of {len(rates)} participants"
    section.findings.append(f"{who} had events, {rates.mean():.2g} a minute on average.")
    if np.isfinite(share := _nonzero(result.map("frequency"))).any():
        layer = Layer("Share of participants with an event here", share, limits=(0, 1))
        show_maps(
            section,
            "frequency",
            "The share of people who had an event in each place: 1 is everyone.",
            [layer],
            viewer=True,
        )


def _compared_rates(section: Section, label: str) -> None:
    stored, result = section.stored, Result.of(section, label)
    keys = result.keys
    if not (compared := Compared.of(keys)):
        return
    begin_contrast(section, keys, "no pfm results")
    maps = {x: result.map(f"rate{x}") for x in ("", "low", "high", "p", "q")}
    passed, tested = result.passes("rateq"), np.flatnonzero(np.isfinite(maps["p"]))
    units = "a minute" + " for each unit" * bool(compared.covariate)
    sentence = f"Events {units}, {compared.name}. "
    if overall := keys.get("OverallRate"):
        interval = "95%: {Low:.2g} to {High:.2g}; p {P:.2g}".format(**overall)
        sentence += f"Overall: {overall['Estimate']:.2g} ({interval}). "
    if not len(tested):
        section.findings.append(sentence + f"None of the {stored.element_name} could be tested.")
        return
    sentence += f"Of {result.count(len(tested))} with events, {passed.sum():,} "
    sentence += f"pass, at {result.level('rateq')}."
    rows = np.lexsort((-np.abs(maps[""]), maps["p"], ~passed))[: min(len(tested), _VIEWED)]
    places, rate = [stored.place(row) for row in rows], maps[""][rows[0]]
    if passed.any():
        finding = compared.finding(rate, f"{abs(rate):.2g} a minute", "the rate")
        sentence += f" In the clearest, at {places[0]}, {finding}."
        layers = result.significant(f"Events {units}: {compared.name}", "rate", "rateq")
        text = f"Where {result.criterion('rateq')}."
        show_maps(section, f"{label} rate", text, layers, viewer=True)
    section.findings.append(sentence)
    table = pd.DataFrame({"place": places, **{x: values[rows] for x, values in maps.items()}})
    columns = {"place": "Place", "": f"Events {units}", "low": "95% from", "high": "95% to"}
    text = f"The {stored.element_name} of least p, with any that pass first. "
    text += f"Values are of {compared.name}."
    section.table(text, table, columns | {"p": "p", "q": "q"})


def _activation(stored: Stored, course: pd.DataFrame, events: pd.DataFrame, ylabel: str) -> Figure:
    figure, (axes,) = plots.panels(1, 1, 2.2)
    time, rises, falls = course["time"], course["positive"], course["negative"]
    axes.fill_between(time, rises, step="mid", color=plots.RISE, lw=0.5, label="Rises")
    axes.fill_between(time, -falls, step="mid", color=plots.FALL, lw=0.5, label="Falls")
    top = max(rises.max(), falls.max(), 1)
    if len(events):
        heights = [1.1 * top] * len(events)
        axes.plot(events["peak"], heights, "v", color=plots.INK, ms=4, label="Events found")
    axes.set(ylabel=ylabel.capitalize(), ylim=(-max(falls.max(), 0.1 * top) * 1.1, 1.3 * top))
    plots.whole_ticks(axes.yaxis)
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.0f}")
    plots.time_axis(axes, stored)
    return plots.with_legend(figure, axes)


def _movie(stored: Stored, course: pd.DataFrame) -> dict[str, Any]:
    """Frames of levels about 128, for the volumes that have any activity."""
    values, geometry = stored.series("pfm", "tthresh"), stored.geometry
    parts = [(part.start, *np.nonzero(values[part])) for part in memory.row_blocks(values)]
    rows = np.concatenate([start + within for start, within, _ in parts])
    volumes = np.concatenate([columns for _, _, columns in parts])
    order = np.argsort(np.abs(z := values[rows, volumes]), kind="stable")
    rows, volumes, z = rows[order], volumes[order], z[order]
    top = plots.span_of(z, signed=True)[1]
    levels = (128 + 8 * np.rint(15 * np.clip(z / top, -1, 1))).astype("u1")
    active, frame = np.unique(volumes, return_inverse=True)
    found = {
        "time": course["time"].tolist(),
        "counts": course[["positive", "negative"]].to_numpy().tolist(),
        "elements": stored.element_name,
        "active": active.tolist(),
        "start": int(np.bincount(volumes).argmax()),
    }
    if not (projection := projection_of(stored)):
        names = [geometry.describe(rows[volumes == x][::-1][:_NAMED]) for x in active]
        return found | {"names": names}
    # The weakest come first, and so are overwritten. The last column takes what no view shows.
    frames = np.zeros((len(active), projection.count + 1), dtype="u1")
    for cells in projection.cells:
        frames[frame, cells[rows]] = levels
    pixels = packed(projection.picture.rows.astype("<i4"))
    return found | {
        "brain": projection.for_page(),
        "shared": {"backdrop": projection.backdrop, "cells": pixels},
        "frames": packed(frames),
        "low": -top,
        "high": top,
        "palette": palette(colormaps[plots.SIGNED]),
    }
