"""An analysis's results, in the shape of its input."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
lazy from matplotlib.figure import Figure

from bidsapp.api import images, views
from bidsapp.api.reading import LABEL, Origin, StoredMaps
from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Parcels, Regions, Surface, Volume
from bidsapp.data.methods import METHODS
from bidsapp.data.results import Results
from bidsapp.data.series import Frame
from bidsapp.models.arrays import FloatArray
from bidsapp.runtime.errors import UsageError
lazy from bidsapp.api import sections
lazy from bidsapp.report.build import build_page, unlinked

_MAIN_STATS = "effect", "peak", "probability"
"""What to map, of a result that has no figure in the report."""


@dataclass(frozen=True, repr=False)
class Result:
    """What a method found. ``result["onset"]`` gives a stat.

    The methods' functions make these, and so does :func:`load`. Stats and tables have the names
    and units of the command line's outputs. In a notebook, a result shows its findings, its main
    table and its main figure.

    A function's result can be pickled whole, with the series that its figures draw. That of
    :func:`load` is pickled as the path of its folder.

    Attributes
    ----------
    warnings : list of str
        What was doubtful about the data or the settings.
    """

    _results: Results
    _frame: Frame
    warnings: Sequence[str]
    _origin: Origin | None = None

    def __repr__(self) -> str:
        listed = {"stats": self.stats, "contrasts": list(self._results.contrasts)}
        parts = [self._results.summary or self._title]
        parts += [f"{kind}: {' '.join(names)}" for kind, names in listed.items() if names]
        return f"<Result: {'; '.join(parts)}>"

    def __getitem__(self, stat: str) -> FloatArray:
        """A value for each voxel or row of the input, or one at each of `times`; NaN outside."""
        values, mask = self._values(stat), self._frame.geometry.mask
        whole = np.full((*mask.shape, *values.shape[1:]), np.nan, dtype=np.float32)
        whole[mask] = values
        return whole

    def __contains__(self, stat: object) -> bool:
        return stat in self.stats

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def stats(self) -> list[str]:
        """The names that ``result[stat]`` takes.

        Each gives an array in the shape of one of the input's volumes: (x, y, z), or (series,).
        One that changes over `times` has a further, last axis. It is NaN outside the mask.
        """
        return [*self._results.maps, *[LABEL] * (self._results.labels is not None)]

    @property
    def times(self) -> FloatArray:
        """The analysed volumes' seconds, of shape (volumes,); for response curves, their delays."""
        return self._clock.times

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The method's tables, such as ``"events"``, by the suffix of their files."""
        return self._results.tables

    @property
    def details(self) -> Mapping[str, Any]:
        """The keys of its sidecars, such as ``"Settings"``."""
        return self._results.details

    @property
    def contrasts(self) -> dict[str, Result]:
        """A result for each condition, contrast, hypothesis or comparison, and each PFM event.

        They are listed by their text. The label in their file names finds them too.
        """
        found = _Contrasts()
        for label, results in self._results.contrasts.items():
            origin = self._origin and replace(self._origin, contrast=label)
            text = results.details.get("Contrast", label)
            part = replace(self, _results=results, _origin=origin)
            found[label if text in found else text] = found.by_label[label] = part
        return found

    @property
    def findings(self) -> list[str]:
        """What the report says was found, in sentences."""
        return list(map(str, self._contents.findings))

    @property
    def figures(self) -> dict[str, str]:
        """The caption of each of the report's figures, by the name that :meth:`plot` takes."""
        return {name: drawing.caption for name, drawing in self._drawings.items()}

    def table(self) -> pd.DataFrame:
        """Give every stat that is one value a series.

        Returns
        -------
        DataFrame
            A row for each series that was analysed, with its name or its position in millimetres.
        """
        geometry = self._frame.geometry
        stats = {stat: self._values(stat) for stat in self._static_stats}
        table = pd.DataFrame(geometry.locate(np.arange(geometry.count)) | stats)
        return table.set_index("region") if isinstance(geometry, Regions) else table

    def describe(self) -> pd.DataFrame:
        """Say what each stat is.

        Returns
        -------
        DataFrame
            The columns ``description`` and ``units``, by stat.
        """
        rows = [self._files.description_of(stat) for stat in self.stats]
        return pd.DataFrame(rows, pd.Index(self.stats, name="stat"), ["description", "units"])

    def image(self, stat: str) -> Any:
        """Give a stat as an image of the input's kind, with NaN outside the mask.

        Parameters
        ----------
        stat : str
            One of `stats`.

        Returns
        -------
        Nifti1Image, Cifti2Image or GiftiImage
            One map, or a volume for each of `times`. For nilearn, see :meth:`to_nilearn`.
        """
        geometry = self._frame.geometry
        if isinstance(geometry, Volume):
            return images.nifti(self[stat], geometry, self._clock)
        if isinstance(geometry, Surface | Parcels):
            return images.cifti_or_gifti(self[stat], geometry, self._clock, stat)
        raise TypeError("the input was not an image: use result[stat] or result.table()")

    def to_nilearn(
        self,
        stat: str,
        *,
        where: ArrayLike | None = None,
        fill: float | None = None,
        mesh: Any = None,
        part: Literal["cortex", "subcortex"] = "cortex",
    ) -> Any:
        """Give a stat as an image with no NaN, for nilearn's plots, maskers and tables.

        Parameters
        ----------
        stat : str
            One of `stats`; or ``"mask"``, for 1 at each series that was analysed.
        where : array_like of bool, optional
            The places to keep, such as ``result["q"] <= 0.05``, in the shape of a 3D stat.
        fill : float, optional
            What stands where there is no value. By default it is 1 for a p-value and 0 for all
            else, so give another if an onset may be 0 s.
        mesh : PolyMesh or dict, optional
            The surfaces to show vertices on. By default, those of the analysis.
        part : {"cortex", "subcortex"}, default "cortex"
            Of a dense CIFTI file: its vertices, or its voxels.

        Returns
        -------
        Nifti1Image or nilearn.surface.SurfaceImage
            One map, or one for each of `times`, in the stat's units.
        """
        geometry = self._frame.geometry
        if not isinstance(geometry, Volume | Surface):
            raise TypeError("regions make no image for nilearn: use result[stat] or result.table()")
        if part not in ("cortex", "subcortex"):
            raise UsageError("part", f"it is {part!r}", "Give cortex or subcortex")
        values = geometry.mask.astype(np.float32) if stat == "mask" else self[stat]
        fill = float(images.is_p_value(stat)) if fill is None else fill
        values = np.nan_to_num(values, nan=fill)
        if where is not None:
            if (kept := np.asarray(where)).dtype != bool or kept.shape != geometry.mask.shape:
                cause = f"it has shape {kept.shape} and type {kept.dtype}"
                raise UsageError("where", cause, f"Give True or False in {geometry.mask.shape}")
            values[~kept] = fill
        if isinstance(geometry, Volume):
            return images.nifti(values, geometry, self._clock)
        if part == "subcortex":
            return images.subcortex(values, geometry, fill, self._clock)
        return images.surface_image(values, geometry, fill, mesh)

    def plot(self, name: str | None = None, *, time: float | None = None) -> Figure:
        """Draw one of the report's figures, or the map of a stat.

        Parameters
        ----------
        name : str, optional
            One of `figures` or of `stats`. By default it is the method's main figure, of the
            data, the fit and its times; or, where nothing was found, of the evidence.
        time : float, optional
            For a stat that changes over `times`: the seconds at which to show it.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` saves it.
        """
        if name is not None and name in self:
            return sections.drawn(self._map(name, time))
        if time is not None:
            raise UsageError("time", "it is for the map of a stat", "Name one, or leave it out")
        if name is None and (main := self._main_drawing()):
            return sections.drawn(main)
        if name is not None and (drawing := self._drawings.get(name)):
            return sections.drawn(drawing)
        cause = "there is no such figure or stat" if name else "this result has no main figure"
        remedy = f"Choose from {', '.join([*self._drawings, *self.stats]) or 'its contrasts'}"
        raise UsageError(name or "plot", cause, remedy)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML report of the run, session or group, as one file.

        Parameters
        ----------
        path : path
            Such as ``"group.html"``.
        """
        page, _ = build_page(self._files.location.owner, [self._files.stored], [], "")
        Path(path).write_text(unlinked(page), encoding="utf-8")

    def _repr_html_(self) -> str | None:
        if not self._origin:
            return None
        contents, main = self._contents, self._main_drawing()
        table = next((x for x in contents.tables if len(x[1])), None)
        if not table and self._static_stats and isinstance(self._frame.geometry, Regions):
            table = "Each region's stats.", self.table().reset_index()
        figure = main and (main.caption, sections.png(sections.drawn(main)))
        offered = {"Stats": self.stats, "Tables": list(self.tables)}
        offered |= {"Contrasts": list(self.contrasts), "Figures": list(contents.drawings)}
        warnings = [*self.warnings, *contents.cautions]
        return views.result_html(self._title, contents.findings, warnings, table, figure, offered)

    @property
    def _title(self) -> str:
        if not (origin := self._origin):
            return "results"
        contrast = origin.contrast and self.details.get("Contrast", origin.contrast)
        parts = METHODS[origin.method].heading, origin.location.label, contrast
        return ", ".join(filter(None, parts))

    @property
    def _clock(self) -> Clock:
        return self._results.clock or self._frame.clock.during(self._frame.window)

    @property
    def _files(self) -> Origin:
        if not self._origin:
            remedy = "Take one from a method's function, or from load"
            raise UsageError("result", "it has no series or sidecars to show", remedy)
        return self._origin

    @cached_property
    def _contents(self) -> sections.Contents:
        return sections.contents_of(self._files)

    @cached_property
    def _drawings(self) -> dict[str, sections.Drawing]:
        own, shared = self._contents.drawings, sections.quality_drawings(self._files)
        return own | {name: drawing for name, drawing in shared.items() if name not in own}

    def _main_drawing(self) -> sections.Drawing | None:
        if name := self._contents.main_figure:
            return self._contents.drawings[name]
        if static := sorted(self._static_stats):
            return self._map(next((x for x in _MAIN_STATS if x in static), static[0]), None)
        return next(iter(self._drawings.values()), None)

    def _map(self, stat: str, time: float | None) -> sections.Drawing:
        values, units = self._values(stat), self._files.description_of(stat)["units"]
        label = stat if units == "1" else f"{stat} ({units})"
        if values.ndim == 1 and time is not None:
            raise UsageError("time", f"{stat} does not change over time", "Leave it out")
        if values.ndim == 2:
            times = self.times
            away = np.abs(times - (math.nan if time is None else time))
            if not away.min() <= self._clock.step / 2:
                remedy = f"Give a time from {times[0]:g} to {times[-1]:g}, in seconds"
                raise UsageError(stat, "it has a map for each of several times", remedy)
            values, label = values[:, away.argmin()], f"{label} at {times[away.argmin()]:g} s"
        return sections.map_drawing(self._files, label, values.astype(float))

    def _values(self, stat: str) -> FloatArray:
        """(series,), or (series, times)."""
        if stat == LABEL and self._results.labels is not None:
            return self._results.labels.astype(float)
        if stat not in self._results.maps:
            raise KeyError(f"there is no stat {stat!r}, but {', '.join(self.stats) or 'contrasts'}")
        return self._results.maps[stat]

    @property
    def _static_stats(self) -> list[str]:
        """Those that are one value a series. Stored ones are not read to tell."""
        if isinstance(maps := self._results.maps, StoredMaps):
            return [stat for stat in maps if not maps.is_over_time(stat)]
        return [stat for stat in self.stats if self._values(stat).ndim == 1]


class _Contrasts(dict[str, Result]):
    def __init__(self) -> None:
        self.by_label: dict[str, Result] = {}

    def __missing__(self, name: str) -> Result:
        if name not in self.by_label:
            known = ", ".join(map(repr, dict.fromkeys([*self, *self.by_label])))
            raise KeyError(f"there is no contrast {name!r}, but {known or 'none'}")
        return self.by_label[name]
