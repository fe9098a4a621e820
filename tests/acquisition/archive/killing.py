"""A script that kills real writers with SIGKILL just before each of their calls that change the disk.

    python -m tests.acquisition.archive.killing JOB FOLDER [RUN]

The job runs again and again in FOLDER/0, FOLDER/1, ... (in a copy of RUN, if given), and is killed one call later each
time, until it ends by itself. FOLDER/N.done holds the last number that the job reported as safe.
"""

import io
import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import h5py  # noqa: F401  (imported once, before the forks)

from acquisition.archive.repair import repair
from acquisition.archive.results import ResultWriter, result_path
from acquisition.archive.writer import RunWriter
from acquisition.driver import Block
from processing.results import Fix
from tests.acquisition.archive.making import PLAN, RECIPE, START_NS, header, pattern, result

BLOCKS = ((0, 40_000), (40_000, 61_000), (62_000, 63_000))  # across the end of a segment, and then after a gap
FRAMES = 2
_CHANGES = (os.rename, os.replace, os.unlink, os.mkdir)


def die_before_change(number, calls=_CHANGES, last_words=lambda: None):
    """From now on, count this thread's calls that change the disk, and die just before the one with this number."""
    count = itertools.count()

    def watch(_, event, call):
        if event != "c_call":
            return
        on_file = isinstance(call.__self__, io.FileIO | io.BufferedWriter) and call.__name__ in ("write", "truncate")
        if (on_file or call in calls) and next(count) == number:
            last_words()
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(watch)


def record(path, safe):
    writer = RunWriter.create(path, header())
    for start, stop in BLOCKS:
        writer.log_fixes([Fix(START_NS + start, 10.0)])
        writer.append(Block(start, pattern(start, stop), START_NS + start * 1_000_100, "overflow" * (start == 62_000)))
        safe(stop)
    writer.close("finished")


def estimate(path, safe):
    folder = result_path(path, "set")
    writer = ResultWriter.resume(folder) if folder.exists() else ResultWriter.create(folder, RECIPE, PLAN)
    for frame in range(writer.next_frame, FRAMES):
        writer.append(result(frame))
        writer.flush()
        safe(frame + 1)
    writer.close(complete=True)


JOBS = {"record": record, "estimate": estimate, "repair": lambda path, _: repair(path)}


def main(job, folder, run=None):
    for number in itertools.count():
        path = Path(folder, str(number))
        if run:
            shutil.copytree(run, path)
        done = os.open(path.with_suffix(".done"), os.O_CREAT | os.O_WRONLY)
        if os.fork() == 0:
            die_before_change(number)
            JOBS[job](path, lambda value, done=done: os.pwrite(done, b"%12d" % value, 0))
            os._exit(0)
        os.close(done)
        if (code := os.waitstatus_to_exitcode(os.wait()[1])) != -signal.SIGKILL:
            sys.exit(code)


if __name__ == "__main__":
    main(*sys.argv[1:])
