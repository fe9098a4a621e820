"""Where a sound card's samples belong in time. Pure logic: packets with arrival times in, packets with places out.

A packet's offset is its arrival time less the duration of all sound up to its end. Delays only ever add to it, so the
lowest recent offset is the card's true pace, and it moves only as slowly as clocks drift. A packet at that floor proves
that nothing before it is missing, and goes out at once with any that waited. If the offsets settle higher up, the step
is lost sound. Flags alone will not do, since sound servers lose samples without raising one.
"""

from dataclasses import dataclass

from acquisition.soundcard.messages import SAMPLE_BYTES, Packet

OVERFLOW = "the sound card's buffer overflowed"
SILENT_LOSS = "the sound card delivered less sound than time passed"
BACKLOG = "the recorder fell too far behind the sound card"

_ON_TIME_S = 0.005  # also the smallest unflagged loss that can be told from delay
_MAX_DRIFT = 2e-3  # ten times that of a poor crystal
_CLEAR_STEP_S = 0.05
_CLEAR_WAIT_S = 0.4  # for a clear step with steady offsets after it
_DOUBTFUL_WAIT_S = 2.0  # for anything that a busy computer could also cause
_MAX_WAIT_S = 6.0
_JUDGE_EVERY_S = 0.05


@dataclass(frozen=True)
class Placed:
    start_sample: int
    data: bytes
    time_s: float  # of the first sample, on the clock of the arrivals
    gap_cause: str  # empty unless samples are missing before these


@dataclass(frozen=True)
class _Waiting:
    start: int  # counted in delivered samples; the timeline's shift turns it into a place
    stop: int
    packet: Packet
    broken: str  # why the sound is known to break before this packet, if it is


class Timeline:
    def __init__(self, rate_hz: float, channels: int) -> None:
        self._rate_hz = rate_hz
        self._sample_bytes = channels * SAMPLE_BYTES
        self._delivered = 0
        self._shift = 0
        self._floor_s = float("inf")
        self._waiting: list[_Waiting] = []
        self._judge_at_s = 0.0
        self._interrupted = ""
        self._cause = ""
        self.position = 0  # every sample before this has been placed, or given up

    def add(self, packet: Packet) -> list[Placed]:
        """Take the next packet, and return those whose place is now certain: normally just this one."""
        start = self._delivered + packet.dropped
        self._delivered = start + len(packet.data) // self._sample_bytes
        broken = self._interrupted or (OVERFLOW if packet.overflow and start else "")
        self._interrupted = ""
        placed = self._take(_Waiting(start, self._delivered, packet, broken))
        if packet.arrival_s >= self._judge_at_s:
            self._judge_at_s = packet.arrival_s + _JUDGE_EVERY_S
            while self._waiting and (resume := self._settled()) is not None:
                placed += self._open_gap(resume)
        return placed

    def interrupt(self, cause: str) -> None:
        """The stream has ended, and the next packet is from a new one. What still waits can never be placed."""
        self._waiting.clear()
        self._interrupted = cause

    def skip_to(self, time_s: float) -> None:
        """While the stream is interrupted, give up the samples before this time."""
        if self._interrupted and self.position:
            self.position = max(self.position, round((time_s - self._floor_s) * self._rate_hz))

    def _offset_s(self, item: _Waiting) -> float:
        return item.packet.arrival_s - (item.stop + self._shift) / self._rate_hz

    def _drifted_s(self, item: _Waiting) -> float:
        """The highest that the floor can have drifted by the end of this packet."""
        return self._floor_s + _MAX_DRIFT * (item.stop + self._shift - self.position) / self._rate_hz

    def _take(self, item: _Waiting) -> list[Placed]:
        self._waiting.append(item)
        offset_s = self._offset_s(item)
        # No drift is allowed for while packets wait, or the wait itself would explain a small loss away.
        if offset_s > self._drifted_s(self._waiting[0]) + _ON_TIME_S or any(one.broken for one in self._waiting):
            return []
        self._floor_s = min(offset_s, self._drifted_s(item))
        ready, self._waiting = self._waiting, []
        return [self._place(waiting) for waiting in ready]

    def _place(self, item: _Waiting) -> Placed:
        start = item.start + self._shift
        cause = self._cause or (BACKLOG if item.packet.dropped else "")
        self.position, self._cause = item.stop + self._shift, ""
        return Placed(start, item.packet.data, self._floor_s + start / self._rate_hz, cause)

    def _settled(self) -> int | None:
        """The first waiting packet at the new floor, once the card has had its chance to catch up."""
        offsets = [self._offset_s(item) for item in self._waiting]
        lowest = min(offsets)
        arrivals = [item.packet.arrival_s for item in self._waiting]
        first = next(index for index, offset in enumerate(offsets) if offset <= lowest + _ON_TIME_S)
        at_floor = [arrival for arrival, offset in zip(arrivals, offsets, strict=True) if offset <= lowest + 0.002]
        steady = len(at_floor) > 2 and at_floor[-1] - at_floor[0] >= _CLEAR_WAIT_S / 2
        clear = lowest - self._floor_s >= _CLEAR_STEP_S or any(item.broken for item in self._waiting)
        wait_s = _CLEAR_WAIT_S if steady and clear else _DOUBTFUL_WAIT_S
        heard_s = sum(item.stop - item.start for item in self._waiting[first + 1 :]) / self._rate_hz
        quarter = max(len(offsets) // 4, 1)
        gaining = min(offsets[-quarter:]) < min(offsets[-2 * quarter : -quarter], default=0) - _ON_TIME_S
        return first if (heard_s >= wait_s and not gaining) or arrivals[-1] - arrivals[0] >= _MAX_WAIT_S else None

    def _open_gap(self, resume: int) -> list[Placed]:
        """The late packets join the gap: the break may lie anywhere among them, so they have no known time."""
        waiting = self._waiting
        floor_s = min(map(self._offset_s, waiting))
        last = len(waiting) - 1
        if not any(item.broken for item in waiting[: resume + 1]):  # then it may lie in the first timely ones too
            certain = waiting[resume].start + _ON_TIME_S * self._rate_hz
            resume = next((index for index, item in enumerate(waiting) if item.start > certain), last)
        while resume < last and waiting[resume + 1].broken:  # JACK flags one loss several times
            resume += 1
        self._cause = next((item.broken for item in waiting[: resume + 1] if item.broken), SILENT_LOSS)

        first = waiting[resume]
        lost = round((floor_s - self._floor_s) * self._rate_hz)
        lost = max(lost, 0, self.position + 1 - first.start - self._shift)  # a flagged break is a gap however short
        self._shift += lost
        self._floor_s = floor_s - lost / self._rate_hz
        self._waiting = []
        return [self._place(first), *(placed for item in waiting[resume + 1 :] for placed in self._take(item))]
