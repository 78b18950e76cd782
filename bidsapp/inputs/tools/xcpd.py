"""XCP-D drops dummy scans, and removes or interpolates the volumes that moved.

Its `_outliers.tsv` and `_motion.tsv` have a row for each volume after the dummy scans. Nothing in
a sidecar or a header is shifted for those.
"""

import re
from dataclasses import replace

import numpy as np

from bidsapp.data.names import Entities, without
from bidsapp.data.volumes import Volumes
from bidsapp.inputs.confounds import MOTION
from bidsapp.inputs.file_names import scan_label
from bidsapp.inputs.index import File, Index
from bidsapp.inputs.runs import Run
from bidsapp.inputs.series import image_length, table_length
from bidsapp.inputs.sidecars import (
    Metadata,
    merged_json,
    named_sources,
    optional_sidecar,
    sidecar_count,
)
from bidsapp.inputs.tables import Table, read_table
from bidsapp.inputs.tools.derived import Derived, dummy_scans_by_length, unknown_gaps, warn_of_start
from bidsapp.inputs.tools.records import (
    configurations,
    methods_record,
    methods_text,
    setting,
    with_content,
)
from bidsapp.models.arrays import BoolArray
from bidsapp.models.filtering import Filtering
from bidsapp.runtime.console import log
from bidsapp.runtime.errors import DataError

_NUMBERS = "zero one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_SAME_MOTION = 0.9
"""The correlation with fMRIPrep's parameters that XCP-D's keep through a motion filter."""


class XcpD(Derived):
    name = "XCP-D"
    postprocesses = True
    file_patterns = ("*_desc-residual_bold.*",)
    preferred_descs = ("denoised", "residual", "interpolated", "denoisedSmoothed")

    def wrote(self, file: File, index: Index) -> bool:
        desc = file.entities.get("desc")
        return index.pipeline.name in ("xcpd", "xcpabcd") or (
            desc != "preproc" and (desc == "residual" or bool(index.beside(file, "outliers")))
        )

    def is_run(self, file: File, index: Index) -> bool:
        """An ALFF or ReHo map is no run, nor is a concatenation that lies beside its runs."""
        if file.name.suffix == "bold" and file.entities.get("desc") in ("alff", "reho"):
            return False
        return not _concatenates_others(file, index)

    def complete(self, run: Run, file: File, index: Index) -> Run:
        # By BIDS inheritance, a concatenation's files would apply to each of its runs.
        folder, scan = file.path.parent, {other.path for other in index.of_scan(file.entities)}
        sidecars = [path for path in run.sidecars if path in scan or path.parent != folder]
        # The volumes' times depend on the outliers, so missing content is an error there.
        outliers = index.beside(file, "outliers")
        records = {"outliers": outliers[0]} if outliers else {}
        records |= with_content(
            motion=next(iter(index.beside(file, "motion")), None),
            qc=next(iter(index.beside(file, "qc", (".tsv", ".csv"))), None),
        )
        if "qc" not in records:
            records |= configurations(index.root, file, "xcp_d") or methods_record(index.root)
        confounds = run.confounds if run.confounds in scan else records.get("motion", run.confounds)
        return replace(run, sidecars=sidecars, records=records, confounds=confounds)

    def has_header(self, run: Run) -> bool | None:
        return False if "_desc-timeseries_bold" in run.path.name else None

    def volumes(self, run: Run, metadata: Metadata, count: int) -> Volumes:
        outliers = run.records.get("outliers")
        if _other_scans(run.entities, metadata) or (
            outliers and _other_scans(run.entities, optional_sidecar(outliers))
        ):
            cause = "it is a concatenation of runs, which has no single clock"
            raise DataError(run.path, cause, "Give the runs that it was made from")
        flagged = _outliers(run, metadata, count)
        dummy_scans = _recorded_dummy_scans(run, metadata)
        if not _fits(flagged, count) and dummy_scans and _fits(flagged[dummy_scans:], count):
            flagged = flagged[dummy_scans:]  # the table has rows for the dummy scans too
        if not _fits(flagged, count):
            cause = (
                f"it has {count} volumes, but {run.records['outliers'].name} lists {len(flagged)}, "
                f"of which {flagged.sum()} are censored"
            )
            raise DataError(run.path, cause, "Give files from the same call of XCP-D")
        if dummy_scans is None:
            dummy_scans = _inferred_dummy_scans(run, metadata, len(flagged))
        if count < len(flagged):
            return Volumes.kept(~flagged, dummy_scans)
        volumes = Volumes.after(dummy_scans, count)
        return replace(volumes, unmeasured=volumes.numbers[flagged])

    def filtering(self, run: Run, metadata: Metadata) -> Filtering:
        keys = merged_json(run.image_sidecars) | dict(metadata)
        filters, band = str(keys.get("SoftwareFilters")), keys.get("Freq Band")
        if isinstance(band, list) and len(band) == 2:
            return Filtering(bool(band[0]), bool(band[1]))
        return Filtering("High-pass" in filters, "Low-pass" in filters)


def _concatenates_others(file: File, index: Index) -> bool:
    """A concatenation names its runs as `Sources` or, without any, is named as they are."""
    if "run" in file.entities:
        return False
    if "Sources" in (sidecar := optional_sidecar(file.path)):
        return any(map(index.of_scan, _other_scans(file.entities, sidecar)))
    return any(
        other.name.suffix == file.name.suffix
        and without(other.entities, "run", "dir") == without(file.entities, "dir")
        and other.entities != file.entities
        and file.name.applies_to(other.entities)
        for other in index.in_folder(file.path.parent)
    )


def _other_scans(entities: Entities, metadata: Metadata) -> list[Entities]:
    """The other scans whose series or outliers are among its `Sources`."""
    return [
        name.entities
        for _, name in named_sources(metadata)
        if name.suffix in ("bold", "timeseries", "outliers")
        and "sub" in name.entities
        and scan_label(name.entities) != scan_label(entities)
    ]


def _fits(flagged: BoolArray, count: int) -> bool:
    """Whether a file of `count` volumes has these interpolated, or removed."""
    return count in (len(flagged), np.sum(~flagged))


def _outliers(run: Run, metadata: Metadata, count: int) -> BoolArray:
    """For each volume after the dummy scans, whether it was censored."""
    if path := run.records.get("outliers"):
        table = read_table(path)
        # The columns exact_N are for correlation matrices alone.
        column = _column(table, "denoising", "framewise_displacement")
        if not column and len(table.columns) > 1:
            cause = "it has no column framewise_displacement or denoising"
            raise DataError(path, cause, "Give the table as XCP-D wrote it")
        return table.complete(column or table.columns[0]) > 0
    rows = table_length(run.records.get("motion"))
    sources = str([metadata.get("Sources"), merged_json(run.image_sidecars).get("Sources")])
    if rows != count and (rows or "_outliers.tsv" in sources or _qc(run, "num_censored_volumes")):
        cause = "XCP-D censored volumes, but the run's _outliers.tsv is missing"
        raise unknown_gaps(run, cause, "Put that table beside it")
    return np.zeros(count, dtype=bool)


def _recorded_dummy_scans(run: Run, metadata: Metadata) -> int | None:
    """By its QC table or, unless they were `auto`, its sidecar, configuration or methods text."""
    if (number := _qc(run, "num_dummy_volumes", "nVolsRemoved")) is not None:
        return number
    keys = merged_json(run.image_sidecars) | dict(metadata)
    for key in ("dummy vols", "DummyScans"):
        if (number := sidecar_count(run.path, keys, key)) is not None:
            return number
    if (configured := str(setting(run, "dummy_scans"))).isdigit():
        return int(configured)
    text = methods_text(run)
    if (match := re.search(r"first (\w+) volumes[^.]* discarded", text)) and match[1] in _NUMBERS:
        return _NUMBERS.index(match[1])
    return 0 if "XCP" in text and not re.search(r"(was|were) discarded", text) else None


def _inferred_dummy_scans(run: Run, metadata: Metadata, following: int) -> int:
    """The dummy scans, from the volumes that follow them and the length of the scan."""
    is_source = _same_motion(run)
    scanned = image_length(run.raw_image) if is_source is False else run.scan_length()
    if scanned is None:
        warn_of_start(run, metadata, "XCP-D's QC table, which counts its dummy scans, is missing")
        return 0
    if scanned > following and not {"outliers", "motion"} & run.records.keys():
        cause = f"it has {following} of its scan's {scanned} volumes"
        raise unknown_gaps(run, cause, "Put XCP-D's _outliers.tsv and _motion.tsv beside it")
    if is_source:
        return max(scanned - following, 0)
    return dummy_scans_by_length(run, metadata, scanned, following)


def _same_motion(run: Run) -> bool | None:
    """Whether its motion is that at the end of the preprocessed run; None if either is unknown."""
    source = run.preprocessed_confounds
    if not source or "motion" not in run.records:
        return None
    tables = read_table(run.records["motion"]), read_table(source)
    correlations = []
    for name in MOTION:
        if all(table.find(name) for table in tables):
            motion, source_motion = (table.numbers(table.find(name) or name) for table in tables)
            if len(source_motion) < len(motion):
                correlations.append(0.0)
            elif np.ptp(motion) > 0 and np.ptp(tail := source_motion[-len(motion) :]) > 0:
                correlations.append(np.corrcoef(motion, tail)[0, 1])
    if not correlations:
        return None
    if np.median(correlations) > _SAME_MOTION:
        return True
    message = "%s: its motion differs from that in %s, which is therefore of another run"
    log.warning(message, run.path.name, source)
    return False


def _qc(run: Run, *names: str) -> int | None:
    table = read_table(run.records["qc"]) if "qc" in run.records else None
    column = table and table.rows and _column(table, *names)
    return int(table.complete(column)[0]) if table and column else None


def _column(table: Table, *names: str) -> str | None:
    """The first of these columns that exists. In a multiverse layout, names end in a hash."""
    plain = {re.sub(r"_hash-.*", "", column): column for column in table.columns}
    return next((plain[name] for name in names if name in plain), None)
