"""How much log-likelihood a source must add to be believed, and how much residual a true model leaves."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

from processing.estimators.narrowband.problem import Problem

_MARGIN = 5  # the user's rate is a ceiling, so the test is set for this many times fewer false alarms


Threshold = Callable[[int], float]  # the log-likelihood that one more source must add to so many others


def source_threshold(problem: Problem, false_alarm_rate: float) -> Threshold:
    # Rounded, so that the frames of a run share their thresholds.
    snapshots, length = max(float(f"{problem.snapshots:.2g}"), 1.0), round(problem.span * problem.phase_spread, 1)
    return partial(_threshold, len(problem.phases), snapshots, length, false_alarm_rate / _MARGIN)


def most_sources(problem: Problem) -> int:
    """The most that may be counted. With fewer snapshots than elements, more would fit any data exactly."""
    elements, snapshots = len(problem.phases), problem.snapshots
    if snapshots < elements:
        return max(int((elements - 1) * snapshots / (snapshots + 1)), 1)
    return min(problem.line.lags, 3 * elements)


def chi_squared_limit(freedom: float, deviations: float) -> float:
    """The chi-squared quantile as rare as so many normal standard deviations (Wilson and Hilferty)."""
    spread = 2 / (9 * freedom)
    return float(freedom * (1 - spread + deviations * math.sqrt(spread)) ** 3)


@lru_cache(maxsize=1024)
def _threshold(elements: int, snapshots: float, length: float, rate: float, known: int) -> float:
    """The gain that the best bearing in noise alone passes at the given rate.

    In white noise of unknown power, the share t of the energy that lies along one steering vector has the distribution
    Beta(a, b), with a = L and b = L (M - 1). Rice's formula counts its up-crossings along the scan, whose `length` is
    the range of sines times the standard deviation of the phase slopes. This holds for any L, down to 1.
    """
    # The known sources and their bearings use up some of the M dimensions from which the noise is judged.
    dimensions = max(elements - known * (1 + 0.5 / snapshots), 2.0)
    a, b = snapshots, snapshots * (dimensions - 1)
    # Half a crossing's worth of length stands for the chance of starting above the level.
    constant = math.log((length + 1) / math.sqrt(math.pi)) + math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b + 0.5)
    low, high = -math.log(1 - 1 / dimensions), 80.0  # bounds on -ln(1 - t)
    for _ in range(40):
        middle = (low + high) / 2
        crossings = constant + (a - 0.5) * math.log(-math.expm1(-middle)) - (b - 0.5) * middle
        low, high = (middle, high) if crossings > math.log(rate) else (low, middle)
    return b * (high + math.log(1 - 1 / dimensions)) - a * math.log(-math.expm1(-high) * dimensions)
