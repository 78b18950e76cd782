"""Real data through the command line. It needs BOLDWHEN_TEST_DATA."""

import numpy as np

from benchmarks.tables import print_table
from benchmarks.validation.jobs import quiet_study
from tests import real
from tests.studies import real_data


def co2(data):
    with quiet_study() as study:
        hewma, multipath = real.co2(data, study.results)
        events = study.read("task*episodes_events.tsv").sort_values("episode")
        alone = np.sum(real.co2_alone(study.results) == 3)
    for region, region_stats in hewma.iterrows():
        timing, found = multipath.loc[region], events[events["region"] == region]
        yield {
            "Region": region,
            "Onsets, s": ", ".join(f"{time:.1f}" for time in found["onset"]),
            "Heights, %": ", ".join(f"{height:.1f}" for height in found["height"]),
            "HEWMA p": f"{region_stats['p']:.0e}",
            "Onset (interval), s": "{onset:.1f} ({onsetlow:.1f} to {onsethigh:.1f})".format(
                **region_stats
            ),
            "Multi-path onset (SD), s": "{onset:.1f} ({onsetsd:.1f})".format(**timing),
            "Duration (SD), s": "{duration:.1f} ({durationsd:.1f})".format(**timing),
            "People with three rises": alone if region == "global_signal" else "",
        }


def injected(data, size):
    with quiet_study() as folder:
        study, stepped, burst = real.injected_rest(data, folder.root.parent, size)
        p, onset = (study.read(f"*stat-{stat}_desc-ewma*.gz") for stat in ("p", "onset"))
        thresholded = study.read("*stat-tthresh_desc-pfm*.gz")
        events = study.read("*pfm_events.tsv")
    found = onset[stepped & np.isfinite(onset)]
    rises = events["onset"][events["trial_type"] == "positive"]
    return {
        "Size (SD)": size,
        "Step: p ≤ 0.05": f"{np.mean(p[stepped] <= 0.05):.0%}",
        "q ≤ 0.05": f"{len(found) / stepped.sum():.0%}",
        "Other voxels": np.isfinite(onset[~stepped & ~burst]).sum(),
        "Median onset, s": f"{np.median(found):g}" if len(found) else "",
        "Events: patch found": f"{np.mean(thresholded[burst][:, real.EVENTS] > 0):.0%}",
        "Rises listed, s": ", ".join(f"{time:g}" for time in rises),
    }


def main():
    if not (data := real_data()):
        print("\nReal data skipped: BOLDWHEN_TEST_DATA is unset.")
        return
    print_table("50 people breathing CO2", list(co2(data)))
    print_table("Responses added to real rest", [injected(data, size) for size in (2, 3, 4, 6)])


if __name__ == "__main__":
    main()
