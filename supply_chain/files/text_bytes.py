"""Passes over a text file's bytes, in pieces small enough to stay in the processor's cache."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from supply_chain.arrays import Ints

_PIECE = 2**18  # bytes: small enough to stay in the processor's cache
_STRETCH = 32  # pieces
_TAB, _BREAK, _RETURN, _SPACE = b"\t\n\r "


def pieces_of(content: bytes, start: int = 0) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """Whole lines, each piece with where it starts."""
    while start < len(content):
        stop = content.find(b"\n", start + _PIECE) + 1 or len(content)
        yield start, np.frombuffer(content, np.uint8, stop - start, start)
        start = stop


def start_of_line(content: bytes, line: int) -> int:
    """Where a line starts, counting from 0."""
    start = 0
    for _ in range(line):
        start = content.find(b"\n", start) + 1 or len(content)
    return start


class Stretch(NamedTuple):
    content: memoryview
    first: int  # its first line
    stop: int  # the line after its last


class Lines:
    """The lines from `start` on. One pass counts them, so that any can then be found without another."""

    def __init__(self, content: bytes, start: int, separator: str) -> None:
        self._content, self.separator, self.separators = content, separator, 0
        self._offsets, self._firsts = [start], [0]  # [piece + 1]: its first byte, and its first line
        for offset, piece in pieces_of(content, start):
            count = int(np.count_nonzero(piece == _BREAK)) + int(piece[-1] != _BREAK)
            self._offsets.append(offset + len(piece))
            self._firsts.append(self._firsts[-1] + count)
            self.separators += int(np.count_nonzero(piece == ord(separator)))

    def __len__(self) -> int:
        return self._firsts[-1]

    def stretches(self) -> Iterator[Stretch]:
        """A few megabytes each, and at least one."""
        pieces = len(self._offsets) - 1
        for first, stop in pairwise([0, *range(_STRETCH, pieces, _STRETCH), pieces]):
            content = memoryview(self._content)[self._offsets[first] : self._offsets[stop]]
            yield Stretch(content, self._firsts[first], self._firsts[stop])

    def at(self, indices: Ints) -> list[str]:
        """The lines at these rising indices, counting from 0."""
        found: list[str] = []
        bounds = np.searchsorted(indices, self._firsts)
        for piece in np.flatnonzero(np.diff(bounds)):
            lines = self._content[self._offsets[piece] : self._offsets[piece + 1]].split(b"\n")
            here = indices[bounds[piece] : bounds[piece + 1]] - self._firsts[piece]
            found += [lines[index].decode() for index in here]
        return found


def line_feeds(content: bytes) -> bytes:
    """With Windows' and old Macs' line ends as line feeds."""
    for _, piece in pieces_of(content):
        after = piece[1:]
        if ((piece[:-1] == _RETURN) & (after != _BREAK) & (after != _RETURN)).any():
            return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\r", b"")


def single_spaced(content: bytes) -> bytes:
    """With one space between cells, and none around a line."""
    pieces = []
    for _, piece in pieces_of(content):
        gap = (piece == _SPACE) | (piece == _TAB)
        # Keep the last of each run of gaps, if a cell follows it.
        gap[:-1] &= gap[1:] | (piece[1:] == _BREAK)
        pieces.append(piece[~gap].tobytes().replace(b"\t", b" ").replace(b"\n ", b"\n").removeprefix(b" "))
    return b"".join(pieces)
