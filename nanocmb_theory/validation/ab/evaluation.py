"""The likelihood and derived parameters at given samples: ours afresh, and the other's cached."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from cobaya.model import Model
from tqdm import tqdm

from nanocmb_theory.validation.sampling import open_model
from nanocmb_theory.validation.store import Arrays, cached
from nanocmb_theory.validation.translation import LABELS, Info, find_boltzmann_code

Point = dict[str, float]


class Evaluations(NamedTuple):
    """One entry a point. Where the code rejects the point, the log-posterior is -inf."""

    log_posterior: np.ndarray
    parameters: Arrays


def evaluate_ours(info: Info, points: list[Point]) -> Evaluations:
    with open_model(info) as model:
        results = [_evaluate(model, p) for p in tqdm(points, desc="nanoCMB", unit=" samples")]
        return _collect(model, points, results)


def evaluate_reference(info: Info, points: list[Point]) -> Evaluations:
    """A likelihood's code or data can change under the same name, so the first point is always
    computed afresh, and its result is part of the cache key of the others."""
    code = find_boltzmann_code(info)[1]
    with open_model(info) as model:
        results = [_evaluate(model, points[0])]
        key = {
            "theory": info["theory"],
            "likelihood": info["likelihood"],
            "derived": list(model.parameterization.derived_params()),
            "first point": _fingerprint(results[0]),
        }
        rest = tqdm(points[1:], desc=LABELS[code], unit=" samples", initial=1, total=len(points))
        for point in rest:
            inputs = {"inputs": model.parameterization.to_input(point)}
            results.append(cached(key | inputs, partial(_evaluate, model, point), code))
        return _collect(model, points, results)


def _fingerprint(result: Arrays) -> list[Any]:
    """Rounded, since CAMB's last digits vary with the number of threads."""
    return [f"{result['log_likelihood']:.4f}", *(f"{value:.5g}" for value in result["derived"])]


def _evaluate(model: Model, point: Point) -> Arrays:
    result = model.logposterior(point)
    if not np.isfinite(result.logpost):
        unknown = np.full(len(model.parameterization.derived_params()), np.nan)
        return {"log_likelihood": np.array(-np.inf), "derived": unknown}
    return {"log_likelihood": np.array(result.loglike), "derived": np.array(result.derived, float)}


def _collect(model: Model, points: list[Point], results: list[Arrays]) -> Evaluations:
    log_prior = np.array([model.logprior(point) for point in points])
    log_likelihood = np.array([result["log_likelihood"] for result in results])
    sampled = {name: np.array([point[name] for point in points]) for name in points[0]}
    columns = np.array([result["derived"] for result in results]).T
    derived = dict(zip(model.parameterization.derived_params(), columns, strict=True))
    return Evaluations(log_prior + log_likelihood, sampled | derived)
