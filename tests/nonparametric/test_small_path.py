import numpy as np
import pytest

import fastsurv as fs
from fastsurv._nonparametric.kaplan_meier import SMALL_FIT


@pytest.mark.parametrize("size", [1, 2, 3, 32, 33, 200, 513, SMALL_FIT, SMALL_FIT + 1])
@pytest.mark.parametrize("decimals", [1, 15])
def test_the_one_call_fit_is_the_general_one(size, decimals):
    rng = np.random.default_rng(size)
    time, event = rng.exponential(size=size).round(decimals), rng.random(size) < 0.7
    quick, general = fs.kaplan_meier(time, event), fs.kaplan_meier(list(time), list(event))
    np.testing.assert_equal(quick.to_dict(), general.to_dict())
    assert not any(column.flags.writeable for column in quick.to_dict().values())
