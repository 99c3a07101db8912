"""Benchmarks and studies. Each runs on one thread, so that CPU times can be compared."""

import os

# These are read when NumPy, PyTorch or egobox is first imported, which `python -m` does after this file.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
