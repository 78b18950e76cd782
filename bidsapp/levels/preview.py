"""What `--dry-run` says of a run or a group, from headers and small tables."""

from collections.abc import Iterator

from bidsapp.data.methods import METHODS, default_methods
from bidsapp.data.settings import Settings
from bidsapp.inputs.confounds import confounds_on_clock, flagged_dummy_scans
from bidsapp.inputs.images import BoldImage, mask_on_grid
from bidsapp.inputs.loading import find_baseline
from bidsapp.inputs.meshes import mesh_files
from bidsapp.inputs.runs import Run
from bidsapp.inputs.series import open_series
from bidsapp.inputs.timing import run_timing
from bidsapp.outputs.groups.plans import GroupPlan
from bidsapp.prepare.window import analysed_window
from bidsapp.runtime.console import muted
from bidsapp.runtime.errors import UserError
from bidsapp.runtime.resources import LIBRARIES_MB, THREAD_MB

_SOURCES = {"option": "from --baseline", "events": "from the events", "guess": "a guess"}


def preview(run: Run, settings: Settings, threads: int) -> Iterator[str]:
    yield str(run.path)
    recordings = [recording.path for recording in run.recordings if settings.physio]
    for path in (*run.companions, *recordings, *mesh_files(run, settings.mesh)):
        yield f"  {path}"
    default = f"{' '.join(default_methods('participant'))}, where they apply"
    yield f"  methods: {' '.join(settings.methods) or default}"
    try:
        with muted():
            lines = _sizes(run, settings, threads)
    except UserError as error:
        lines = [f"problem: {error}"]
    yield from (f"  {line}" for line in lines)


def preview_group(plan: GroupPlan) -> Iterator[str]:
    yield plan.destination.label
    for level, files in (plan.within.sides if plan.within else {"": plan.files}).items():
        for file in files:
            origin = plan.timeline.placements[file.path].origin if plan.timeline else None
            notes = [level, "" if origin is None else f"time 0 is its {origin:g} s"]
            yield "  " + ", ".join(filter(None, [str(file.path), *notes]))
    yield from (f"  contrast-{x.label}: {x.description}" for x in plan.comparisons)


def _sizes(run: Run, settings: Settings, threads: int) -> list[str]:
    file = open_series(run.path, run.tool.has_header(run))
    timing = run_timing(run, file)
    clock, dummy_scans = timing.clock, max((settings.dummy_scans or 0) - timing.dropped, 0)
    if run.confounds and settings.dummy_scans is None:
        dummy_scans = flagged_dummy_scans(confounds_on_clock(run.confounds, timing))
    analysed = clock.during(analysed_window(run.path, clock, dummy_scans, settings))
    baseline = find_baseline(run.path, run.events, analysed, settings)
    count, mask = file.grid.count, settings.mask or run.mask
    if isinstance(file, BoldImage) and mask:
        count = int(mask_on_grid(mask, file.grid).sum())
    size = "at most " * (isinstance(file, BoldImage) and not mask)
    size += f"{count} {file.grid.element_name}"
    megabytes = expected_megabytes(count * clock.volumes, threads, settings)
    missing = int((~timing.measured).sum())
    gaps = f"clock: from {clock.start:g} s, with {missing} volumes removed or interpolated"
    return [
        *[gaps] * bool(missing or timing.dropped),
        f"series: {size}, {analysed.volumes} volumes of {clock.step:g} s",
        f"baseline: until {baseline.end:g} s, {analysed.volumes_before(baseline.end)} volumes, "
        + _SOURCES[baseline.source],
        f"memory: about {megabytes:.0f} MB",
    ]


def expected_megabytes(values: int, threads: int, settings: Settings) -> float:
    """For a run of this many series times volumes."""
    copies = max(
        METHODS[name].copies for name in settings.methods or default_methods("participant")
    )
    unlimited = LIBRARIES_MB + threads * THREAD_MB + copies * 4e-6 * values
    return min(unlimited, settings.mem_mb or unlimited)
