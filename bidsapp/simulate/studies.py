"""Simulate each person of a scenario or a phantom, and write the study."""

from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.data.clock import Clock
from bidsapp.data.geometry import Volume
from bidsapp.outputs.formats import write_table
from bidsapp.runtime.parallel import Workers
from bidsapp.simulate import layout
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.person import simulate_person
from bidsapp.simulate.phantoms import Phantom
from bidsapp.simulate.scenarios import Scenario

_PHANTOM_STEP = 2.0
_PHANTOM_AFFINE = np.diag([3.0, 3, 3, 1])


def write_scenario(root: Path, name: str, scenario: Scenario, seed: int, workers: Workers) -> None:
    anatomy = Anatomy.of(scenario.voxels, scenario.voxel_size)
    clock, head = Clock(0.0, scenario.repetition_time, scenario.volumes), anatomy.head

    def simulate(number: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, number])
        person = simulate_person(scenario, anatomy, clock, number, rng)
        layout.write_run(root, number, person.values, head, anatomy.brain, clock, person.confounds)
        participant = {"participant_id": layout.participant_id(number)}
        return pd.DataFrame([participant | row for row in person.truth])

    truth = pd.concat(workers.map(simulate, range(scenario.people), "Simulating"))
    names, labels = [patch.name for patch in scenario.patches], anatomy.labels(scenario.patches)
    regions = {patch.name: patch.region for patch in scenario.patches}
    layout.write_truth(root, truth, labels, names, head, regions=regions)
    layout.write_description(root, name, seed, scenario.people, scenario.baseline)


def write_phantom(root: Path, name: str, phantom: Phantom, seed: int, workers: Workers) -> None:
    """The noise has an SD of 1%, and the truth a row for each voxel in which a person responds."""
    brain = Volume(phantom.labels >= 0, _PHANTOM_AFFINE)
    clock, labels = Clock(0.0, _PHANTOM_STEP, phantom.volumes), phantom.labels[brain.mask]
    names = [area.name for area in phantom.areas]

    def simulate(number: int) -> pd.DataFrame:
        draw = phantom.draw(number, np.random.default_rng([seed, number]))
        layout.write_run(root, number, 1000 + 10 * draw.series, brain, labels >= 0, clock)
        rows = np.flatnonzero(draw.duration)
        return pd.DataFrame(
            {
                "participant_id": layout.participant_id(number),
                "region": np.array(names)[labels[rows] - 1],
                **brain.locate(rows),
                "onset": clock.time(draw.onset[rows]),
                "duration": clock.step * draw.duration[rows],
                "effect": phantom.snr,
                "episode": 1,
                **dict.fromkeys(("start", "peak"), clock.time(draw.onset[rows])),
            }
        )

    truth = pd.concat(workers.map(simulate, range(phantom.people), "Simulating"))
    layout.write_truth(root, truth, labels, names, brain)
    distributions = [
        (area.name, kind, clock.step * volume, probability)
        for area in phantom.areas
        for kind in ("onset", "duration")
        for volume, probability in enumerate(getattr(area, kind))
        if probability > 1e-12
    ]
    columns = ["region", "distribution", "time", "probability"]
    write_table(root / "truth/distributions.tsv", pd.DataFrame(distributions, columns=columns))
    layout.write_description(root, name, seed, phantom.people, clock.step * phantom.baseline)
