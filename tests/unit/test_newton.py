"""Newton's method on functions whose maxima are known."""

import numpy as np

from lodlib.estimators.newton import maximise


def test_newtons_method_goes_on_from_near_a_minimum_however_loose_its_tolerance():
    def cosine(x):
        return np.cos(x), -np.sin(x), -np.diag(np.cos(x))

    assert np.cos(maximise(cosine, np.array([3.0]), tolerance=0.1).parameters[0]) > 0.999
