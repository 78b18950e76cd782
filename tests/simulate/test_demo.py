import numpy as np

from bidsapp.simulate import compare
from bidsapp.simulate.anatomy import Anatomy
from bidsapp.simulate.cli import main
from bidsapp.simulate.scenarios import SCENARIOS
from tests.studies import files


def test_both_levels_recover_the_truth(demo):
    """To two volumes, which is the accuracy that the methods promise at this SNR."""
    table = compare.onset_table(demo.root, demo.results)
    assert table["region"].tolist() == ["early", "late", "lasting", "gradual", "repeated"]
    assert table["found count"].tolist() == table["true count"].tolist() == [1, 1, 1, 1, 3]
    np.testing.assert_allclose(table["episodes"], table["true onset"], atol=4)
    table = table[:3]
    for method in ("HEWMA", "multi-path", "EWMA"):
        np.testing.assert_allclose(table[method], table["true onset"], atol=4)
    np.testing.assert_allclose(table["found SD"], table["true SD"], atol=4)
    np.testing.assert_allclose(table["found duration"], table["true duration"], atol=4)
    assert np.mean(np.abs(compare.burst_errors(demo.root, demo.results)) <= 4) > 0.9


def test_the_comparison_is_printed(demo, capsys):
    compare.main(demo.root, demo.results)
    shown = capsys.readouterr().out
    assert "true onset" in shown
    assert "of 32 within" in shown


def test_the_seed_decides_the_study(demo, tmp_path):
    for seed in "01":
        assert main(["demo", str(tmp_path / seed), "--seed", seed]) == 0
    first, other = files(demo.root), files(tmp_path / "1")
    assert files(tmp_path / "0") == first
    assert all(other[name] != first[name] for name in first if name.endswith("bold.nii.gz"))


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
