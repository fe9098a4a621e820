"""Sound files as other programs write them, and reading them back."""

import struct

import numpy as np
import soundfile

from acquisition.files.driver import FileDriver

RATE = 8000


def noise(samples=4000, channels=3, bits=16, seed=0):
    """Integers that use every bit, as they travel."""
    values = np.random.default_rng(seed).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (samples, channels))
    return values.astype(np.int16) if bits == 16 else (values << (32 - bits)).astype(np.int32)


def save(path, samples, rate=RATE, **options):
    soundfile.write(path, samples, rate, **options)
    return path


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)


def save_stamped(path, samples, clock, count=0, at_end=False):
    """`clock` is such as "2026-03-14 09:30:00", and `count` is the time reference."""
    wav = save(path, samples).read_bytes()
    bext = chunk(b"bext", (bytes(320) + clock.replace(" ", "").encode() + struct.pack("<Q", count)).ljust(602, b"\0"))
    path.write_bytes(chunk(b"RIFF", b"WAVE" + (wav[12:] + bext if at_end else bext + wav[12:])))
    return path


def read(*paths, **options):
    """All the samples, and the stream's description."""
    driver = FileDriver(paths, block_samples=999, **options)
    samples = np.concatenate([block.samples for block in driver.blocks()])
    assert samples.dtype == driver.info.dtype
    return samples, driver.info
