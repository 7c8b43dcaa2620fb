"""Arrays of records, which kernels read by field name and pass as one pointer."""

from functools import cache
from typing import Any, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

R = TypeVar("R")
Record_co = TypeVar("Record_co", covariant=True)

Indices = NDArray[np.uint32]
"""Unsigned, which spares Numba its test for negative indices."""
Singles = NDArray[np.float32]


class Records(Protocol[Record_co]):
    """Kernels take a record by its number, and Python takes a column by its name."""

    @overload
    def __getitem__(self, index: int, /) -> Record_co: ...
    @overload
    def __getitem__(self, field: str, /) -> NDArray[Any]: ...
    def __setitem__(self, index: int | str, value: Any, /) -> None: ...
    def __len__(self) -> int: ...


def records(layout: type[R], count: int) -> Records[R]:
    """Zeroed records with the fields that the class annotates as `int`, `float` or `bool`."""
    return cast(Records[R], np.zeros(count, _dtype(layout)))  # type: ignore[arg-type]


@cache
def _dtype(layout: type) -> np.dtype[Any]:
    kinds = {int: np.int64, float: np.float64, bool: np.bool_}
    fields = [(name, kinds[kind]) for name, kind in get_type_hints(layout).items()]
    return np.dtype(fields, align=True)
