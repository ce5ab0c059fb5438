"""The calls of CAMB's results that give spectra, which delensing likelihoods make.

Each array is [ℓ, spectrum] from ℓ = 0, with CAMB's factors of ℓ unless `raw_cl`.
"""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import SETTING_LIMITS
from nanocmb_theory.physics.spectra.angular import Spectra
from nanocmb_theory.plugin import products
from nanocmb_theory.plugin.faults import stops_the_run
from nanocmb_theory.solution import Solution

CMB, POTENTIAL = ["tt", "ee", "bb", "te"], ["pp", "tp", "ep"]
KINDS = ("total", "unlensed_scalar", "unlensed_total", "lensed_scalar", "tensor", "lens_potential")
# No potential that the solver lenses with reaches this far.
FARTHEST_L = 4 * int(SETTING_LIMITS["lmax"][1])

Lmax = int | None
Unit = str | float | None


class SpectraCalls:
    """Part of `CAMBdata`."""

    Params: Any
    _solution: Solution
    _requests: products.Requests

    def _reaching(self, lmax: Lmax, tensors: bool = True) -> Solution:
        """Past the ℓ that the likelihoods required, that takes another solve."""
        if not self._requests.wants_spectra:
            raise InputError("CAMBdata has spectra only if Cl or unlensed_Cl is required too.")
        if lmax is not None and not (isinstance(lmax, numbers.Integral) and lmax >= 0):
            raise InputError(f"lmax must be a whole number from 0, not {lmax!r}.")
        reach = max(lmax or 0, self.Params.max_l)
        known = vars(self).setdefault("_solutions", {(self.Params.max_l, True): self._solution})
        if (reach, True) not in known:
            known[reach, True] = self._solution.replace(lmax=reach)
        if not tensors and self.Params.WantTensors and (reach, False) not in known:
            known[reach, False] = known[reach, True].replace(r=0.0)
        return known.get((reach, tensors), known[reach, True])

    def _table(
        self, spectra: Spectra, fields: list[str], lmax: Lmax, unit: Unit, raw_cl: bool
    ) -> Array:
        kelvin = self.Params.TCMB
        named: dict[Unit, float] = {None: 1.0, "muK": 1e6 * kelvin, "K": kelvin}
        size = named.get(unit, unit)
        if not isinstance(size, numbers.Real):
            raise InputError(f"CMB_unit must be muK, K, a number or None; not {unit!r}.")
        found = products.as_dictionary(spectra, fields, float(size) / (1e6 * kelvin), not raw_cl)
        table = np.column_stack([found[field] for field in fields])
        return table if lmax is None else table[: lmax + 1]

    @stops_the_run
    def get_total_cls(
        self, lmax: Lmax = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> Array:
        solution = self._reaching(lmax)
        spectra = solution.lensed if self.Params.DoLensing else solution.unlensed
        return self._table(spectra, CMB, lmax, CMB_unit, raw_cl)

    @stops_the_run
    def get_lensed_scalar_cls(
        self, lmax: Lmax = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> Array:
        return self._table(self._reaching(lmax).lensed_scalar, CMB, lmax, CMB_unit, raw_cl)

    @stops_the_run
    def get_unlensed_total_cls(
        self, lmax: Lmax = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> Array:
        return self._table(self._reaching(lmax).unlensed, CMB, lmax, CMB_unit, raw_cl)

    @stops_the_run
    def get_unlensed_scalar_cls(
        self, lmax: Lmax = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> Array:
        return self._table(self._reaching(lmax, False).unlensed, CMB, lmax, CMB_unit, raw_cl)

    def get_tensor_cls(
        self, lmax: Lmax = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> Array:
        arguments = self.Params.max_l_tensor if lmax is None else lmax, CMB_unit, raw_cl
        return self.get_unlensed_total_cls(*arguments) - self.get_unlensed_scalar_cls(*arguments)

    @stops_the_run
    def get_lens_potential_cls(
        self, lmax: Lmax = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> Array:
        """φφ, Tφ and Eφ."""
        return self._table(self._reaching(lmax).unlensed, POTENTIAL, lmax, CMB_unit, raw_cl)

    @stops_the_run
    def get_cmb_power_spectra(
        self,
        params: None = None,
        lmax: Lmax = None,
        spectra: Iterable[str] = KINDS,
        CMB_unit: Unit = None,
        raw_cl: bool = False,
    ) -> dict[str, Array]:
        if params is not None:
            raise InputError("get_cmb_power_spectra takes no params: it has the current point's.")
        reach = self.Params.max_l if lmax is None else lmax
        return {kind: getattr(self, f"get_{kind}_cls")(reach, CMB_unit, raw_cl) for kind in spectra}

    @stops_the_run
    def get_partially_lensed_cls(
        self,
        Alens: ArrayLike,
        lmax: Lmax = None,
        CMB_unit: Unit = None,
        raw_cl: bool = False,
        lensing_method: int | None = None,
    ) -> Array:
        """Scalars, lensed by `Alens` times φφ. An array starts at L = 0, and is 1 past its end."""
        spectra = self._reaching(lmax, False).lensed_with(scale=Alens)
        return self._table(spectra, CMB, lmax, CMB_unit, raw_cl)

    @stops_the_run
    def get_lensed_cls_with_spectrum(
        self,
        clpp: ArrayLike,
        lmax: Lmax = None,
        CMB_unit: Unit = None,
        raw_cl: bool = False,
        lensing_method: int | None = None,
    ) -> Array:
        """Scalars, lensed by `clpp` = [L(L+1)]² C_L/2π from L = 0.

        Past its end, the potential keeps the ratio to our own that it has at `Params.max_l`.
        """
        given, own = np.asarray(clpp, float), self.get_lens_potential_cls()[:, 0]
        if given.ndim != 1 or given.size < own.size:
            raise InputError(f"clpp must run from L = 0 to at least Params.max_l = {own.size - 1}.")
        ell = np.arange(given.size)
        pp = 2 * np.pi * given / np.maximum(ell * (ell + 1.0), 1) ** 2 * (ell >= 2)
        scale = np.ones(max(FARTHEST_L, given.size))
        scale[given.size :] = given[own.size - 1] / own[-1] if own[-1] else 0.0
        spectra = self._reaching(lmax, False).lensed_with(pp, scale)
        return self._table(spectra, CMB, lmax, CMB_unit, raw_cl)
