"""Carrying the units of parameters through a formula, which is rewritten to give a bare number of its key's kind.

A part of a formula without such a parameter is bare: its numbers are in the file's units, whatever they stand for.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from liouv.app.model import formula
from liouv.support.errors import InputError, warn
from liouv.units import POWERS, Unit, Units

# The powers of length, energy, time and temperature.
Dimension = tuple[Fraction, ...]


def dimension(*powers: float) -> Dimension:
    return tuple(Fraction(power).limit_denominator(12) for power in (*powers, 0, 0, 0, 0)[:4])


PURE = dimension()
_ENERGY = dimension(0, 1)
_ACTION = dimension(0, 1, 1)
_KELVIN = dimension(0, 0, 0, 1)
# The kinds whose bare numbers have a unit of their own. That of a drive's amplitude is an energy, if it can be.
_OWN_UNITS = ("mass", "rate", "friction")
AMPLITUDE = "amplitude"
_VARIABLES = {"p": "momentum", "t": "time", "H": "energy", "E": "energy"}
# A larger divisor, as in T/300, is more likely a quantity without its unit than a plain factor.
_PLAIN_DIVISOR = 12


def _sum(first: Dimension, second: Dimension, times: Fraction | int = 1) -> Dimension:
    return tuple(a + times * b for a, b in zip(first, second, strict=True))


def _scaled(node: ast.expr, factor: float) -> ast.expr:
    return node if factor == 1 else ast.BinOp(node, ast.Mult(), ast.Constant(float(factor)))


@dataclass(frozen=True)
class Sized:
    """A part of a formula, whose `node` gives its value with the parameters in the solvers' units."""

    node: ast.expr
    # Of the parameters and of ħ, m and k_B; and apart from that, of the variables such as x and w.
    fixed: Dimension = PURE
    varying: Dimension = PURE
    # The power of w, whose bare number is not in the solvers' units.
    frequencies: Fraction = Fraction(0)
    has_units: bool = False
    # It holds a number or a parameter that may stand for a quantity.
    is_vague: bool = False
    # It holds a number of cycles, which is carried as the energy hf.
    has_hertz: bool = False

    @property
    def whole(self) -> Dimension:
        return _sum(self.fixed, self.varying)


class _Mismatch(InputError):
    """Between two dimensions."""

    def __init__(self, message: str, *parts: Sized) -> None:
        super().__init__(message)
        self.is_vague, self.has_variables = any(p.is_vague for p in parts), any(any(p.varying) for p in parts)


def _spelled(powers: Dimension) -> str:
    names = zip(("length", "energy", "time", "temperature"), powers, strict=True)
    return "*".join(name + f"^{power}" * (power != 1) for name, power in names if power) or "a pure number"


class Dimensions:
    """`sized` has the parameters with units, and `natural` the dimensions of the built-in constants."""

    def __init__(self, units: Units) -> None:
        self._units, self.sized = units, dict[str, Sized]()
        # Variables without a dimension.
        self.pure: set[str] = set()
        self.natural = {"hbar": _ACTION, "kB": dimension(0, 1, 0, -1), "m": self.of_kind("mass"), "pi": PURE}

    def of_kind(self, kind: str) -> Dimension:
        if kind == "temperature":
            return _KELVIN
        length, *others = POWERS[kind]
        # An angle is no length, so what is per length is per radian.
        return dimension(0 if self._units.names["length"] == "rad" else length, *others)

    def parameter(self, number: float, unit: Unit) -> Sized:
        is_cyclic = unit.is_hertz and unit.powers == POWERS["rate"]
        value = self._units.convert(number, unit, "energy" if is_cyclic else None)
        powers = _ENERGY if is_cyclic else dimension(*unit.powers, unit.kelvins)
        return Sized(ast.Constant(float(value)), powers, has_units=True, has_hertz=is_cyclic)

    def own_kind(self, part: Sized) -> str | None:
        """What a result is taken for where nothing says what it must be."""
        if part.has_hertz and part.whole == _ENERGY:
            return "frequency"
        return next((kind for kind in _OWN_UNITS if part.whole == self.of_kind(kind)), None)

    def bare_unit(self, part: Sized) -> float:
        """What a bare 1 of its kind is worth."""
        kind = self.own_kind(part)
        return self._units.factors.get(kind or "", 1.0) * (self._units.hbar if kind == "frequency" else 1)

    def rewritten(self, tree: ast.expr, constants: Mapping[str, float], kind: str | None) -> ast.expr:
        """It gives the bare number that a plain value of the same meaning would be."""
        names = formula.names_in(tree)
        if not names & self.sized.keys():
            self._warn_of_natural_constants(names, kind)
            return tree
        try:
            return self._as_kind(self.measured(tree, constants), kind)
        except _Mismatch as mismatch:
            self._excuse(mismatch, tree)
            return tree

    def _warn_of_natural_constants(self, names: set[str], kind: str | None) -> None:
        units, natural = self._units, names & self.natural.keys()
        is_energy = units.names["frequency"] == units.names["energy"]
        if kind in ("rate", "frequency") and "hbar" in natural and not np.isclose(units.factors[kind], 1):
            unit = f"1/{units.names['time']}"
        elif kind == "frequency" and "kB" in natural and not is_energy:
            unit = units.names["energy"]
        else:
            return
        warn(
            f"a formula with hbar or kB gives a number in {unit}, but a bare {kind} is read in {units.names[kind]}; "
            "give its parameters their units, so that it is converted"
        )

    def _excuse(self, mismatch: _Mismatch, tree: ast.expr) -> None:
        """Bare numbers can make up for a missing dimension, as in V0*(x/0.5)^2."""
        if not (mismatch.is_vague or mismatch.has_variables):
            raise InputError(str(mismatch)) from None
        used = (self.sized[name] for name in formula.names_in(tree) & self.sized.keys())
        if any(self.own_kind(part) for part in used) or not mismatch.has_variables:
            warn(
                f"in {ast.unparse(tree)[:80]}, {mismatch}; so all its numbers are read as bare ones in the file's units"
            )

    def _as_kind(self, part: Sized, kind: str | None) -> ast.expr:
        if not part.has_units:
            return part.node
        if kind == AMPLITUDE:
            kind = "energy" if part.whole in (_ENERGY, self.of_kind("rate")) else None
            part = replace(part, has_hertz=True)
        kind = kind or self.own_kind(part)
        if kind is None:
            return self._with_variables(part).node
        if kind == "beta" and part.whole == _KELVIN:
            return ast.BinOp(ast.Constant(1 / self._units.kB), ast.Div(), part.node)
        if kind == "energy" and part.whole == self.of_kind("rate") and not part.has_hertz:
            raise _Mismatch("it must be an energy, but is one over a time; multiply it by hbar", part)
        node = self._fitted(part, self.of_kind(kind), takes_hertz=kind in ("energy", "frequency"))
        return _scaled(node, 1 / self._units.factors.get(kind, 1.0))

    def _with_variables(self, part: Sized) -> Sized:
        """Its w in the solvers' units too, as the energy ħw."""
        factor = (self._units.factors["frequency"] * self._units.hbar) ** float(part.frequencies)
        return replace(part, node=_scaled(part.node, factor), frequencies=Fraction(0))

    def _fitted(self, part: Sized, wanted: Dimension, takes_hertz: bool = False) -> ast.expr:
        """Powers of ħ are supplied, as they are when a frequency is given as an energy."""
        for given, node in ((part.whole, self._with_variables(part).node), (part.fixed, part.node)):
            excess = _sum(given, wanted, -1)
            if excess == _sum(PURE, _ACTION, excess[1]):
                is_cyclic = bool(excess[1] and part.has_hertz and not takes_hertz)
                if is_cyclic and not self._counts_cycles(node, wanted):
                    raise InputError(
                        "a frequency in Hz could count cycles or radians here; give it in rad/ps or rad/fs"
                    )
                return _scaled(node, (self._units.hbar * (2 * np.pi if is_cyclic else 1)) ** -float(excess[1]))
        raise _Mismatch(f"the dimension is {_spelled(part.whole)} where it must be {_spelled(wanted)}", part)

    def _counts_cycles(self, node: ast.expr, wanted: Dimension) -> bool:
        """Beyond doubt: in the phase 2*pi*f*t, and in the period 1/f."""
        # The other terms of a sum have already been converted, and would be divided by 2π too.
        if any(isinstance(each, ast.Add | ast.Sub) for each in ast.walk(node)):
            return False
        return wanted == (PURE if "pi" in formula.names_in(node) else self.of_kind("time"))

    def measured(self, node: ast.expr, constants: Mapping[str, float]) -> Sized:
        if isinstance(node, ast.Name):
            return self._named(node, constants)
        parts = [self.measured(operand, constants) for operand in formula.operands(node)]
        if not parts:
            return Sized(node)
        if isinstance(node, ast.UnaryOp):
            return replace(parts[0], node=ast.UnaryOp(node.op, parts[0].node))
        if isinstance(node, ast.Call):
            return self._called(node, parts, constants)
        assert isinstance(node, ast.BinOp)
        if isinstance(node.op, ast.Add | ast.Sub):
            left, right = self._alike(*parts)
            return replace(left, node=ast.BinOp(left.node, node.op, right.node))
        if isinstance(node.op, ast.Pow):
            return self._raised(parts[0], self._pure(parts[1], node.right), constants)
        (left, right), sign = parts, 1 if isinstance(node.op, ast.Mult) else -1
        divided = ((left, right, _PLAIN_DIVISOR), (right, left, 1)) if sign < 0 else ()
        is_ratio = any(
            a.has_units and not b.has_units and abs(getattr(b.node, "value", 0)) > most for a, b, most in divided
        )
        return Sized(
            ast.BinOp(left.node, node.op, right.node),
            _sum(left.fixed, right.fixed, sign),
            _sum(left.varying, right.varying, sign),
            left.frequencies + sign * right.frequencies,
            left.has_units or right.has_units,
            left.is_vague or right.is_vague or is_ratio,
            left.has_hertz or right.has_hertz,
        )

    def _named(self, node: ast.Name, constants: Mapping[str, float]) -> Sized:
        if node.id in self.sized:
            return self.sized[node.id]
        if node.id in constants:
            return Sized(node, self.natural.get(node.id, PURE), is_vague=node.id not in self.natural)
        if node.id in self.pure:
            return Sized(node)
        if node.id == "w":
            return Sized(node, varying=_ENERGY, frequencies=Fraction(1))
        if node.id == "v" or node.id.startswith("v_"):
            return Sized(node, varying=_sum(self.of_kind("length"), self.of_kind("time"), -1))
        kind = _VARIABLES.get(node.id, "momentum" if node.id.startswith("p_") else "length")
        return Sized(node, varying=self.of_kind(kind))

    def _alike(self, left: Sized, right: Sized) -> tuple[Sized, Sized]:
        """Two terms of a sum, in one unit. A bare one is in the file's unit for the other's kind."""
        if not (left.has_units or right.has_units):
            known = left if any(left.whole) else right
            return replace(known, node=left.node, is_vague=left.is_vague or right.is_vague), right
        if not left.has_units or (right.has_units and not any(left.whole) and any(right.whole)):
            second, first = self._alike(right, left)
            return first, second
        try:
            node = self._fitted(replace(right, has_hertz=False), left.whole)
        except _Mismatch as mismatch:
            if right.has_units:
                raise _Mismatch(f"a sum has terms of two kinds: {mismatch}", left, right) from None
            node = _scaled(right.node, self.bare_unit(left))
        both = replace(self._with_variables(left), has_hertz=left.has_hertz or right.has_hertz)
        return both, replace(both, node=node)

    def _pure(self, part: Sized, written: ast.expr) -> ast.expr:
        try:
            return self._fitted(part, PURE) if part.has_units else part.node
        except _Mismatch as mismatch:
            self._excuse(mismatch, written)
            return written

    def _raised(self, base: Sized, exponent: ast.expr, constants: Mapping[str, float]) -> Sized:
        node = ast.BinOp(base.node, ast.Pow(), exponent)
        if formula.names_in(exponent) - constants.keys():
            return Sized(ast.BinOp(self._pure(base, base.node), ast.Pow(), exponent))
        power = Fraction(float(np.real(formula.evaluate(exponent, constants)))).limit_denominator(12)
        fixed, varying = _sum(PURE, base.fixed, power), _sum(PURE, base.varying, power)
        return replace(base, node=node, fixed=fixed, varying=varying, frequencies=base.frequencies * power)

    def _called(self, node: ast.Call, parts: list[Sized], constants: Mapping[str, float]) -> Sized:
        def call(*arguments: ast.expr) -> ast.expr:
            return ast.Call(node.func, list(arguments), [])

        name = getattr(node.func, "id", "")
        if name == "sqrt":
            return replace(self._raised(parts[0], ast.Constant(0.5), constants), node=call(parts[0].node))
        if name == "abs":
            return replace(parts[0], node=call(parts[0].node))
        if len(parts) == 2:
            left, right = self._alike(*parts)
            return replace(left, node=call(left.node, right.node))
        return Sized(call(parts[0].node if name in ("sign", "step") else self._pure(parts[0], node.args[0])))

    def derived(self, tree: ast.expr, constants: Mapping[str, float]) -> Sized | None:
        """A parameter that is a formula in others, if it has a dimension."""
        if not formula.names_in(tree) & self.sized.keys():
            return None
        try:
            part = self.measured(tree, constants)
        except _Mismatch:
            return None
        return (
            replace(part, node=ast.Constant(formula.evaluate(part.node, constants).item())) if part.has_units else None
        )
