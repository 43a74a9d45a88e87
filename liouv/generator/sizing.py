"""Whether a problem fits in memory."""

from liouv.generator.hierarchy import Hierarchy
from liouv.space.base import Space
from liouv.space.grid import Grid
from liouv.space.storage import storage_of
from liouv.support.launcher import launched_size
from liouv.support.memory import require_memory

# A link was measured to take this much in the ladders, their copies and the kernel's table.
_BYTES_A_LINK = 400
# A solver holds at least five vectors of doubles.
_BYTES_AN_UNKNOWN = 40


def evolution_bytes(space: Space, auxiliaries: int, links: int) -> int:
    """What the cheapest solve takes on each rank: five vectors, the kernel's table and the ladders."""
    rows, width = storage_of(space).shape
    shared = 16 * space.size**2 + auxiliaries * (8 * rows + _BYTES_A_LINK * links)
    return shared + auxiliaries * rows * _BYTES_AN_UNKNOWN * (width + 8) // launched_size()


def require_room(space: Space, auxiliaries: int, links: int, detail: str = "") -> None:
    purpose = f"a problem with N = {space.N}" if isinstance(space, Grid) else f"a problem on {space}"
    advice = "lower N, depth or terms, keep fewer with levels= and auxiliaries=, or" if detail else "lower N or"
    require_memory(evolution_bytes(space, auxiliaries, links), purpose + detail, f"{advice} use more nodes")


def sized_hierarchy(space: Space, modes: int, depth: int) -> Hierarchy:
    hierarchy = Hierarchy(modes, depth if modes else 0)
    require_room(space, hierarchy.size, min(modes, depth), f", {modes} bath modes and depth {depth}" if modes else "")
    return hierarchy
