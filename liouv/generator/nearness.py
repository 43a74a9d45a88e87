"""How far apart two models are, whatever their units. It sizes the step of a parameter that is 0."""

import numpy as np

from liouv.bath.base import Bath
from liouv.bath.leads.baths import Reservoir
from liouv.drives.coefficients import scattered_times
from liouv.generator.model import Model
from liouv.operators.operator import Operator

# Drives are compared at this many times, which is enough to meet most pulses.
_TIMES = 16
# Even at zero temperature, hardly any feature of a junction is sharper than this share of its level width.
_SHARPEST = 0.01


def relative_change(model: Model, other: Model, horizon: float) -> float:
    """The largest of any piece against its own size. One that is 0 is measured against the model's energies."""
    hbar, times = model.frame.hbar, scattered_times(0.0, horizon, _TIMES if model.hamiltonian.drives else 1)
    pairs = [(_at(model, time), _at(other, time)) for time in times] + [(hbar * _decay(model), hbar * _decay(other))]
    betas = [coupling.bath.beta for coupling in model.couplings] + [contact.bath.beta for contact in model.contacts]
    energy = max(*(A.bound for A, _ in pairs), *(1 / beta for beta in betas if beta), 0.0) or 1.0
    changes = [(B - A).bound / (A.bound or energy) for A, B in pairs]
    operators = zip(model.bath_operators, other.bath_operators, strict=False)
    changes += [(B - A).bound / (A.bound or np.sqrt(energy)) for A, B in operators]
    changes += [_of_baths(a.bath, b.bath, hbar) for a, b in zip(model.couplings, other.couplings, strict=True)]
    changes += [_of_leads(a.bath, b.bath, hbar) for a, b in zip(model.contacts, other.contacts, strict=True)]
    return max(changes + [_relative(a.source, b.source) for a, b in zip(model.inflows, other.inflows, strict=False)])


def _at(model: Model, time: float) -> Operator:
    H = model.hamiltonian
    return sum((factor * part for factor, part in zip(H.factors(time)[1:], H.parts[1:], strict=True)), H.parts[0])


def _decay(model: Model) -> Operator:
    return sum([*(c.dag() @ c for c in model.jumps), *model.sinks], 0 * model.hamiltonian.parts[0])


def _relative(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(second - first).max() / (np.abs(first).max() or np.abs(second).max() or 1.0))


def _of_baths(first: object, second: object, hbar: float) -> float:
    if not (isinstance(first, Bath) and isinstance(second, Bath)):
        return max(_relative(np.array(vars(first)[name]), np.array(vars(second)[name])) for name in ("eta", "beta"))
    frequencies = np.geomspace(0.01, 100, 41) / first.memory_scale(hbar)
    return _relative(*(bath.exact_spectrum(np.append(-frequencies, frequencies), hbar) for bath in (first, second)))


def _of_leads(first: Reservoir, second: Reservoir, hbar: float) -> float:
    energies = first.band_panels(hbar).middles
    widths = [bath.exact_widths(energies, hbar).sum(axis=0) for bath in (first, second)]
    shifts = [(second.mu or 0.0) - (first.mu or 0.0), 1 / (second.beta or np.inf) - 1 / (first.beta or np.inf)]
    return max(_relative(*widths), np.abs(shifts).max() / step_width(first, hbar))


def step_width(lead: Reservoir, hbar: float) -> float:
    """Of Fermi's step, as a system sees it."""
    peak = lead.exact_widths(lead.band_panels(hbar).middles, hbar).sum(axis=0).max()
    return float(max(1 / (lead.beta or np.inf), _SHARPEST * peak)) or 1.0
