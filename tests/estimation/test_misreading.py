"""Distributions, misreading, maintenance and sudden failure, fitted together to simulated records."""

from dataclasses import replace

import numpy as np
import pytest
from histories import JOBS, MISREAD, inspected, runs_of

from cbm import InputError
from estimation.calibrated.figures import find_jobs
from estimation.maximum_likelihood.fit import fit_family
from estimation.panels.observation_model import ObservationModel

NO_JOBS = np.zeros((4, 3))


def scores(fit, distributions, truths):
    """How many standard errors each estimate lies from its truth. `truths` are by field of `AuxiliaryParameters`."""
    parameterisation = fit.parameterisation
    of_distributions = np.log(
        [*(mean for _, _, mean in distributions), *(distributions[at][1] for at in parameterisation.shaped)]
    )
    found = list(
        (fit.vector[: parameterisation.of_distributions] - of_distributions)
        / np.sqrt(fit.covariance.diagonal()[: parameterisation.of_distributions])
    )
    for unknown, value, error in zip(parameterisation.unknowns, fit.unknowns[0], fit.unknowns_errors, strict=True):
        field, index = unknown.places[0]
        if field in truths:
            found.append((value - np.array(truths[field])[index]) / error)
    return np.abs(found)


@pytest.mark.slow
@pytest.mark.parametrize("misread", [0.05, 0])
def test_rating_reversals_are_told_from_repairs(misread):
    frame = inspected(MISREAD, 500, seed=1, misread=misread, before=25)
    fit = fit_family(runs_of(frame, ObservationModel(rises="both")).informative, "gamma")
    truths = {"better": [0, misread, misread, 0], "worse": [misread, misread, 0, 0], "jobs": JOBS}
    assert (fit.problem, scores(fit, MISREAD, truths).max() < 3.5) == (None, True)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_other_families_with_irregular_dates_and_known_renewals(family):
    distributions = [(family, shape, mean) for shape, mean in [(0.9, 9), (0.7, 14), (1.2, 10)]]
    frame = inspected(distributions, 1000, seed=2, gap=(1, 3), misread=0.04, before=0)
    fit = fit_family(runs_of(frame, ObservationModel(rises="both"), ("renewed",)).informative, family)
    assert (fit.problem, scores(fit, distributions, {"worse": [0.04] * 4}).max() < 3.5) == (None, True)


@pytest.mark.slow
@pytest.mark.parametrize("rises", ["repairs", "both"])
def test_sudden_failure(rises):
    jobs = np.outer([0, 0, 0, 0.1], [1, 0, 0])
    frame = inspected(MISREAD, 1500, seed=3, jobs=jobs, sudden=0.01, misread=0.03 * (rises == "both"))
    fit = fit_family(runs_of(frame, ObservationModel(rises=rises, sudden=True)).informative, "gamma")
    assert (fit.problem, scores(fit, MISREAD, {"sudden": [0.01, 0.01]}).max() < 3.5) == (None, True)
    assert fit.parameters.auxiliary.sudden == pytest.approx([0.01, 0.01, 0], rel=0.3)


def test_probabilities_that_few_records_leave_vague_are_pooled():
    frame = inspected(MISREAD, 100, seed=4, visits=6, jobs=NO_JOBS, misread=0.08, before=8)
    fit = fit_family(runs_of(frame, ObservationModel(rises="misreadings")).informative, "exponential")
    assert fit.problem is None
    assert max(len(unknown.places) for unknown in fit.parameterisation.unknowns) > 1


@pytest.mark.slow
def test_records_that_cannot_tell_a_rating_reversal_from_a_repair():
    frame = inspected(MISREAD, 40, seed=5, visits=3, misread=0.15, before=20)
    assert fit_family(runs_of(frame, ObservationModel(rises="both")).informative, "exponential").problem
    with pytest.raises(InputError, match="no asset has 3 records in a row"):
        fit_family(runs_of(frame.query("time < 2003"), ObservationModel(rises="both")).informative, "exponential")


def test_the_errors_of_fitted_work_follow_from_those_of_its_rates():
    jobs = [[0, 0, 0], [0, 0, 0], [0, 0, 0], [0.5, 0, 0.3]]
    runs = runs_of(inspected(MISREAD, 200, seed=6, jobs=jobs, before=20), ObservationModel(rises="both"))
    fit = fit_family(runs.informative, "exponential")
    found = find_jobs(runs, fit)
    for parameter, nudge in enumerate(1e-6 * np.eye(len(fit.vector))):
        moved = find_jobs(runs, replace(fit, vector=fit.vector + nudge))
        assert (moved.rates - found.rates)[3, [0, 2]] / 1e-6 == pytest.approx(
            found.gradients[3, [0, 2], parameter], abs=1e-4
        )
