"""Measurements behind docs/results.md and docs/speed.md: python -m benchmarks.NAME --help"""

import os

# Set before numpy is imported, and inherited by every process started from here.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
