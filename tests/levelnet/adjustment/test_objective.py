"""``auto``'s variances against the function in docs/mathematics.md, minimised with dense matrices."""

import numpy as np
import pytest
from scipy.optimize import minimize

import levelnet
from levelnet.adjustment.gathering import gather
from levelnet.adjustment.methods.auto import learning, uncertainty
from levelnet.adjustment.methods.auto.estimator import FADING, SCEPTICISM
from levelnet.adjustment.methods.auto.fitting import estimate
from levelnet.adjustment.observations.controls import Controls
from levelnet.adjustment.options import Settings
from patterns import haphazard, names, plane, tracks_of


def network(seed):
    random = np.random.default_rng(seed)
    paths = haphazard(random, 24)
    values = [
        plane(*path) + random.normal(0, 2) + random.normal(0, 1) * np.linspace(-1.7, 1.7, 200)
        for path in paths
    ]
    values = (
        np.array(values) + np.repeat(random.normal(0, 6, 4), 6)[:, None] + random.normal(0, 0.3, (24, 200))
    )
    return tracks_of(paths, values, surveys=np.repeat(names(4), 6))


def dense_minimum(estimator):
    """Return every unknown's variance. W, M and kappa are those at the solution."""
    design, variances, used = (
        estimator.design.matrix.toarray(),
        estimator.variances,
        estimator.design.unknowns,
    )
    data, noise, kind = estimator.evidence.misfit, np.diag(1 / estimator.weight), variances.kind[used]
    priors = []
    for number, term in enumerate(estimator.model.terms):
        own, solved = kind == number, variances.value[used]
        others = noise + (design * solved * ~own) @ design.T
        information = design[:, own].T @ np.linalg.solve(others, design[:, own])
        modes = np.linalg.eigvals(information * solved[own]).real
        seen = modes / (1 + modes)
        weight = SCEPTICISM / (seen.sum() / np.linalg.norm(seen) + FADING * seen.sum())
        priors.append((own, information, weight * term.needs_evidence))
    factors = [np.eye(len(f.value))[f.group[used], 1:] for f in variances.factors]
    logs = np.hstack([np.eye(len(priors))[kind], *factors])
    freedom = np.concatenate([np.zeros(len(priors)), *(f.freedom[1:] for f in variances.factors)])

    def objective(parameters):
        variance = np.exp(logs @ parameters)
        covariance = noise + (design * variance) @ design.T
        whitened = np.linalg.solve(covariance, np.column_stack([data, design]))
        total = data @ whitened[:, 0] + np.linalg.slogdet(covariance)[1]
        slope = variance * (np.sum(design * whitened[:, 1:], axis=0) - (design.T @ whitened[:, 0]) ** 2)
        for own, information, weight in priors:
            gain = np.eye(own.sum()) + information * variance[own]
            total += weight * np.linalg.slogdet(gain)[1]
            slope[own] += weight * (1 - np.diag(np.linalg.inv(gain)))
        total += freedom @ (parameters + np.exp(-parameters))
        return total, logs.T @ slope + freedom * (1 - np.exp(-parameters))

    found = minimize(
        objective,
        np.zeros(len(freedom)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-3, 3) if own else (-16, 6) for own in freedom],
    )
    return np.exp(logs @ found.x)


def fitted(seed):
    """Return a problem, its model with every term, and its settled estimator."""
    crossings, settings = levelnet.cross(network(seed), "z"), Settings(method="auto")
    problem = gather(crossings, "z", settings, Controls.of(crossings.lines, settings), None, None)
    found = estimate(problem)
    found.estimator.finish()
    return problem, found.every, found.estimator


@pytest.mark.parametrize("seed", range(2))
def test_the_variances_minimise_the_stated_function(seed):
    _, _, estimator = fitted(seed)
    best, used = dense_minimum(estimator), estimator.design.unknowns
    for name in ("line constant", "line drift"):
        own = estimator.variances.kind[used] == [term.name for term in estimator.model.terms].index(name)
        ours, dense = (np.sqrt(np.median(found[own])) for found in (estimator.variances.value[used], best))
        assert ours == pytest.approx(dense, rel=0.15)
    design = estimator.design.matrix.toarray()
    covariance = np.linalg.inv(design.T * estimator.weight @ design + np.diag(1 / best))
    missed = estimator.solution[used] + covariance @ design.T @ (estimator.weight * estimator.evidence.misfit)
    assert np.linalg.norm(missed) < 0.25 * np.sqrt(np.trace(covariance))


@pytest.mark.parametrize("withheld", [0.0, 0.3])
def test_the_stated_error_is_the_posterior_loss(withheld, monkeypatch):
    """A share of the correction is withheld, so that it is not the posterior mean."""
    problem, every, estimator = fitted(0)
    estimator.x[0, :, 0] *= 1 - withheld
    prior = np.full(every.size, 4.0)
    monkeypatch.setattr(uncertainty, "_expected_variances", lambda *_: prior)
    monkeypatch.setattr(uncertainty, "_steps_left", lambda *_: 0.0)
    stated = uncertainty.Errors.of(problem, estimator, every, 1.0, 1.0).along_lines

    sparse = every.design(estimator.evidence.ties, estimator.evidence.predictions)
    design = np.zeros((len(estimator.weight), every.size))
    design[:, sparse.unknowns] = sparse.matrix.toarray()
    covariance = np.linalg.inv(design.T * estimator.weight @ design + np.diag(1 / prior))
    mean = -covariance @ design.T @ (estimator.weight * estimator.evidence.misfit)
    sites = problem.sites_at(stated)
    rows = every.matrix(sites).toarray()
    apart = rows @ mean - estimator.model.correction(estimator.solution)(sites)
    rows, apart = rows - stated.mean(rows), apart - stated.mean(apart)
    loss = np.sum(rows @ covariance * rows, axis=1) + apart**2
    assert np.sqrt(stated.mean(stated.value**2) / stated.mean(loss)) == pytest.approx(1, abs=0.06)
    assert np.corrcoef(stated.value, np.sqrt(loss))[0, 1] > 0.8


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_it_says_when_the_variances_have_not_settled(monkeypatch):
    assert not levelnet.level(network(0), "z", near_misses=False, validate=False)["z"].warnings
    monkeypatch.setattr(learning, "_MOST_STEPS", 2)
    assert (
        "did not settle"
        in levelnet.level(network(0), "z", near_misses=False, validate=False)["z"].warnings[0]
    )
