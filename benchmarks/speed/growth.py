"""Time and memory at ten times the voxels, and at ten times the participants."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.speed.study import BIN, cost
from benchmarks.tables import print_table

CASES = {
    "participant": ((1, 60_000), (1, 600_000), 1500),
    "group": ((12, 6_000), (120, 6_000), 700),
    "group ": ((12, 20_000), (12, 200_000), 700),
}
"""People and voxels, before and after; and --mem-mb."""


def simulate(folder, people, voxels):
    from bidsapp.runtime.parallel import Workers
    from bidsapp.simulate.scenarios import SCENARIOS
    from bidsapp.simulate.studies import write_scenario

    size = {
        "people": int(people),
        "voxels": int(voxels),
        "voxel_size": 3 * (6e4 / int(voxels)) ** (1 / 3),
    }
    write_scenario(Path(folder), "growth", replace(SCENARIOS["study"], **size), 0, Workers(2))


def measure(level, size, limit):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study")
        cost(sys.executable, "-m", __spec__.name, study, *size)
        command = [BIN / "boldwhen", study, Path(folder, "results"), "--mem-mb", limit]
        if level == "participant":
            return cost(*command, level)
        cost(*command, "participant", "--no-report", "--baseline", 12, "--pfm-solver", "ridge")
        return cost(*command, "group", "--baseline", 120, "--methods", "hewma")


def main():
    rows = []
    for level, (small, large, limit) in CASES.items():
        before, after = (measure(level.strip(), size, limit) for size in (small, large))
        rows.append(
            {
                "Level": level.strip(),
                "People by voxels": " to ".join(f"{x} by {y:,}" for x, y in (small, large)),
                "Wall time grows": f"{after.wall / before.wall:.1f}",
                "CPU time grows": f"{after.cpu / before.cpu:.1f}",
                "Peak (MB)": f"{before.megabytes:.0f} to {after.megabytes:.0f}",
                "`--mem-mb`": limit,
            }
        )
    print_table("Growth, with reports", rows)


if __name__ == "__main__":
    simulate(*sys.argv[1:]) if sys.argv[1:] else main()
