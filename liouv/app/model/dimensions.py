"""Carrying the units of parameters through a formula, which is rewritten to give a bare number of its key's kind.

A part of a formula without such a parameter is bare: its numbers are in the file's units, whatever they stand for.

A value f in hertz is carried as the energy hf. Where powers of ħ must be supplied, `_radians` decides what it counts.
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
_BOLTZMANN = dimension(0, 1, 0, -1)
# The kinds whose bare numbers have a unit of their own. That of a drive's amplitude is an energy, if it can be.
_OWN_UNITS = ("mass", "rate", "friction")
AMPLITUDE = "amplitude"
# The kinds that hertz and kelvin stand for.
SPECTRAL = ("energy", "frequency")
_VARIABLES = {"p": "momentum", "t": "time", "H": "energy", "E": "energy"}
# A larger divisor, as in T/300, is more likely a quantity without its unit than a plain factor.
_PLAIN_DIVISOR = 12
# A number within this share of π or 2π is one of them, written out.
_WRITTEN_PI = 1e-3
_TWO_WAYS = (
    "a value in hertz could count cycles or radians here. Write 2*pi*f for a phase, a rate or a frequency, "
    "1/f for a period, and f alone for an energy"
)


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
    # The powers of the values in hertz, and of pi, that it is a product of.
    hertz: Fraction = Fraction(0)
    pis: Fraction = Fraction(0)
    # A value in hertz has been added to w, which shows that a pi outside that sum does not convert it.
    has_met_w: bool = False
    # The kind that a bare term of its sum was taken for.
    bare_kind: str | None = None

    @property
    def is_converted(self) -> bool:
        """Whether the user has turned its cycles into radians."""
        return self.hertz == self.pis != 0 and not self.has_met_w

    @property
    def whole(self) -> Dimension:
        return _sum(self.fixed, self.varying)


class _Mismatch(InputError):
    """Between two dimensions."""

    def __init__(self, message: str, *parts: Sized) -> None:
        super().__init__(message)
        self.is_vague, self.has_variables = any(p.is_vague for p in parts), any(any(p.varying) for p in parts)


def _radians(part: Sized, hbars: Fraction, wanted: str | None) -> float:
    """What mends a part's hertz, which were taken as 2πf, once so many ħ have made it the kind that is `wanted`."""
    if not part.hertz or not (hbars or part.is_converted):
        return 1.0
    if (hbars and part.is_converted) or (wanted, part.hertz, part.pis) == ("time", -1, 0):
        return (2 * np.pi) ** -float(part.hertz)
    if hbars and wanted in SPECTRAL and not part.pis:
        return 1.0
    raise InputError(_TWO_WAYS)


def _spelled(powers: Dimension) -> str:
    names = zip(("length", "energy", "time", "temperature"), powers, strict=True)
    return "*".join(name + f"^{power}" * (power != 1) for name, power in names if power) or "a pure number"


class Dimensions:
    """`sized` has the parameters with units, and `natural` the dimensions of the built-in constants."""

    def __init__(self, units: Units) -> None:
        self._units, self.sized = units, dict[str, Sized]()
        # Variables without a dimension.
        self.pure: set[str] = set()
        # The power of pi in each bare parameter.
        self.pis = {"pi": Fraction(1)}
        self.natural = {"hbar": _ACTION, "kB": _BOLTZMANN, "m": self.of_kind("mass"), "pi": PURE}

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
        return Sized(ast.Constant(float(value)), powers, has_units=True, hertz=Fraction(is_cyclic))

    def own_kind(self, part: Sized) -> str | None:
        """What a result is taken for where nothing says what it must be."""
        if part.hertz and part.whole == _ENERGY:
            return "frequency"
        return next((kind for kind in _OWN_UNITS if part.whole == self.of_kind(kind)), None)

    def bare_unit(self, part: Sized) -> float:
        """What a bare 1 of its kind is worth."""
        kind = self.own_kind(part)
        in_energy = self._units.hbar * (2 * np.pi if part.is_converted else 1)
        return self._units.factors.get(kind or "", 1.0) * (in_energy if kind == "frequency" else 1)

    def rewritten(self, tree: ast.expr, constants: Mapping[str, float], kind: str | None) -> ast.expr:
        """It gives the bare number that a plain value of the same meaning would be."""
        names = formula.names_in(tree)
        if not names & self.sized.keys():
            self._warn_of_natural_constants(names, kind)
            self._warn_of_bare_hertz(tree, constants, kind)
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

    def _warn_of_bare_hertz(self, tree: ast.expr, constants: Mapping[str, float], kind: str | None) -> None:
        unit = self._units.names.get(kind or "", "")
        if unit.endswith("Hz") and "hbar" not in formula.names_in(tree) and self.measured(tree, constants).pis == 1:
            warn(f"{ast.unparse(tree)[:80]} has a factor pi, but a bare {kind} is in {unit} and gets its 2π anyway")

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
        is_per_time = part.whole == self.of_kind("rate")
        if kind == "energy" and is_per_time and not part.hertz:
            raise _Mismatch("it must be an energy, but is one over a time; multiply it by hbar", part)
        if kind == AMPLITUDE:
            kind = "energy" if is_per_time or part.whole == _ENERGY else None
        kind = kind or self.own_kind(part)
        if kind is None:
            _radians(part, Fraction(0), kind)
            return self._with_variables(part).node
        if {kind, part.bare_kind} == set(SPECTRAL):
            self._require_one_unit()
        if kind == "beta" and part.whole == _KELVIN:
            return ast.BinOp(ast.Constant(1 / self._units.kB), ast.Div(), part.node)
        return _scaled(self._fitted(part, self.of_kind(kind), kind), 1 / self._units.factors.get(kind, 1.0))

    def _require_one_unit(self) -> None:
        if len(units := dict.fromkeys(self._units.names[kind] for kind in SPECTRAL)) > 1:
            either = " or in ".join(units)
            raise InputError(f"a bare number in it could be in {either}; make it a parameter with its unit")

    def _with_variables(self, part: Sized) -> Sized:
        """Its w in the solvers' units too, as the energy ħw."""
        factor = (self._units.factors["frequency"] * self._units.hbar) ** float(part.frequencies)
        return replace(part, node=_scaled(part.node, factor), frequencies=Fraction(0))

    def _fitted(self, part: Sized, wanted: Dimension, kind: str | None = None) -> ast.expr:
        """Powers of ħ are supplied, as when a frequency is given as an energy; and k_B where kelvin is such a one."""
        for given, node in ((part.whole, self._with_variables(part).node), (part.fixed, part.node)):
            kelvins = given[3] if kind in SPECTRAL else Fraction(0)
            excess = _sum(_sum(given, _BOLTZMANN, kelvins), wanted, -1)
            if excess != _sum(PURE, _ACTION, hbars := excess[1]):
                continue
            if kelvins and part.is_vague and not np.isclose(self._units.kB, 1):
                raise InputError("a value in kelvin could be an energy or a plain number here; multiply it by kB")
            supplied = self._units.kB ** float(kelvins) * self._units.hbar ** -float(hbars)
            return _scaled(node, supplied * _radians(part, hbars, kind))
        raise _Mismatch(f"the dimension is {_spelled(part.whole)} where it must be {_spelled(wanted)}", part)

    def measured(self, node: ast.expr, constants: Mapping[str, float]) -> Sized:
        if isinstance(node, ast.Name):
            return self._named(node, constants)
        parts = [self.measured(operand, constants) for operand in formula.operands(node)]
        if not parts:
            is_pi = np.isclose(getattr(node, "value", 0), [np.pi, 2 * np.pi], _WRITTEN_PI).any()
            return Sized(node, pis=Fraction(int(is_pi)))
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
            left.hertz + sign * right.hertz,
            left.pis + sign * right.pis,
            left.has_met_w or right.has_met_w,
        )

    def _named(self, node: ast.Name, constants: Mapping[str, float]) -> Sized:
        if node.id in self.sized:
            return self.sized[node.id]
        if node.id in constants:
            is_vague, pis = node.id not in self.natural, self.pis.get(node.id, Fraction(0))
            return Sized(node, self.natural.get(node.id, PURE), is_vague=is_vague, pis=pis)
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
        pis = left.pis if left.pis == right.pis else Fraction(0)
        if not (left.has_units or right.has_units):
            known = left if any(left.whole) else right
            return replace(known, node=left.node, is_vague=left.is_vague or right.is_vague, pis=pis), right
        if right.hertz and not left.hertz:
            return self._alike(right, left)[::-1]
        if left.hertz and (left.hertz, left.pis) != (right.hertz, right.pis):
            if right.hertz or right.has_units or any(right.whole) or left.whole != _ENERGY:
                return self._beside_hertz(left, right)
            pis = left.pis
        elif not left.has_units or (right.has_units and not any(left.whole) and any(right.whole)):
            return self._alike(right, left)[::-1]
        try:
            node = self._fitted(replace(right, hertz=Fraction(0)), left.whole, "energy" * (left.whole == _ENERGY))
        except _Mismatch as mismatch:
            if right.has_units:
                raise _Mismatch(f"a sum has terms of two kinds: {mismatch}", left, right) from None
            if left.hertz and self._units.names["energy"].endswith("Hz"):
                self._require_one_unit()
            node = _scaled(right.node, self.bare_unit(left))
            left = replace(left, bare_kind=self.own_kind(left) or ("energy" if left.whole == _ENERGY else None))
        both = replace(self._with_variables(left), pis=pis)
        return both, replace(both, node=node)

    def _beside_hertz(self, left: Sized, right: Sized) -> tuple[Sized, Sized]:
        """The other term shows what the one in hertz stands for."""
        if right.hertz:
            raise InputError(_TWO_WAYS)
        if right.whole == _KELVIN:
            right = replace(right, node=self._fitted(right, _ENERGY, "energy"), fixed=_ENERGY)
        kinds = {_ENERGY: "energy", self.of_kind("rate"): "frequency", self.of_kind("time"): "time"}
        is_plain = not (right.has_units or any(right.whole))
        if is_plain and left.whole != _sum(PURE, _ACTION, left.whole[1]):
            # A bare number beside a period, or beside the square of a frequency.
            kind = "time" if left.hertz == -1 else "energy"
            right = replace(right, fixed=self.of_kind("time") if kind == "time" else left.whole)
        try:
            node = self._fitted(left, right.whole, kinds.get(right.whole))
        except _Mismatch as mismatch:
            raise _Mismatch(f"a sum has terms of two kinds: {mismatch}", left, right) from None
        is_still_hertz = right.whole == left.whole
        both = replace(
            self._with_variables(right),
            has_units=True,
            hertz=left.hertz * is_still_hertz,
            pis=Fraction(0),
            has_met_w=bool(right.frequencies) or right.has_met_w,
        )
        return replace(both, node=node), both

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
        powers = {name: getattr(base, name) * power for name in ("frequencies", "hertz", "pis")}
        return replace(base, node=node, fixed=fixed, varying=varying, **powers)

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

    def derive(self, name: str, tree: ast.expr, constants: Mapping[str, float], replacement: float | None) -> None:
        """A parameter that is a formula in others. A `replacement` is a bare number in the file's units."""
        try:
            part = self.measured(tree, constants)
        except _Mismatch:
            return
        if not part.has_units:
            self.pis[name] = part.pis
            return
        value = formula.evaluate(part.node, constants).item()
        value = value if replacement is None else replacement * self.bare_unit(part)
        self.sized[name] = replace(part, node=ast.Constant(value))
