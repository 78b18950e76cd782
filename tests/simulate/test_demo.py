import numpy as np

from bidsapp.simulate import compare, layout
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.cli import main
from bidsapp.simulate.scenarios import SCENARIOS
from tests.studies import files, read


def test_the_comparison_is_printed(demo, capsys):
    compare.main(demo.root, demo.results)
    shown = capsys.readouterr().out
    assert "true onset" in shown
    assert all(patch.region in shown for patch in SCENARIOS["demo"].patches)
    assert f"of {2 * demo.people} within" in shown


def test_the_truth_names_each_patchs_region(demo):
    regions = {patch.name: patch.region for patch in SCENARIOS["demo"].patches}
    patches, responses = read(demo.root / layout.TRUTH_LABELS), read(demo.root / layout.TRUTH_TABLE)
    assert patches.set_index("name")["anatomy"].to_dict() == regions
    assert set(zip(responses["region"], responses["anatomy"], strict=True)) == set(regions.items())


def test_mistakes_are_refused_and_nothing_is_overwritten(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["demo", str(tmp_path)]) == 73
    assert main(["unheard-of", str(tmp_path / "new")]) == 64
    assert files(tmp_path) == {"notes.txt": b"mine"}


def test_the_full_study_has_its_size_and_distinct_regions():
    scenario = SCENARIOS["study"]
    anatomy = Anatomy.of(scenario.voxels, scenario.voxel_size)
    assert (scenario.people, anatomy.brain.sum(), scenario.volumes) == (24, 60_000, 215)
    rows = np.concatenate([anatomy.rows(patch) for patch in (*scenario.responses, scenario.bursts)])
    assert len(np.unique(rows)) == len(rows)
