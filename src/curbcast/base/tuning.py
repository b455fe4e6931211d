"""Settings for a whole process. Only curbcast's own processes take them, never an API user's."""

import gc
import os

# Imports and tables make millions of objects that all stay alive. At Python's own threshold, 700,
# the collector walks through them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
# OpenBLAS's idle threads spin for 2 to this power of cycles. The default, 26, takes a core from
# the solver or the followers after each dot product.
_BLAS_SPIN = "4"


def tune_process() -> None:
    """Call it before NumPy loads."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _BLAS_SPIN)
