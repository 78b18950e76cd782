"""Draws every picture of the manual, from simulated studies: `make pictures`.

The studies are kept in build/pictures, so a second run only draws. Screenshots need `chromium`.
"""

import io
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from nilearn import plotting
from nilearn.glm.first_level import compute_regressor
from PIL import Image
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(ROOT := Path(__file__).resolve().parents[1]))

from bidsapp import api
from bidsapp.report import plots
from bidsapp.simulate.cli import main as simulate
from docs import walkthrough

PICTURES, WORK = ROOT / "docs/pictures", ROOT / "build/pictures"
WIDTH = 1200
REGION = "left putamen"
OF_THE_GROUP = (
    *("episodes_curves", "episodes_timeline", "episodes_people", "episodes_maps"),
    *("hewma_charts", "hewma_people", "hewma_timing"),
    *("multipath_activation", "multipath_distributions", "multipath_courses"),
)
OF_ONE_PERSON = "pfm_activation", "quality_mask", "quality_carpet", "quality_noise"


def keep(name: str, picture: Path | Figure | bytes) -> None:
    """As one of the report's figures."""
    if isinstance(picture, Figure):
        picture.savefig(buffer := io.BytesIO(), format="png", dpi=200)
        picture = buffer.getvalue()
    image = Image.open(picture if isinstance(picture, Path) else io.BytesIO(picture))
    image.thumbnail((WIDTH, image.height))
    image.convert("RGB").save(PICTURES / f"report/{name}.webp", quality=82, method=6)


def simulated(scenario: str) -> Path:
    if not (study := WORK / scenario / "study").exists() and simulate([scenario, str(study)]):
        raise RuntimeError(f"{scenario} could not be simulated")
    return study


def demo() -> None:
    study, results = simulated("demo"), WORK / "demo/results"
    api.run_level(study, results, "participant")
    outputs = api.run_level(study, results, "group")
    for owner, names in (("group", OF_THE_GROUP), ("sub-01", OF_ONE_PERSON)):
        for name in names:
            keep(name, next((results / owner).glob(f"figures/*_desc-{name}.png")))
    screenshots(results)
    finding(outputs.group("episodes"))


def screenshots(results: Path) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 1400}, device_scale_factor=1.5)
        for owner, widgets in (("group", ("explorer", "viewer")), ("sub-01", ("movie",))):
            page.goto((results / f"{owner}.html").as_uri())
            page.wait_for_selector("body[data-ready]")
            page.locator("button.lane", has_text=REGION).first.click()
            page.get_by_text("Browse these maps").first.click()
            for name in widgets:
                keep(name, page.locator(f"[data-widget={name}] > div").first.screenshot())
            if owner == "group":
                page.mouse.move(0, 0)
                table = page.locator("#participants .scroll")
                table.evaluate("table => table.style.maxHeight = '14.7em'")
                keep("participants", table.screenshot())


def finding(result: api.Result) -> None:
    """The README's picture: a cluster on the template, beside its curve and its times."""
    clusters = result.tables["clusters"]
    cluster = clusters[clusters["anatomy"] == REGION].iloc[0]
    course, events = (
        table[table["region"] == cluster["region"]]
        for table in (result.tables["courses"], result.tables["events"])
    )
    episode = events.iloc[0]
    sentence = next(text for text in result.findings if text.startswith(f"The {REGION} "))
    with plots.style():
        figure = Figure((9, 2.6))
        figure.text(0.02, 0.9, sentence.partition(" It began")[0], size=12, weight="bold")
        brain = plotting.plot_stat_map(
            result.to_nilearn("effect", where=result["label"] == int(cluster["region"])),
            display_mode="xz",
            cut_coords=(-27, 2),
            figure=figure,
            axes=(0.0, 0.0, 0.43, 0.86),
            resampling_interpolation="nearest",
            cmap="Oranges",
            vmin=0,
            **dict.fromkeys(("colorbar", "draw_cross", "annotate", "symmetric_cbar"), False),
        )
        brain.annotate(size=7, positions=False)
        axes = figure.add_axes((0.49, 0.17, 0.49, 0.63))
        onset, end = episode["onset"], episode["onset"] + episode["duration"]
        axes.axvspan(onset, end, color=plots.RISE, alpha=0.15, lw=0)
        axes.plot(course["time"], course["observed"], color=plots.FAINT, label="Group mean")
        axes.plot(course["time"], course["fitted"], color=plots.INK, label="Fit")
        for name, offset in (("onset", (-6, 0)), ("peak", (24, 6))):
            point = episode[name], np.interp(episode[name], course["time"], course["fitted"])
            axes.plot(*point, "o", color=plots.INK, ms=4)
            text = f"{name} {episode[name]:.0f} s"
            axes.annotate(text, point, offset, textcoords="offset points", ha="right")
        axes.set(xlabel="Time (s)", ylabel="Change (%)")
        axes.margins(x=0, y=0.13)
        axes.legend(loc="upper left")
        figure.savefig(PICTURES / "finding.png", dpi=150)


def crossover() -> None:
    """Each person has a drug and a placebo. On the drug, they respond later and more."""
    rng, times, runs = np.random.default_rng(0), 2.0 * np.arange(150), []
    for person in range(14):
        for treatment, onset, height in (("drug", 130, 3), ("placebo", 110, 2)):
            onset += rng.normal(0, 6)
            response = height * ((onset <= times) & (times < onset + 70))
            percent = np.outer(response, [1, -0.7]) + rng.standard_normal((len(times), 2))
            table = pd.DataFrame(1000 + 10 * percent, columns=["insula", "precuneus"])
            labels = {"participant": person + 1, "conditions": {"treatment": treatment}}
            runs.append(api.Run(table, 2.0, **labels))
    design = {"within": ("treatment", "drug", "placebo"), "baseline": 80}
    keep("episodes_sides", api.episodes(runs, **design).contrasts["drugVsPlacebo"].plot("sides"))
    keep("multipath_pairs", api.multipath(runs, **design).contrasts["drugVsPlacebo"].plot("pairs"))


def known_events() -> None:
    """Three tasks of rising difficulty. The second group of people responds more."""
    rng, times, tasks = np.random.default_rng(0), 2.0 * np.arange(200), ["easy", "medium", "hard"]
    events = pd.DataFrame({"onset": 20.0 + 30 * np.arange(12), "duration": 10.0})
    events["trial_type"] = tasks * 4
    blocks = events["onset"], events["duration"], [1, 2, 3] * 4
    response, runs = compute_regressor(np.array(blocks), "spm", times)[0], []
    for person in range(12):
        heights = np.array([0.9, 0.5]) * (1 + 0.6 * (person % 2) + rng.normal(0, 0.1))
        percent = response * heights + rng.standard_normal((len(times), 2))
        table = pd.DataFrame(1000 + 10 * percent, columns=["frontal", "parietal"])
        runs.append(api.Run(table, 2.0, events=events, participant=person + 1))
    person = api.bayes(runs[0], bayes_order=tasks)
    for name in ("fits", "curves", "differences", "chains"):
        keep(f"bayes_{name}", person.plot(name))
    people = pd.DataFrame({"participant_id": range(1, 13), "group": ["control", "patient"] * 6})
    group = api.bayes(runs, participants=people, group_column="group")
    keep("bayes_comparisons", group.plot("comparisons"))


def brief_events() -> None:
    """Tones and flashes at uneven times, which FIR needs."""
    rng, times = np.random.default_rng(0), 2.0 * np.arange(400)
    onsets, kinds = 10 + np.cumsum(2.0 * rng.integers(2, 8, 80)), ["tone", "flash"] * 40
    events = pd.DataFrame({"onset": onsets, "duration": 1.0, "trial_type": kinds})
    percent = rng.standard_normal((len(times), 2))
    for column, chosen in enumerate((onsets[::2], onsets[1::2])):
        blocks = np.array([chosen, np.ones(40), np.full(40, 10)])
        percent[:, column] += compute_regressor(blocks, "spm", times)[0][:, 0]
    table = pd.DataFrame(1000 + 10 * percent, columns=["auditory cortex", "visual cortex"])
    keep("fir_curves", api.fir(api.Run(table, 2.0, events=events)).plot("curves"))


def tutorial() -> None:
    shutil.rmtree(folder := WORK / "tutorial", ignore_errors=True)
    walkthrough.run(folder)
    shutil.copyfile(folder / walkthrough.FIGURE, PICTURES / "tutorial.png")


if __name__ == "__main__":
    (PICTURES / "report").mkdir(parents=True, exist_ok=True)
    parts = {
        part.__name__: part for part in (demo, crossover, known_events, brief_events, tutorial)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
