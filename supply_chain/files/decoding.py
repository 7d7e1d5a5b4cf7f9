"""Text in any usual encoding, to UTF-8 with one kind of line end."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

from supply_chain.files.text_bytes import line_feeds, pieces_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1257", "gbk", "cp932", "cp949", "cp950")
_DOS_AND_MAC = ("cp850", "cp866", "mac_roman")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\x7a\x80-\xff]{0,200}")
_CHUNK = 2**20  # bytes
_BINARY_HEAD = 4_096  # bytes in which a binary file shows control characters
_BYTES_PER_CONTROL = 100  # text has a stray control character at most this often
_UTF16_HEAD = 2_000  # bytes in which UTF-16 with no mark shows its zeros
_MOSTLY_ACCENTED = 0.8  # of the foreign words: past it, the text is taken as western European
_MOST_WORDS = 5_000  # foreign ones: enough to tell a code page, and quick to try in each
_LEAST_SAMPLE = 200  # bytes. A shorter sample is repeated, as charset_normalizer judges tiny ones poorly


def to_utf8(content: bytes, encoding: str | None = None, words: Iterable[str] = ()) -> tuple[bytes, str]:
    """The text, and the name of the code page if one had to be guessed. Raises UnicodeError.

    `words` are expected in the text, and settle between code pages.
    """
    guess = ""
    encoding = _marked(content) or encoding
    if not encoding and _is_plain(content):
        return content.rstrip(b"\x1a"), guess
    if encoding:
        content = content.decode(encoding).encode()
    elif not _is_utf8(content):
        text, guess = _guessed(content.removeprefix(codecs.BOM_UTF8), words)
        content = text.encode()
    if b"\xef" in content:  # files that were joined end to end have a mark at each joint
        content = content.replace(codecs.BOM_UTF8, b"")
    if b"\r" in content:
        content = line_feeds(content)
    if b"\0" in content:  # fixed-width exports pad text with it
        content = content.replace(b"\0", b"")
    return content.rstrip(b"\x1a"), guess


def is_binary(content: bytes) -> bool:
    head = content[:_BINARY_HEAD]
    return (
        not _marked(content)
        and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / _BYTES_PER_CONTROL + 1
    )


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_UTF16_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    # In UTF-16, every other byte of plain text is zero, and hardly any of the rest.
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_plain(content: bytes) -> bool:
    """Whether there is nothing to correct, found in one pass and not four."""
    return all(
        piece.view("i1").min() > 0 and content.find(b"\r", start, start + len(piece)) < 0
        for start, piece in pieces_of(content)
    )


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _CHUNK):
            decoder.decode(content[start : start + _CHUNK], final=start + _CHUNK >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _guessed(content: bytes, words: Iterable[str]) -> tuple[str, str]:
    found = _foreign_words(content)
    sample = b" ".join(found)
    expected = [_plain(word) for word in words if not word.isascii()]
    readings = {}
    for page in (*_WINDOWS, *_DOS_AND_MAC):
        with suppress(UnicodeError):
            readings[page] = _plain(sample.decode(page))
    pieces = [piece for word in expected for piece in re.findall(r"[^\x00-\x7f]+[a-z]?", word)]
    hits = {page: sum(piece in text for piece in pieces) for page, text in readings.items()}
    likely = [page for page in hits if hits[page] == max(hits.values())]
    # Accents stand among plain letters, and other scripts come in runs.
    accented = sum(map(_is_accented, found)) > len(found) * _MOSTLY_ACCENTED
    if (accented and "cp1252" in likely) or not likely or _mostly_utf8(found):
        return _western(content, keep_utf8=any(map(_is_utf8, found)))
    page = likely[0] if len(likely) == 1 else _most_natural(sample, likely)
    return content.decode(page, "replace"), page


def _foreign_words(content: bytes) -> list[bytes]:
    """The distinct words that are not ASCII, from the first stretches that have any."""
    pieces = (piece.tobytes() for _, piece in pieces_of(content))
    found: dict[bytes, None] = {}
    for piece in islice((one for one in pieces if not one.isascii()), 2):
        found |= dict.fromkeys(_FOREIGN_WORD.findall(piece))
    return list(found)[:_MOST_WORDS]


def _is_accented(word: bytes) -> bool:
    runs = [run.decode("cp1252", "replace") for run in re.findall(rb"[\x80-\xff]{2,}", word)]
    return all(len(run) == 2 and run.isalpha() and len(word) > 2 for run in runs)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text.casefold())


def _mostly_utf8(found: list[bytes]) -> bool:
    return len(found) > 2 and sum(map(_is_utf8, found)) > len(found) / 2


def _western(content: bytes, keep_utf8: bool) -> tuple[str, str]:
    if not keep_utf8:
        return content.decode("cp1252", "replace"), "cp1252"
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return content.decode("utf-8", "surrogateescape").translate(strays), "UTF-8 mixed with cp1252"


def _most_natural(sample: bytes, pages: list[str]) -> str:
    from charset_normalizer import from_bytes  # few files need it, and it is slow to import

    usual = [page for page in pages if page in _WINDOWS] or pages
    best = from_bytes((sample + b" ") * (1 + _LEAST_SAMPLE // (len(sample) + 1)), cp_isolation=usual).best()
    return best.encoding if best else usual[0]
