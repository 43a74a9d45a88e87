"""Keeping what was worked out for an action, since each trial of a search builds the same ones again."""

import functools
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from liouv.operators.operator import MatrixOperator, Operator
from liouv.superoperators.superoperator import Superoperator

T = TypeVar("T")
# Up to this many levels an action is known by its numbers. On more, it is little work beside the solve, and large.
_FEW_LEVELS = 16
# So many actions are those of thirty baths, forward and backward.
_MOST_ACTIONS = 200


@dataclass(frozen=True)
class _ByValue:
    numbers: tuple[object, ...]
    action: Superoperator = field(compare=False)


def _numbers_of(side: Operator | None) -> bytes | None:
    assert side is None or isinstance(side, MatrixOperator)
    return side.as_bytes if side else None


def remembered(work: Callable[[Superoperator], T]) -> Callable[[Superoperator], T]:
    """A larger action is remembered for as long as it lives."""
    by_value = functools.lru_cache(_MOST_ACTIONS)(lambda key: work(key.action))
    alive: weakref.WeakKeyDictionary[Superoperator, T] = weakref.WeakKeyDictionary()

    def recall(action: Superoperator) -> T:
        if action not in alive:
            sides = [side for _, *pair in action.sandwiches for side in pair if side]
            if action.space.size > _FEW_LEVELS or not all(isinstance(side, MatrixOperator) for side in sides):
                alive[action] = work(action)
            else:
                numbers = [(c, _numbers_of(left), _numbers_of(right)) for c, left, right in action.sandwiches]
                alive[action] = by_value(_ByValue((action.space.size, *numbers), action))
        return alive[action]

    return recall
