"""Passes over a text file's bytes, in pieces small enough to stay in the processor's cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from supply_chain.arrays import Ints

_PIECE = 2**18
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


def count_bytes(content: bytes, start: int, wanted: bytes) -> list[int]:
    counts = [0] * len(wanted)
    for _, piece in pieces_of(content, start):
        for place, byte in enumerate(wanted):
            counts[place] += int(np.count_nonzero(piece == byte))
    return counts


def lines_at(content: bytes, start: int, places: Ints) -> list[str]:
    """The lines at these rising places, counting from the one at `start`."""
    found: list[str] = []
    seen = 0
    for offset, piece in pieces_of(content, start):
        breaks = piece == _BREAK
        count = int(np.count_nonzero(breaks)) + int(piece[-1] != _BREAK)
        here = places[len(found) : np.searchsorted(places, seen + count)] - seen
        if len(here):
            lines = content[offset : offset + len(piece)].split(b"\n")
            found += [lines[place].decode() for place in here]
        seen += count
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
