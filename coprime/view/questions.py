"""What the page may ask, and the limits on it."""

from typing import Annotated

import msgspec

Seconds = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]  # from the run's first sample


class RunQuestion(msgspec.Struct, frozen=True, kw_only=True):
    result: str | None = None  # the result set; None: the one that the server was started with


class OverviewQuestion(RunQuestion, frozen=True, kw_only=True):
    start_s: Seconds = 0.0
    stop_s: Seconds | None = None  # None: the end of the run
    row_s: Seconds = 0.0  # the time that one pixel spans
    true_bearings: bool = False


class FrameQuestion(RunQuestion, frozen=True, kw_only=True):
    time_s: Seconds | None = None  # None: the newest frame
    true_bearings: bool = False
