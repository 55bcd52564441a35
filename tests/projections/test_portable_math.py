"""The functions that give the same bits on every machine."""

import math

import numpy as np
from pytest import approx

from towerledger.projections import portable_math as portable


def test_the_portable_functions_match_the_c_library():
    for x in np.linspace(-30, 8, 200):
        assert portable.exp(x) == approx(math.exp(x), rel=1e-12)
        assert portable.log(math.exp(x)) == approx(x, abs=1e-12)
        assert portable.normal_below(x / 3) == approx(
            (1 + math.erf(x / 3 / math.sqrt(2))) / 2, abs=1e-11
        )
