import numpy as np
import pytest

from bidsapp.simulate import compare
from bidsapp.simulate.crossover import OPTIONS
from tests.simulate.test_crossover import root as root
from tests.studies import succeed


def test_results_are_compared_with_the_truth_on_the_aligned_clock(root, tmp_path, capsys):
    with pytest.raises(SystemExit, match="no results of the group level with --within"):
        compare.main(root, tmp_path)
    succeed(root, tmp_path, "participant", "--methods", "fir", "--nprocs", 1)
    succeed(root, tmp_path, "group", *OPTIONS, "--methods", "hewma", "--nprocs", 1)
    table = compare.crossover_table(root, tmp_path).set_index("region").loc[["injection", "drug"]]
    assert table["contrast"].tolist() == ["(mean)", "drugVsPlacebo"]
    np.testing.assert_allclose(table["onset"], table["true onset"], atol=4)
    compare.main(root, tmp_path)
    assert "seconds from the injection" in capsys.readouterr().out

    for path in tmp_path.glob("group/*stat-onset_desc-hewma*.json"):
        path.write_text("{}")
    with pytest.raises(SystemExit, match="it needs --align injection"):
        compare.main(root, tmp_path)
