"""A clock that all processes share, and that nothing steps or steers."""

import sys
import time


def steady_s() -> float:
    """Seconds from an arbitrary start. On Linux and macOS they count on while the computer sleeps."""
    if sys.platform == "linux":
        # CLOCK_MONOTONIC will not do: chrony slews it by up to 8%, which would look like lost sound. In this order, a
        # pause between the readings can only make the answer later.
        raw, awake = time.clock_gettime(time.CLOCK_MONOTONIC_RAW), time.monotonic()
        return raw + time.clock_gettime(time.CLOCK_BOOTTIME) - awake
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
    return time.perf_counter()


def utc_ns_at(moment_s: float) -> int:
    """The UTC of a moment on the steady clock, by what the system clock says now."""
    readings = [(steady_s(), time.time_ns(), steady_s()) for _ in range(2)]  # one may be interrupted
    before_s, utc_ns, _ = min(readings, key=lambda reading: abs(reading[2] - reading[0]))
    return utc_ns + round((moment_s - before_s) * 1e9)
