"""From a cosmology to its background: make the species, and find H0 and all that they shoot for."""

from collections.abc import Callable

import numpy as np

from nanocmb_theory.components import Component
from nanocmb_theory.components.component import (
    COLD,
    DARK_ENERGY,
    RADIATION,
    REDUCTIONS,
    ROLES,
    WARM,
)
from nanocmb_theory.components.hooks import label, tabulated
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.parameters import Cosmology
from nanocmb_theory.physics.background import shooting
from nanocmb_theory.physics.background.expansion import Background, Contents, grid_of, match_angle
from nanocmb_theory.precision import Precision

# New species may change faster than the standard ones, and get this many times the nodes.
REFINEMENT = 4
# Rounds of H0, z* and the ODEs in turn, until H² and z* change by less than TOLERANCE.
# That grows as the cube of the round, so that the noise of adaptive steps cannot hold it up.
MOST_ROUNDS, TOLERANCE = 15, 1e-8
# How far w may be from 0 or 1/3 for a species with no stated role to be matter or radiation.
ROLE_TOLERANCE = 0.05
# The initial conditions need radiation to dominate here.
EARLY_A = 1e-12


def solve_background(
    cosmology: Cosmology, precision: Precision, last_scattering: Callable[[Background], float]
) -> Background:
    """`last_scattering` gives z*, which only a search for θ* asks for."""
    components = _make_components(cosmology, precision)
    evolving = [part for part in components if part.defines("state_rates")]
    refined = evolving or not all(part.is_shipped for part in components)
    grid = grid_of(precision.background_nodes * (REFINEMENT if refined else 1))
    densities = np.zeros((len(components), grid.a.size))
    for row, part in zip(densities, components, strict=True):
        if part not in evolving:
            row[:] = tabulated(part, "density", grid.a)
            _settle_role(part)
    densities *= (grid.a * grid.a) ** 2
    background = Background(Contents(cosmology, components, grid, densities), cosmology.H0)
    if not densities[background.contents.closing, -1]:
        closer = components[background.contents.closing]
        raise InputError(f"{label(closer, 'density')} closes the budget, so needs a formula.")
    background = _converge(background, evolving, last_scattering)
    _require_radiation_era(background)
    return background


def _make_components(cosmology: Cosmology, precision: Precision) -> tuple[Component, ...]:
    components = tuple(kind(cosmology, precision) for kind in cosmology.kinds)
    for source in components:
        if source.reduction not in (None, *REDUCTIONS):
            raise InputError(f"{label(source, 'reduction')} must be None or one of {REDUCTIONS}.")
        for name, value in source.overrides().items():
            if name not in cosmology.values:
                raise InputError(f"{label(source, 'overrides')}: no species has {name}.")
            for other in components:
                for attribute, parameter in other.parameters().items():
                    if parameter.name == name and other is not source:
                        setattr(other, attribute, value)
    return components


def _settle_role(component: Component) -> None:
    if component.role is None:
        a = np.array([1e-9, 1.0])
        density, pressure = (tabulated(component, hook, a) for hook in ("density", "pressure"))
        early, today = np.divide(pressure, density, out=np.zeros(2), where=density != 0)
        if abs(today) < ROLE_TOLERANCE and early > -ROLE_TOLERANCE:
            component.role = COLD if early < ROLE_TOLERANCE else WARM
        else:
            component.role = RADIATION if abs(today - 1 / 3) < ROLE_TOLERANCE else DARK_ENERGY
    elif component.role not in ROLES:
        raise InputError(f"{label(component, 'role')} must be one of {ROLES}.")


def _converge(
    background: Background,
    evolving: list[Component],
    last_scattering: Callable[[Background], float],
) -> Background:
    """The ODEs depend on H0 and z* on the ODEs, both weakly, so taking turns settles them."""
    cosmology = background.contents.cosmology
    limits = cosmology.theta_H0_range
    if not evolving and cosmology.thetastar is None:
        return _checked(_with_angle(background, limits, None))
    z_star = background.fitted_last_scattering()
    for done in range(MOST_ROUNDS):
        before, last_z_star = background.friedmann, z_star
        for part in evolving:
            background = shooting.evolve(part, background)
            _settle_role(part)
        if done and cosmology.thetastar is not None:
            z_star = last_scattering(_checked(background))
        change = np.max(np.abs(before / background.friedmann - 1))
        if done and max(change, abs(last_z_star / z_star - 1)) < TOLERANCE * done**3:
            inside = limits[0] <= background.H0 <= limits[1]
            return _checked(background if inside else _with_angle(background, limits, z_star))
        background = _with_angle(background, (limits[0] / 2, limits[1] * 2), z_star)
    raise DomainError("The background does not settle: its species depend too much on each other.")


def _with_angle(
    start: Background, h0_range: tuple[float, float], z_star: float | None
) -> Background:
    cosmology = start.contents.cosmology
    if cosmology.cosmomc_theta is not None:
        return match_angle(start, cosmology.cosmomc_theta, h0_range, None)
    if cosmology.thetastar is not None:
        return match_angle(start, cosmology.thetastar, h0_range, z_star)
    return start


def _checked(background: Background) -> Background:
    background.check()
    background.components[background.contents.closing].scale = background.closing_scale
    return background


def _require_radiation_era(background: Background) -> None:
    table = background.contents.grid.at(background.friedmann, np.array([EARLY_A, 10 * EARLY_A]))
    if not abs(table[1] / table[0] - 1) < 0.01 or not background.friedmann[0] < 1.01 * table[0]:
        culprit = background.components[np.abs(background.densities[:, 0]).argmax()]
        raise DomainError(f"{type(culprit).__name__} outweighs radiation at the big bang.")
