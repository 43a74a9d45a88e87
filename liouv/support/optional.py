"""QuTiP, and the shapes by which its objects are known.

Only conversions, cross-checks and some older checkpoints need it.
"""

import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Protocol, runtime_checkable

import numpy as np

from liouv.support.errors import InputError


@runtime_checkable
class Qobj(Protocol):
    dims: list[list[int]]

    def full(self) -> np.ndarray: ...


@runtime_checkable
class QobjEvo(Protocol):
    def to_list(self) -> list[object]: ...

    def linear_map(self, mapping: object) -> object: ...


class Exponent(Protocol):
    coefficient: complex
    vk: complex
    fermionic: bool


@runtime_checkable
class ExponentialEnvironment(Protocol):
    exponents: Sequence[Exponent]


@runtime_checkable
class Environment(Protocol):
    def power_spectrum(self, w: np.ndarray) -> np.ndarray: ...

    def correlation_function(self, t: np.ndarray) -> np.ndarray: ...


def require_qutip(purpose: str) -> ModuleType:
    try:
        return importlib.import_module("qutip")
    except ImportError:
        raise InputError(f"{purpose} needs QuTiP; install it with: pip install 'qutip>=5.2'") from None
