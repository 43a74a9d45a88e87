"""Numbers in messages, in the units of the model that is being solved."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar

# For each kind of quantity, the user's unit in the solvers' units, and its name.
Scales = Mapping[str, tuple[float, str]]
_scales: ContextVar[Scales | None] = ContextVar("scales", default=None)


@contextlib.contextmanager
def speaking(scales: Scales) -> Iterator[None]:
    token = _scales.set(scales)
    try:
        yield
    finally:
        _scales.reset(token)


def shown(value: float, kind: str, digits: int = 4) -> str:
    size, name = (_scales.get() or {}).get(kind, (1.0, ""))
    return f"{value / size:.{digits}g} {name}".rstrip()
