"""Settings that speed a run, which only a process of our own may change."""

import gc
import os
from importlib import import_module

from landcarbon.core.allocator import tune_for_inputs


def set_up(*, makes_maps: bool) -> None:
    """Import the numerical libraries, in a process that is set up for them."""
    # The engine has its own threads; idle BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make a million objects that never die; collecting among them is waste.
    gc.disable()
    try:
        import_module("landcarbon.core.run.mapping" if makes_maps else "landcarbon.core.run.run")
        if makes_maps:
            import_module("landcarbon.core.compiled").start_without_blas()
            tune_for_inputs()
    finally:
        gc.freeze()
        gc.enable()
