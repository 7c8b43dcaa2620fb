"""Machine integers for kernels. To the type checker they are all `int`.

An unsigned index spares Numba its test for a negative one.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.cpython.unsafe import numbers

_Conversion = Callable[[Any], int]

signed = cast(_Conversion, np.int64)
unsigned = cast(_Conversion, np.uint64)
unsigned32 = cast(_Conversion, np.uint32)
trailing_zeros = cast(_Conversion, numbers.trailing_zeros)
