"""Warnings, progress and Ctrl-C, the same for every command."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from processing.types import Progress

_LOG_EVERY_S = 5.0


def plain(text: str) -> str:
    """A user's text with control characters shown as escapes, so that it cannot drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text)


def say(message: str) -> None:
    """Write to standard error. A terminal that has gone away must not end a recording."""
    with suppress(OSError):
        print(plain(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    """A bar on a terminal; otherwise a line every few seconds."""
    if sys.stderr.isatty():
        from rich import console, markup
        from rich import progress as bars

        with bars.Progress(console=console.Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(markup.escape(description), total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    due = time.monotonic() + _LOG_EVERY_S

    def log(done: float, total: float | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_EVERY_S
            say(f"{description}: {done / total:.0%}" if total else f"{description}: {done:g}")

    yield log


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets, so that the work can end in good order."""
    stop = threading.Event()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # respect nohup
        numbers.append(signal.SIGHUP)
    # Set from a new thread: the handler may interrupt a `stop.wait` that holds the event's lock.
    before = {number: signal.signal(number, lambda *_: threading.Thread(target=stop.set).start()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
