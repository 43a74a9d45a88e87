import ast

import pytest
from models import ROOT

LAYERS = ["", "space", "bath", "generator", "kernel", "backend", "methods", "solve", "app"]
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
    return LAYERS.index(name) if name in LAYERS else 0


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports_flow_one_way(path):
    own = path.relative_to(ROOT).parts[1]
    used = {name.split(".")[1] for name in imports(path) if name.startswith("liouv.")}
    assert max(map(layer, used), default=0) <= layer(own)
    assert not used & {"bath": {"space"}, "backend": {"bath", "generator", "kernel"}}.get(own, set())
    assert not {"pickle", "petsc4py", "slepc4py", "mpi4py"} & {name.split(".")[0] for name in imports(path)}
