"""MATLAB's operators and functions on matrices. As in MATLAB, a number is 1 by 1."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Of floats, or of the booleans that a comparison gives."""

MAX_CELLS = 4_000_000  # the branches of the largest published case have 2,200,000
TOO_LARGE = f"a matrix would pass the limit of {MAX_CELLS:,} numbers"

_OPERATORS = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "&": np.logical_and, "|": np.logical_or},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
}


class Unreadable(Exception):
    """MATLAB that is wrong, or is more than this reader knows."""

    def __init__(self, cause: str, lines_down: int = 0) -> None:
        super().__init__(cause)
        self.lines_down = lines_down


def scalar(number: float) -> Array:
    return np.array([[number]], dtype=float)


def check_size(cells: float) -> None:
    if not cells <= MAX_CELLS:  # NaN fails this too
        raise Unreadable(TOO_LARGE)


def apply(operator: str, left: Array, right: Array) -> Array:
    by_element = {
        "*": left.size == 1 or right.size == 1,
        "/": right.size == 1,
        "^": left.size == right.size == 1,
    }
    if not by_element.get(operator, True):
        raise Unreadable(f"{operator} between matrices is not understood; use .{operator}")
    if left.shape != right.shape and 1 not in (left.size, right.size):
        raise Unreadable(f"the two sides of {operator} differ in size")
    result: Array = _OPERATORS[operator.lstrip(".")](left.astype(float), right.astype(float))
    return result


def span(first: Array, step: Array, last: Array) -> Array:
    """`first:step:last`."""
    if (first.size, step.size, last.size) != (1, 1, 1) or not step.item():
        raise Unreadable("a range runs from one number to another")
    count = max(np.floor((float(last.item()) - first.item()) / step.item() + 1e-10) + 1, 0)
    check_size(count)
    result: Array = first + step * np.arange(count)
    return result


def join(parts: list[Array], axis: int) -> Array:
    """One under the other on axis 0, and side by side on axis 1. Empty parts do not count."""
    parts = [part for part in parts if part.size]
    check_size(sum(part.size for part in parts))
    for part in parts:
        if (found := part.shape[1 - axis]) != (wanted := parts[0].shape[1 - axis]):
            if axis:
                raise Unreadable(f"a part of this row has {found} rows, and the first has {wanted}")
            raise Unreadable(f"this row has {found} columns, and the first has {wanted}")
    return np.concatenate(parts, axis) if parts else np.empty((0, 0))


def _repeat(block: Array, down: Array, across: Array | None = None) -> Array:
    if across is None:
        across = down if down.size == 1 else np.empty((0, 0))
    counts = join([down, across], 1)
    if counts.size != 2 or not np.all((counts >= 0) & (counts == np.floor(counts))):
        raise Unreadable("a size is two whole numbers")
    check_size(max(block.size, 1) * np.maximum(counts, 1).prod())
    return np.tile(block, counts.ravel().astype(int))


def _size(matrix: Array, axis: Array | None = None) -> Array:
    if axis is None:
        return np.array([matrix.shape], dtype=float)
    if axis.size != 1 or axis.item() not in (1, 2):
        raise Unreadable("size takes 1 for rows or 2 for columns")
    return scalar(matrix.shape[int(axis.item()) - 1])


def _find(matrix: Array) -> Array:
    places = np.flatnonzero(matrix.T) + 1.0
    return places.reshape((1, -1) if len(matrix) == 1 else (-1, 1))


def _reduce(operation: np.ufunc, matrix: Array, other: Array | None = None) -> Array:
    """Down each column or along a single row, or else between two matrices."""
    if other is None and (matrix.size or operation is np.add):
        along = len(matrix) == 1 or matrix.shape == (0, 0)
        axis = None if along else 0
        return np.asarray(operation.reduce(matrix.astype(float), axis, keepdims=True))
    if other is None or operation is np.add or apply("+", matrix, other).size == 0:
        raise Unreadable("sum, min and max are understood only in their plain forms")
    return np.asarray(operation(matrix.astype(float), other.astype(float)))


def _by_element(operation: np.ufunc) -> Callable[[Array], Array]:
    return lambda matrix: operation(matrix.astype(float))


FUNCTIONS: dict[str, tuple[Callable[..., Array], int, int]] = {
    **{
        name: (_by_element(getattr(np, name)), 1, 1)
        for name in ("abs", "sqrt", "exp", "log", "floor", "ceil", "sin", "cos", "tan")
    },
    **{
        f"a{name}": (_by_element(getattr(np, f"arc{name}")), 1, 1) for name in ("sin", "cos", "tan")
    },
    "zeros": (partial(_repeat, scalar(0)), 1, 2),
    "ones": (partial(_repeat, scalar(1)), 1, 2),
    "repmat": (_repeat, 2, 3),
    "vertcat": (lambda *parts: join(list(parts), 0), 1, 100),
    "horzcat": (lambda *parts: join(list(parts), 1), 1, 100),
    "size": (_size, 1, 2),
    "length": (lambda matrix: scalar(max(matrix.shape) if matrix.size else 0), 1, 1),
    "numel": (lambda matrix: scalar(matrix.size), 1, 1),
    "find": (_find, 1, 1),
    "sum": (partial(_reduce, np.add), 1, 1),
    "min": (partial(_reduce, np.fmin), 1, 2),
    "max": (partial(_reduce, np.fmax), 1, 2),
}
"""Each with its least and greatest number of arguments."""
