"""Formulas, parsed to a tree and evaluated on floats. Nothing in them is ever executed."""

import ast
import difflib
import keyword
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import special

from liouv.app.model.text import FORTRAN_EXPONENT
from liouv.support.errors import InputError

Numbers = np.ndarray | complex
# No formula of a model has more characters than this, and the limit bounds the parser's work.
LONGEST = 10_000
# A formula is evaluated by recursion, so its depth must stay well within Python's limit.
DEEPEST = 150
_UNARY = "sin cos tan sinh cosh tanh arcsin arccos arctan exp log log10 sqrt abs sign floor"
# A whole number with more bits than this is at the end of a float's range.
_MOST_BITS = 1000
# A point within this share of the mesh's size from the edge of a step is on it but for round-off.
_ON_THE_EDGE = 1e-13


def _step(x: np.ndarray) -> np.ndarray:
    """A point on the edge, or within round-off of it, counts half to each side."""
    return np.heaviside(np.where(np.abs(x) <= _ON_THE_EDGE * np.median(np.abs(x)), 0 * x, x), 0.5)


FUNCTIONS: dict[str, tuple[Callable[..., np.ndarray], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    "erf": (special.erf, 1),
    "step": (_step, 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "mod": (np.mod, 2),
}
ARITHMETIC: dict[type, Callable[..., np.ndarray]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}


def nearest(word: str, options: Iterable[str]) -> str:
    """Advice for a word that is not among the options."""
    known = {option.lower(): option for option in options}
    close = difflib.get_close_matches(word.lower(), known, 1, 0.5)
    return f"did you mean {known[close[0]]!r}?" if close else f"the choices are {', '.join(known.values())}"


def identifier(name: str) -> str:
    """A name as Python's parser will report it. `lambda` is a fine name in physics."""
    return unicodedata.normalize("NFKC", name) + "_" * keyword.iskeyword(name)


def operands(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.BinOp):
        return [node.left, node.right]
    return [node.operand] if isinstance(node, ast.UnaryOp) else getattr(node, "args", [])


def names_in(node: ast.AST) -> set[str]:
    return {node.id} if isinstance(node, ast.Name) else set().union(*map(names_in, operands(node)))


def _check(node: ast.AST, names: set[str], depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"it nests more than {DEEPEST} operations")
    if isinstance(node, ast.Name):
        if node.id not in names:
            raise InputError(f"{node.id!r} is not known here; {nearest(node.id, sorted(names))}")
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        if node.func.id not in FUNCTIONS:
            hint = "write * for a product" if node.func.id in names else nearest(node.func.id, FUNCTIONS)
            raise InputError(f"{node.func.id!r} is not a function; {hint}")
        if len(node.args) != FUNCTIONS[node.func.id][1]:
            raise InputError(f"{node.func.id} takes {FUNCTIONS[node.func.id][1]} argument(s), not {len(node.args)}")
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float, complex):
        if isinstance(node.value, int) and node.value.bit_length() > _MOST_BITS:
            raise InputError("it has a number that is too large")
    elif not (isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in ARITHMETIC):
        comma = " (the decimal mark is a point)" if isinstance(node, ast.Tuple) else ""
        raise InputError(f"only numbers, names, + - * / ^ and functions such as cos(x) are allowed{comma}")
    for operand in operands(node):
        _check(operand, names, depth + 1)


def parse(text: str, names: Iterable[str]) -> ast.expr:
    if len(text) > LONGEST:
        raise InputError(f"it is longer than {LONGEST} characters")
    if "#" in text:
        raise InputError("it has a #; put comments outside the quotes")
    source = " ".join(
        text.translate(str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"})).split()
    )
    source = re.sub(r"\b[a-z]+\b", lambda word: identifier(word[0]), FORTRAN_EXPONENT.sub(r"\1e\2", source))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"it nests more than {DEEPEST} operations") from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", "invalid characters")
        raise InputError(f"it is not a formula ({reason}); check its brackets, and write * for a product") from None
    _check(tree, set(names), 0)
    return tree


def _value(node: ast.AST, values: Mapping[str, Numbers]) -> np.ndarray:
    if isinstance(node, ast.Name):
        return np.asarray(values[node.id])[()]
    if isinstance(node, ast.Constant):
        # As floats, a tower of powers overflows at once where integers would take for ever.
        return np.asarray(node.value, dtype=complex if isinstance(node.value, complex) else float)[()]
    arguments = [_value(operand, values) for operand in operands(node)]
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        return ARITHMETIC[type(node.op)](*arguments)
    assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    return FUNCTIONS[node.func.id][0](*arguments)


def evaluate(node: ast.AST, values: Mapping[str, Numbers]) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            result = _value(node, values)
    except TypeError:
        raise InputError("it gives a complex number to a function that takes only real ones") from None
    if not np.isfinite(result).all():
        index = np.argmin(np.isfinite(result))
        where = "".join(
            f" at {name} = {np.broadcast_to(v, result.shape).flat[index]:g}"
            for name, v in values.items()
            if np.ndim(v) and name in names_in(node)
        )
        raise InputError(f"it overflows or is undefined{where}")
    return result
