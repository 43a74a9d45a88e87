"""QuTiP, which only conversions, fits and cross-checks need."""

import importlib
from typing import Any

from liouv.errors import InputError


def require_qutip(purpose: str) -> Any:
    try:
        return importlib.import_module("qutip")
    except ImportError:
        raise InputError(f"{purpose} needs QuTiP; install it with: pip install 'qutip>=5.2'") from None
