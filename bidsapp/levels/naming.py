"""The step after the fits: naming the anatomy in their tables. It works on stored results alone."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from bidsapp.data.anatomy import Anatomy
from bidsapp.data.geometry import Parcels, Regions
from bidsapp.data.settings import Settings
from bidsapp.inputs.anatomy import standard_anatomy
from bidsapp.inputs.anatomy.label_atlas import label_atlas_files, read_label_atlas
from bidsapp.inputs.anatomy.segmentation import own_anatomy, segmentations
from bidsapp.inputs.files import has_content
from bidsapp.inputs.runs import Run
from bidsapp.levels.failures import run_all
from bidsapp.outputs.anatomy import write_atlas, write_names
from bidsapp.outputs.atomic import staging_folder
from bidsapp.outputs.manifest import Step, amend, fingerprint, finished_steps, recorded_steps
from bidsapp.outputs.names import Destination
from bidsapp.outputs.reader import Stored, find_results, owners
from bidsapp.outputs.reader.anatomy import atlas_paths, shared_anatomy
from bidsapp.runtime.console import log

_STEP = "anatomy"


def name_anatomy(destination: Destination, settings: Settings, run: Run | None = None) -> None:
    """Bring the names in a unit's results up to date.

    They come from --label-atlas; or else from the segmentation of `run` or, for a session or a
    group, from what its runs have stored; or else from the built-in atlas.
    """
    stored = Stored.at(destination)
    if not stored.files:
        return
    if stored.element_name in (Regions.element_name, Parcels.element_name):
        if settings.label_atlas:
            log.warning("--label-atlas is not used for regions, which have names already")
        return
    sources, read = _source(stored, settings, run)
    steps = recorded_steps(destination)
    preparation = next((step.preparation for step in steps.values()), "")

    def digest(others: dict[str, Step]) -> str:
        """Tables that a fit has written anew lack their names, and so differ in size."""
        made = {name: asdict(step) for name, step in others.items() if name != _STEP}
        return fingerprint([made, [path.name for path in sources]], filter(has_content, sources))

    done = finished_steps(destination, preparation).get(_STEP)
    if done and done.options == digest(steps) and not settings.overwrite:
        return
    own = read()
    anatomy = own or standard_anatomy(stored.geometry, destination.entities.get("space"))
    if anatomy:
        log.info("Places are named from %s", anatomy.credit)
    else:
        log.info("No atlas fits these data, so places have no names. See --label-atlas")
    with staging_folder(destination.root, destination.label) as staging:
        amend(
            *(destination, staging, _STEP),
            rewritten=write_names(stored, anatomy, staging),
            added=write_atlas(stored, own, staging) if own else [],
            removed=atlas_paths(destination, stored.element_name),
            step=lambda others: Step(preparation, digest(others)),
        )


def rename_stored(settings: Settings) -> int:
    """With --reports-only, apply --label-atlas to the results that are to be reported."""
    if not settings.label_atlas or settings.dry_run:
        return 0
    root, wanted = settings.output_dir, {f"sub-{label}" for label in settings.participant_label}
    people = [name for name in owners(root) if name != "group" and (not wanted or name in wanted)]
    chosen = ["group"] if settings.analysis_level == "group" else people
    found = (stored.destination for owner in chosen for stored in find_results(root, owner))
    return run_all({x.label: partial(name_anatomy, x, settings) for x in found}, quiet=True).code


def _source(
    stored: Stored, settings: Settings, run: Run | None
) -> tuple[Sequence[Path], Callable[[], Anatomy | None]]:
    """The files of any atlas but the built-in one, and the function that reads it."""
    if atlas := settings.label_atlas:

        def given() -> Anatomy:
            assert not isinstance(stored.geometry, Regions)
            return read_label_atlas(atlas, stored.geometry, stored.destination.entities)

        return label_atlas_files(atlas), given
    if run:
        files = [path for pair in segmentations(run).items() for path in pair if path]
        return files, lambda: own_anatomy(run, stored.geometry)
    runs = [member.destination for member in stored.runs]
    files = [path for member in runs for path in atlas_paths(member, stored.element_name)]
    return files, lambda: shared_anatomy(runs, stored.geometry)
