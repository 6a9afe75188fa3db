"""Python's collector of reference cycles. Fits have none, yet it would go over each many times."""

import atexit
import gc

_YOUNG_OBJECTS = 1_000_000  # more than the libraries make as they load, or many cells' fits


def collect_seldom(young_objects: int = _YOUNG_OBJECTS) -> None:
    """Only after so many have been made. A collection then takes longer, at worst a second."""
    gc.set_threshold(young_objects)
    atexit.register(gc.freeze)  # or it would go over everything once more, on the way out
