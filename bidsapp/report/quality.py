"""The data: the mask, motion and the carpet, the noise, and onsets that coincide with motion."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.data.methods import METHODS
from bidsapp.data.names import COVERAGE, QUALITY, SCALED
from bidsapp.models.arrays import FloatArray, even_sample
from bidsapp.models.noise.autoregressive import ar_reflection, colour, lag_products, levinson
from bidsapp.models.nuisance import nuisance_basis, residuals
from bidsapp.outputs.catalogue import catalogue
from bidsapp.outputs.reader import Stored, StoredRun, setting
from bidsapp.prepare.drift import drift_and_confounds
from bidsapp.report import plots
from bidsapp.report.comparisons import left_out
from bidsapp.report.designs import conditions
from bidsapp.report.maps import Layer, show_maps
from bidsapp.report.page import Section, counted

_CARPET_ROWS, _LAGS, _NOISE_DRAWS, _FEWEST_AT_REST = 400, 12, 400, 20
_MOTION_MM, _NEAR_SECONDS = 0.5, 4.0


def fill(section: Section) -> None:
    (_group if section.stored.is_group else _run)(section)


def _run(section: Section) -> None:
    stored, keys = section.stored, section.stored.keys
    rows = even_sample(stored.geometry.count, _CARPET_ROWS)
    sample, motion = stored.series(SCALED, rows=rows), stored.table(QUALITY, "timeseries")
    clock = stored.clock(sample.shape[1])
    first, last = keys["AnalysedTimes"]
    window = slice(clock.volumes_before(first), clock.volumes_before(last) + 1)
    onsets, times = _onsets(stored), clock.times[window]
    facts = {
        "Series": counted(stored.geometry.count, stored.element_name),
        "Volumes": f"{len(times)} of {clock.step:g} s, from {first:g} to {last:g} s",
        "Removed beforehand": _removed(keys),
        "Baseline": f"until {keys['BaselineEnd']:g} s ({keys['BaselineSource']})",
        "Confounds": str(len(keys.get("Confounds", ()))),
        "Neighbourhoods": keys.get("Neighbourhoods", ""),
    }
    if motion is not None and motion["displacement"].notna().any():
        moved = motion["displacement"][window]
        facts["Displacement"] = f"mean {moved.mean():.2f} mm, most {moved.max():.2f} mm"
        facts["Onsets near motion"] = _near_motion(section, onsets, motion[window])
    else:
        motion = None
    _show_facts(section, facts)
    if stored.element_name == "voxels" or getattr(stored.geometry, "mesh", None):
        inside = Layer("The mask", np.ones(stored.geometry.count), classes=1)
        show_maps(
            section,
            "mask",
            f"The {stored.element_name} that were analysed are tinted blue.",
            [inside],
        )
    text = "Each row is a series in its own SDs, with nothing regressed out. A stripe down all "
    text += "rows is a global change, such as a movement or a breath."
    text += " Motion is above." * (motion is not None)
    text += " Onsets found are below." * bool(len(onsets))
    section.figure("carpet", text, _carpet, stored, sample[:, window], times, motion)
    text = "Autocorrelation once drift and confounds are removed, as the median and quartiles over "
    text += "series. Where the data lie above the model, slow noise makes one run's p-values "
    section.figure("noise", text + "too small.", _noise, stored, sample, window)


def _removed(keys: Mapping[str, Any]) -> str:
    places = {"DroppedVolumes": "at the start", "MissingVolumes": "within the run, now censored"}
    return "; ".join(f"{counted(keys[x], 'volumes')} {places[x]}" for x in places if x in keys)


def _show_facts(section: Section, facts: Mapping[str, str]) -> None:
    section.items.append({"kind": "facts", "facts": {k: v for k, v in facts.items() if v}})


def _onsets(stored: Stored) -> FloatArray:
    timed = (name for name in METHODS if "onset" in catalogue()[0].get(name, ()))
    method = next((name for name in timed if name in stored.methods), None)
    onsets = stored.map(method, "onset") if method else np.empty(0)
    return onsets[np.isfinite(onsets)]


def _near_motion(section: Section, onsets: FloatArray, motion: pd.DataFrame) -> str:
    if not len(onsets):
        return ""
    moved = motion["time"][motion["displacement"] > _MOTION_MM].to_numpy()
    later = motion["time"][motion["time"] >= section.stored.keys["BaselineEnd"]].to_numpy()
    share, chance = (
        np.mean(np.abs(times[:, None] - moved).min(axis=1, initial=np.inf) <= _NEAR_SECONDS)
        for times in (onsets, later)
    )
    text = f"{share:.0%} of onsets lie within {_NEAR_SECONDS:g} s of a movement over "
    text += f"{_MOTION_MM:g} mm, as does {chance:.0%} of the time"
    if share > max(0.2, 2 * chance):
        section.cautions.append(f"Responses may be motion: {text}")
    return text


def _carpet(
    stored: Stored, sample: FloatArray, times: FloatArray, motion: pd.DataFrame | None
) -> Figure:
    onsets, tall = _onsets(stored), min(0.5 + 0.15 * len(sample), 2.0)
    heights = [0.8] * (motion is not None) + [tall] + [0.7] * bool(len(onsets))
    height = sum(heights) + 0.8
    figure, axes = plots.panels(len(heights), 1, height, sharex=True, height_ratios=heights)
    carpet = axes[int(motion is not None)]
    standard = (sample - sample.mean(axis=1)[:, None]) / sample.std(axis=1)[:, None]
    image = plots.heat(carpet, standard, times, cmap="gray", vmin=-2.5, vmax=2.5)
    figure.colorbar(image, ax=carpet, label="SD", fraction=0.03, pad=0.01)
    carpet.set(ylabel=stored.element_name.capitalize(), yticks=[])
    if len(sample) == stored.geometry.count <= 12:
        plots.name_rows(carpet, stored.geometry.describe(np.arange(len(sample))))
    if motion is not None:
        axes[0].plot(motion["time"], motion["displacement"], color=plots.INK, lw=0.8)
        if len(censored := motion[motion["censored"] > 0]):
            points = censored["time"], censored["displacement"]
            axes[0].plot(*points, ".", color=plots.RISE, label="Censored")
        axes[0].set(ylabel="Displacement\n(mm)", ylim=(0, None))
    if len(onsets):
        step = times[1] - times[0]
        edges = np.append(times, times[-1] + step) - step / 2
        axes[-1].stairs(*np.histogram(onsets, edges), fill=True, color=plots.FALL)
        axes[-1].set_ylabel("Onsets")
        plots.whole_ticks(axes[-1].yaxis)
    for panel in axes:
        shade = panel is not carpet or len(axes) == 1
        plots.time_axis(panel, stored, label=panel is axes[-1], shade=shade)
    return plots.with_legend(figure, axes[0] if motion is not None else axes[-1])


def _noise(stored: Stored, sample: FloatArray, window: slice) -> Figure:
    """The model's noise goes through the same regression, which bends an autocorrelation too."""
    keys, lags = stored.keys, stored.keys["RepetitionTime"] * np.arange(1, _LAGS + 1)
    confounds = StoredRun.at(stored.destination).confounds(sample.shape[1])[window]
    nuisance = drift_and_confounds(confounds, setting(keys, "detrend"))
    basis = nuisance_basis(nuisance, len(nuisance))
    left, rest = residuals(sample[:, window].astype(float), basis), keys["BaselineVolumes"]
    spans = {"Whole run": slice(None)}
    if _FEWEST_AT_REST <= rest <= len(basis) - _FEWEST_AT_REST:
        spans = {"Baseline": slice(rest), "After the baseline": slice(rest, None)}
    method = next((x for x in stored.methods if "NoiseCoefficients" in stored.sidecar(x)), None)
    if method:
        reflection = ar_reflection(np.array(stored.sidecar(method)["NoiseCoefficients"]))
    else:
        reflection = levinson(_correlations(left, 2).mean(axis=0)).reflection
    white = np.random.default_rng(0).standard_normal((_NOISE_DRAWS, len(basis)))
    modelled = residuals(colour(white, reflection), basis)
    figure, axes = plots.panels(1, len(spans), 2.1, sharey=True)
    model = f"The noise model of {method}" if method else "An AR(2) fit"
    for panel, (title, span) in zip(axes, spans.items(), strict=True):
        for label, values, shade in (("Data", left, plots.RISE), (model, modelled, plots.FALL)):
            correlations = _correlations(values[:, span], _LAGS)[:, 1:]
            low, middle, high = np.percentile(correlations, [25, 50, 75], 0)
            panel.fill_between(lags, low, high, color=shade, alpha=0.2, lw=0)
            panel.plot(lags, middle, color=shade, label=label, ls="-" if label == "Data" else "--")
        plots.zero_line(panel, 0.6)
        panel.set(xlabel="Lag (s)", title=title)
    axes[0].set_ylabel("Autocorrelation")
    return plots.with_legend(figure, axes[0])


def _correlations(values: FloatArray, lags: int) -> FloatArray:
    products = lag_products(values - values.mean(axis=1)[:, None], lags)
    return products / np.maximum(products[:, :1], 1e-30)


def _group(section: Section) -> None:
    stored, people = section.stored, len(section.stored.keys["Participants"])
    count, (first, last) = stored.map(COVERAGE, "count"), stored.keys["AnalysedTimes"]
    series = counted(len(count), stored.element_name)
    facts = {
        "Participants": ", ".join(stored.keys["Participants"]),
        "Left out": left_out(stored.keys),
        "Conditions": _conditions(stored),
        "Series": f"{series}, of which everyone has {np.sum(count == people):,}",
        "Time": f"{first:g} to {last:g} s, with a baseline until {stored.keys['BaselineEnd']:g} s",
    }
    if onsets := stored.keys.get("AlignedOnsets", {}).values():
        when = f"{min(onsets):g} to {max(onsets):g} s on the runs' own clocks"
        facts["Aligned on"] = f"{stored.keys['AlignedOn']}, which came at {when}"
    _show_facts(section, facts)
    if stored.element_name == "voxels" or (count < people).any():
        layer = Layer("Participants who have a series", count, limits=(0, people))
        show_maps(
            section,
            "coverage",
            "The group's mask. A place that is darker is missing in some people.",
            [layer],
        )
    tables = [(run, run.table(QUALITY, "timeseries")) for run in stored.runs]
    if found := [(run, table) for run, table in tables if table is not None]:
        text = "Each run's mean signal in its own SDs and, where it is known, its motion. A "
        text += "stripe down all rows is a change that people share."
        section.figure("carpet", text, _group_carpet, stored, found)


def _conditions(stored: Stored) -> str:
    """The sessions that each condition was in, which shows whether their order was balanced."""
    phrases = []
    for level in conditions(stored.keys):
        runs = [run.destination for run in stored.runs if stored.condition_of(run) == level]
        sessions = sorted(Counter(x.entities["ses"] for x in runs if "ses" in x.entities).items())
        where = ", ".join(f"{count} in ses-{label}" for label, count in sessions)
        phrases.append(f"{level}: {counted(len(runs), 'runs')}" + f" ({where})" * bool(where))
    return "; ".join(phrases)


def _group_carpet(stored: Stored, tables: list[tuple[Stored, pd.DataFrame]]) -> Figure:
    """A column for each condition."""
    (first, last), step = stored.keys["AnalysedTimes"], stored.keys["RepetitionTime"]
    times, levels = np.arange(first, last + step / 2, step), conditions(stored.keys) or [""]
    scales = {"mean": ("Mean signal (SD)", "gray", -2.5, 2.5)}
    if any(table["displacement"].notna().any() for _, table in tables):
        scales["displacement"] = "Displacement (mm)", "Reds", 0, 1
    height = min(0.5 + 0.11 * len(tables) / len(levels), 2.6)
    figure, flat = plots.panels(len(scales), len(levels), height * len(scales) + 0.6, sharex=True)
    grid = flat.reshape(len(scales), -1)
    for column, level in zip(grid.T, levels, strict=True):
        chosen = [(run, table) for run, table in tables if stored.condition_of(run) == level]
        runs = [run for run, _ in chosen]
        origins = np.array([stored.origin_of(run) for run in runs])
        for axes, (name, (label, colours, low, high)) in zip(column, scales.items(), strict=True):
            pairs = zip(times + origins[:, None], chosen, strict=True)
            values = np.array([np.interp(at, run["time"], run[name]) for at, (_, run) in pairs])
            if name == "mean":
                values -= values.mean(axis=1, keepdims=True)
                values /= np.maximum(values.std(axis=1, keepdims=True), 1e-12)
            image = plots.heat(axes, values, times, cmap=colours, vmin=low, vmax=high)
            if level == levels[-1]:
                figure.colorbar(image, ax=axes, label=label, fraction=0.03, pad=0.01)
            _mark_uneven_onsets(axes, stored, runs)
            plots.name_rows(axes, [run.destination.label.partition("_")[0] for run in runs], 20)
            plots.time_axis(axes, stored, label=axes is column[-1])
        column[0].set_title(plots.short(level))
    return plots.with_legend(figure, flat[0])


def _mark_uneven_onsets(axes: Axes, stored: Stored, runs: list[Stored]) -> None:
    if not (event := stored.keys.get("UnevenOnsets", {}).get("TrialType")):
        return
    onsets = [
        np.nan if events is None else events["onset"][events["trial_type"] == event].min()
        for events in map(stored.events_of, runs)
    ]
    label, rows = f"Each run's first {plots.short(event)}", range(len(runs))
    axes.plot(onsets, rows, "o", ms=3.5, mec="w", mew=0.5, color=plots.EVENT, label=label)
