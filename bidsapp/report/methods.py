"""A methods paragraph with its references, from the settings in the results' sidecars."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from bidsapp.data.methods import METHODS, report_order
from bidsapp.data.names import SCALED
from bidsapp.inputs.files import read_json
from bidsapp.outputs.names import ATLAS_KEY
from bidsapp.outputs.reader import Stored, find_results, owners, setting
from bidsapp.report.designs import DESIGN_WRITERS, Keys
from bidsapp.runtime.errors import UserError

_BASELINES = {
    "events": "until the first event that was not rest",
    "guess": "by a guess, as nothing stated it",
}
_DESCRIBED_SEPARATELY = "censored_", "cardiac_", "respiratory_"


def citation_files(root: Path) -> dict[str, str]:
    """`CITATION.md` and `.bib`, for all the results in a folder."""
    found = [stored for owner in owners(root) for stored in find_results(root, owner)]
    if not (paragraphs := describe(found)):
        return {}
    cited = references(paragraphs)
    text = ["# Methods", *paragraphs, "## References", "\n".join(f"- {x}" for x, _ in cited)]
    return {
        "CITATION.md": "\n\n".join(text) + "\n",
        "CITATION.bib": "\n\n".join(x for _, x in cited) + "\n",
    }


def describe(results: Iterable[Stored]) -> list[str]:
    """A paragraph for each way in which data were prepared, and for each way a method ran."""
    paragraphs: set[tuple[bool, int, str]] = set()
    order = [SCALED, *DESIGN_WRITERS, *report_order()]
    for stored in results:
        is_group = stored.is_group
        for desc in [SCALED] * (not is_group) + stored.methods:
            # Another job may be replacing its results.
            with suppress(UserError, OSError):
                writers = _writers(desc, is_group) if (keys := stored.sidecar(desc)) else {}
                paragraphs |= {(is_group, order.index(x), writers[x](keys)) for x in writers}
        with suppress(UserError, OSError):
            paragraphs.add((True, len(order), _anatomy(stored)))
    return [text for *_, text in sorted(paragraphs) if text]


def _anatomy(stored: Stored) -> str:
    """The sidecar of a table of places says which atlas named them."""
    tables = (x for x, name in stored.files.items() if name.suffix in ("clusters", "events"))
    atlases = (read_json(path).get(ATLAS_KEY) for path in tables if path.suffix == ".json")
    atlas = next(filter(None, atlases), None)
    return f"Clusters were named by where most of their series lay in {atlas}." if atlas else ""


def _writers(desc: str, is_group: bool) -> dict[str, Callable[[Keys], str]]:
    if not (method := METHODS.get(desc)):
        return {desc: _preparation}
    stage, design = (method.group, DESIGN_WRITERS) if is_group else (method.participant, {})
    return {**design, desc: method.load(stage.paragraph)} if stage else {}


def references(paragraphs: Iterable[str]) -> list[tuple[str, str]]:
    """Those that the paragraphs cite, as text and as BibTeX.

    In a `references.bib`, two comments open each entry: how it is cited, and the entry as text.
    """
    folders = [files(__package__) / "assets", *(files(x.package) for x in METHODS.values())]
    lists = (path for folder in folders if (path := folder / "references.bib").is_file())
    entries = sorted(entry for path in lists for entry in path.read_text("utf-8").split("\n\n"))
    text, parts = " ".join(paragraphs), (entry.strip().split("\n", 2) for entry in entries)
    return [(plain[2:], bibtex) for cited, plain, bibtex in parts if cited[2:] in text]


def _preparation(keys: Keys) -> str:
    baseline = _BASELINES.get(keys["BaselineSource"]) or f"as {setting(keys, 'baseline') or 0:g} s"
    steps = [f"They had been denoised by {keys['DenoisedBy']}."] if "DenoisedBy" in keys else []
    if fwhm := setting(keys, "smoothing_fwhm"):
        steps.append(f"Images were smoothed within the mask by a Gaussian of {fwhm:g} mm FWHM.")
    if atlas := setting(keys, "atlas"):
        steps.append(f"They were averaged within the regions of {atlas}.")
    if crop := setting(keys, "crop"):
        steps.append(f"Only {crop[0]:g} to {crop[1]:g} s were analysed.")
    steps.append(f"The baseline was set {baseline}.")
    if keys["Units"] == "percent":
        steps.append("Series were scaled to percent.")
    named, threshold = setting(keys, "confounds") or (), setting(keys, "fd_threshold")
    if not all(name.startswith(_DESCRIBED_SEPARATELY) for name in keys.get("Confounds", ())):
        which = ", ".join(named) or "six motion parameters"
        steps.append(f"Confounds ({which}) were fitted together with the response.")
    if setting(keys, "physio"):
        phases = "Two harmonics of each recorded physiological phase"
        steps.append(f"{phases} were fitted (RETROICOR; Glover et al., 2000).")
    if "MissingVolumes" in keys:
        missing = "Volumes that had been removed, interpolated or blanked"
        steps.append(f"{missing} kept their place in time, and each had a regressor of its own.")
    if "CensoredVolumes" in keys and (threshold or "scrubbing" in named):
        moved = f"Volumes with framewise displacement over {threshold or 0.5:g} mm"
        steps.append(f"{moved} each had a regressor of their own.")
    return f"Data were analysed with boldwhen {keys['SoftwareVersion']}. " + " ".join(steps)
