"""How many of a measurement's values are detected, outside a limit, or missing."""

import numpy as np
import pandas as pd

from lodlib.measurement import STATES, Measurement


def states_of(values: Measurement) -> pd.Categorical:
    """Each row's state, by name."""
    return pd.Categorical.from_codes(np.argmax([getattr(values, state) for state in STATES], axis=0), pd.Index(STATES))


def count_states(values: Measurement, rows: np.ndarray | slice = slice(None)) -> dict[str, int]:
    """The number of `rows` in each state, in the order of STATES."""
    return {state: int(getattr(values, state)[rows].sum()) for state in STATES}
