"""A sound in which every sample tells its own number, so that a recording can be compared with what was played.

Run as a module, it is a JACK client named "counter" that plays by the server's own count.
"""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from acquisition.children import end_with_parent
from acquisition.driver import Block, StreamInfo
from acquisition.soundcard.playback import play

CHANNELS = 9


def counter(start, count):
    """int32 with 24 bits in use. The upper 12 of the first three channels spell the number; the rest is noise."""
    numbers = np.arange(start + 1, start + 1 + count, dtype=np.uint64)[:, None]
    mixed = (numbers * np.uint64(CHANNELS) + np.arange(CHANNELS, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (mixed >> np.uint64(40)).astype(np.uint32)
    digits = (numbers >> np.array([0, 12, 24], np.uint64)) & np.uint64(0xFFF)
    bits[:, :3] = (digits.astype(np.uint32) << 12) | (bits[:, :3] & 0xFFF)
    return (bits << 8).view(np.int32)


def numbers_of(samples):
    """The number that each sample spells: -1 for silence."""
    digits = (samples[:, :3].astype(np.int64) >> (8 * samples.itemsize - 12)) & 0xFFF
    return digits @ np.array([1, 2**12, 2**24]) - 1


def lead_of(start, samples):
    """Demand an unbroken stretch of the counter, with at most silence before it. Returns its number less its index."""
    numbers = numbers_of(samples)
    silence = int(np.argmax(numbers >= 0))
    played = counter(int(numbers[silence]), len(samples) - silence)
    assert numbers[silence] >= 0, "nothing but silence"
    assert not samples[:silence].any()
    np.testing.assert_array_equal(samples[silence:], played >> (32 - 8 * samples.itemsize))
    return int(numbers[silence]) - silence - start


class Counter:
    """The endless sound as a driver."""

    def __init__(self, rate_hz):
        self.info = StreamInfo(rate_hz=rate_hz, channels=CHANNELS, sample_format="int24", description="a counter")

    def blocks(self):
        return (Block(start, counter(start, 4096)) for start in itertools.count(0, 4096))

    def close(self):
        pass


@contextmanager
def playing(card, driver=None):
    """Play the counter, or another driver, to the card meanwhile. Gives the future of that call."""
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(play, driver or Counter(card.rate_hz), card.name, host_api=card.host_api, stop=stop)
        finally:
            stop.set()


def _play_to_jack():
    import jack

    end_with_parent()
    client = jack.Client("counter", no_start_server=True)
    ports = [client.outports.register(f"out_{number}") for number in range(CHANNELS)]

    @client.set_process_callback
    def process(count):
        for port, column in zip(ports, counter(client.last_frame_time, count).T, strict=True):
            port.get_array()[:] = column / 2**31

    with client:
        print("ready", flush=True)
        threading.Event().wait()


if __name__ == "__main__":
    _play_to_jack()
