"""A model whose couplings depend on time, as each of its baths sees it. Only the planning works on that."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from liouv.drives.channels import Timed, strengths, typical
from liouv.drives.driven import DrivenOperator
from liouv.generator.model import Model
from liouv.generator.transitions import Transitions


def at_full_strength(model: Model, times: Sequence[float]) -> Model:
    """With each coupling as strong as it gets at these times."""
    if not (model.timed_couplings and times):
        return model
    factors = model.hamiltonian.factors_at(times)
    couplings = [
        dataclasses.replace(c, operators=(typical(c.timed, factors),)) if c.timed else c for c in model.couplings
    ]
    contacts = [dataclasses.replace(c, operator=typical(c.timed, factors)) if c.timed else c for c in model.contacts]
    return model.with_couplings(couplings, tuple(contacts))


def while_coupled(model: Model, times: Sequence[float], couplings: Sequence[Sequence[Timed]]) -> Model:
    """With H at its mean over the times, each of which counts as much as these couplings are on."""
    if not (model.timed_couplings and times):
        return model
    H, factors = model.hamiltonian, model.hamiltonian.factors_at(times)
    weights = sum((strengths(parts, factors) for parts in couplings if parts), np.zeros(len(times)))
    means = np.average(factors, axis=0, weights=weights if weights.any() else None)
    mean = sum((factor * part for factor, part in zip(means[1:], H.parts[1:], strict=True)), H.parts[0])
    # The drives stay, though on nothing, so that the model is still known to be driven.
    return dataclasses.replace(model, hamiltonian=DrivenOperator([mean, *[0 * mean] * len(H.drives)], H.drives))


def views_of(model: Model, times: Sequence[float]) -> list[Transitions]:
    """For each bosonic bath."""
    return [Transitions(while_coupled(model, times, [c.timed]), c) for c in model.couplings]
