"""Which setting helps when a state stops being a state."""

from liouv.generator.generator import Generator
from liouv.space.grid import meshes


def remedies(L: Generator) -> tuple[str, ...]:
    """The settings that `remedy` names, for a search."""
    return ("auxiliaries", "depth", "terms") if L.equation == "heom" else ()


def remedy(L: Generator) -> str:
    if L.hierarchy.is_chosen:
        return "raise auxiliaries or terms (more levels need more auxiliaries)"
    if L.equation == "heom":
        on_box = L.levels is None and any(grid.kind == "box" for grid in meshes(L.space).values())
        return "raise depth or terms" + ", and with V = x keep a few levels with levels=" * on_box
    if L.equation == "lindblad":
        return "let the leads rise more slowly" if L.model.leads else "lower tol"
    deeper = "raise depth, " if L.equation == "qhfpe" else ""
    return f"{L.equation} holds only at high temperature: {deeper}lower beta, or use heom"
