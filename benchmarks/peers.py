"""pySPFM as a peer. BOLDWHEN_PYSPFM_PYTHON names the Python of an environment that has it."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

PYSPFM = os.environ.get("BOLDWHEN_PYSPFM_PYTHON")
_SCRIPT = """
import sys, time, numpy
from pySPFM import SparseDeconvolution
path, step, blocks = sys.argv[1], float(sys.argv[2]), sys.argv[3] == "True"
model, series = SparseDeconvolution(tr=step, block_model=blocks, criterion="bic"), numpy.load(path)
start = time.process_time()
model.fit(series.T)
numpy.savez(path + ".npz", found=model.coef_.T, seconds=time.process_time() - start)
"""


def pyspfm(series, step, blocks=False):
    """Its LARS with BIC on detrended (series, volumes): the activity, and the fit's CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "series.npy")
        np.save(path, np.asarray(series, dtype=float))
        command = [PYSPFM, "-c", _SCRIPT, path, str(step), str(blocks)]
        subprocess.run(command, check=True, capture_output=True)
        with np.load(f"{path}.npz") as result:
            found, seconds = result["found"], float(result["seconds"])
    return np.cumsum(found, axis=1) if blocks else found, seconds
