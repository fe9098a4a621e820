"""The default estimator: GDP-OGSBL finds the sources, and the likelihood refines, counts and checks them."""

import numpy as np

from processing.estimators.interface import Estimate, Observation, Options
from processing.estimators.narrowband import report
from processing.estimators.narrowband.finish import finish
from processing.estimators.narrowband.problem import pose
from processing.geometry import Array


def estimate(observation: Observation, array: Array, options: Options) -> Estimate:
    problem = pose(observation, array)
    result = finish(problem, options.sources, options.false_alarm_rate, options.grid_step_deg)
    found = report.sources(problem, result, options.sources)
    grid_deg, spectrum = report.spectrum(problem, result.fit, options.grid_step_deg)
    return Estimate(
        bearings_deg=found.bearings_deg,
        sigmas_deg=found.sigmas_deg,
        powers=found.powers,
        bands_hz=np.full((len(found.powers), 2), observation.frequencies_hz[0]),
        noise_power=result.fit.noise_power * problem.scale,
        grid_deg=grid_deg,
        spectrum=spectrum,
        method=options.method,
        converged=result.fit.converged,
        warnings=found.warnings,
    )
