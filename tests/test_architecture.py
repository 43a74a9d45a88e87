import ast

import pytest
from models import ROOT

LAYERS = ["version", "support", "units", "space", "operators", "states", "drives", "superoperators"]
LAYERS += ["bath", "generator", "backend", "kernel"]
LAYERS += ["methods.symmetry", "methods.inverse", "methods.stepping", "methods.eigen"]
LAYERS += ["soundness", "choices", "accuracy", "solve", "questions", "sweeps", "app"]
# These know nothing of what lies between them and their tools.
BLIND = {"bath": {"space", "operators", "states", "drives", "superoperators"}, "backend": {"bath", "generator"}}
MODULES = [
    path for path in sorted((ROOT / "liouv").rglob("*.py")) if path.name[:2] != "__" and "examples" not in path.parts
]


def imports(path):
    body = [
        node
        for node in ast.parse(path.read_text()).body
        if getattr(getattr(node, "test", None), "id", "") != "TYPE_CHECKING"
    ]
    for node in ast.walk(ast.Module(body, [])):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(name):
    return next(layer for layer in LAYERS if f"{name}.".startswith(f"liouv.{layer}."))


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports_flow_one_way(path):
    own = layer(".".join(path.relative_to(ROOT).with_suffix("").parts))
    used = {layer(name) for name in imports(path) if name.startswith("liouv.")}
    assert max(map(LAYERS.index, used), default=0) <= LAYERS.index(own)
    assert not used & BLIND.get(own, set())
    assert not {"pickle", "petsc4py", "slepc4py", "mpi4py"} & {name.split(".")[0] for name in imports(path)}
