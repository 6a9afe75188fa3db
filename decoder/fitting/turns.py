"""Which cells get the costly parts of a fit after a trial, where there are many cells.

Those parts are the ensemble fit's intervals and residual checks, and the richer model's curves. A
turn lasts for several trials, so that most of its work can be remembered from one to the next.
"""

import numpy as np

_ALWAYS, _BY_TURNS = 4, 8  # cells
_TURN_TRIALS = 8


def cells_in_turn(cells: int, trials: int) -> np.ndarray:
    """The first few always, and the others by turns."""
    others = cells - _ALWAYS
    if others <= _BY_TURNS:
        return np.arange(cells)
    turn = (trials // _TURN_TRIALS * _BY_TURNS + np.arange(_BY_TURNS)) % others
    return np.concatenate([np.arange(_ALWAYS), _ALWAYS + turn])
