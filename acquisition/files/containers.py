"""The chunks of WAV, RF64, W64 and AIFF files, and where their sound really ends.

libsndfile trusts a header's length, and so loses the rest of a take when a recorder crashed or passed 4 GiB.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, Literal

Order = Literal["little", "big"]

_MOST_CHUNKS = 1000
_TAIL_BYTES = 2**16
_METADATA = re.compile(rb"LIST|list|bext|iXML|axml|cue |id3 |ID3 |_PMX|JUNK|junk|PEAK|smpl|guan|ANNO|COMT|MARK|NAME")


@dataclass(frozen=True)
class Dialect:
    """How a format frames its chunks."""

    order: Order
    first_chunk: int = 12
    id_bytes: int = 4
    size_bytes: int = 4
    size_counts_header: bool = False
    alignment: int = 2


@dataclass(frozen=True)
class Chunk:
    name: bytes
    start: int  # of its body
    size: int  # of its body, as declared


def dialect_of(magic: bytes) -> Dialect | None:
    """From a file's first 40 bytes."""
    if magic[:4] in (b"RIFF", b"RF64", b"BW64", b"RIFX") and magic[8:12] == b"WAVE":
        return Dialect("big" if magic[:4] == b"RIFX" else "little")
    if magic[:4] == b"riff" and magic[24:28] == b"wave":
        return Dialect("little", first_chunk=40, id_bytes=16, size_bytes=8, size_counts_header=True, alignment=8)
    if magic[:4] == b"FORM" and magic[8:12] in (b"AIFF", b"AIFC"):
        return Dialect("big")
    return None


class Container:
    def __init__(self, file: BinaryIO, dialect: Dialect) -> None:
        self.dialect = dialect
        self._file = file
        self._size = file.seek(0, 2)

    def read(self, start: int, count: int) -> bytes:
        self._file.seek(min(start, self._size))
        return self._file.read(count)

    def chunks(self, position: int) -> Iterator[Chunk]:
        """The chunks from here on, for as long as they look like chunks."""
        for _ in range(_MOST_CHUNKS):
            if (chunk := self._chunk_at(position)) is None:
                return
            yield chunk
            position = self.after(chunk.start, chunk.size)

    def after(self, start: int, size: int) -> int:
        """Where the chunk that follows this body starts. Some writers leave out the padding."""
        end = start + size
        padded = end + -size % self.dialect.alignment
        return end if self._chunk_at(end) and self.read(end, 1) != b" " else padded

    def sound_bytes(self, start: int, declared: int) -> int:
        """How many bytes of sound follow `start`, given what the header declares."""
        if start + declared > self._size:
            return self._size - start
        # A length of 32 bits wraps round at 4 GiB.
        for size in range(declared, self._size - start + 1, 2**32):
            if self._only_metadata_from(self.after(start, size)):
                return size
        tail = max(start + declared, self._size - _TAIL_BYTES)
        for found in _METADATA.finditer(self.read(tail, _TAIL_BYTES)):
            if self._chunks_fill_the_rest(tail + found.start()):
                return tail + found.start() - start
        return self._size - start

    def _chunk_at(self, position: int) -> Chunk | None:
        header_bytes = self.dialect.id_bytes + self.dialect.size_bytes
        header = self.read(position, header_bytes)
        if len(header) < header_bytes or not re.fullmatch(rb"[ -~]{4}", header[:4]):
            return None
        size = int.from_bytes(header[self.dialect.id_bytes :], self.dialect.order)
        if self.dialect.size_counts_header:
            size = max(size - header_bytes, 0)
        return Chunk(header[:4], position + header_bytes, size)

    def _only_metadata_from(self, position: int) -> bool:
        rest = self.read(position, 4097)
        is_padding = len(rest) < 8 or (len(rest) <= 4096 and not rest.strip(b"\0"))
        is_tag = bool(re.match(rb"ID3[\2-\4]\0|APETAGEX", rest)) or (rest[:3] == b"TAG" and len(rest) == 128)
        return is_padding or is_tag or bool(_METADATA.match(rest)) or self._chunks_fill_the_rest(position)

    def _chunks_fill_the_rest(self, position: int) -> bool:
        ends = (chunk.start + chunk.size for chunk in self.chunks(position))
        return any(0 <= self._size - end < 8 for end in ends)
