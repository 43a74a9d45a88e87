import numpy as np
from models import SIGMA_X, SIGMA_Z

import liouv as lv
from liouv.choices.matching import matched_modes


def test_modes_are_known_again_in_another_order_and_among_others():
    rates = np.array([0.1, 1.0, 10.0])
    L = lv.heom(SIGMA_X, (lv.ExponentialBath(np.ones(3), rates), SIGMA_Z), depth=1)
    longer = lv.ExponentialBath(np.ones(4), [80.0, 1.2, 9.0, 0.11]).expand(1.0)
    match = matched_modes(L.model, L.baths.every, [longer])
    old, new = np.diag(L.baths.every[0].rates), np.diag(longer.rates)
    np.testing.assert_allclose(new[match.places], old, rtol=0.25)
    assert match.models[new.argmax()] == match.places[old.argmax()]
