"""Take a file out of gzip or zip, within the limits."""

import gzip
import io
import zipfile
import zlib

from supply_chain.errors import DataError, listing
from supply_chain.tables.limits import check_unpacked

ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_OMF_1 = b"\x84\x83\x82\x81"
_OMF_2_PARTS = {"index.json.gz", "project.json"}
_PIECE = 2**23  # bytes unpacked between checks of the size


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpack(content: bytes, source: str) -> bytes:
    """The content of a gzip file, or of a zip's only member. Anything else, a workbook too, is left whole."""
    if content.startswith(_OMF_1):
        raise _omf_refusal(source)
    try:
        if content.startswith(b"\x1f\x8b"):
            return _drain(gzip.GzipFile(fileobj=io.BytesIO(content)), len(content), source)
        if is_zip(content):
            return _only_member(content, source)
    except ZIP_DAMAGE as error:
        raise DataError(f"{source} is damaged or cut short ({error}). Copy or export it again.") from None
    return content


def _omf_refusal(source: str) -> DataError:
    return DataError(
        f"{source} is an Open Mining Format (OMF) project, which oreroute does not read. Open it in the program "
        "that wrote it, and export the block model as CSV: a row for each block, with its centre, its size or "
        "tonnes, and its grades."
    )


def _drain(stream: gzip.GzipFile, packed: int, source: str) -> bytes:
    unpacked = io.BytesIO()
    while piece := stream.read(_PIECE):
        unpacked.write(piece)
        check_unpacked(source, packed, unpacked.tell())
    return unpacked.getvalue()


def _only_member(content: bytes, source: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return content
        if _OMF_2_PARTS & set(archive.namelist()) or archive.comment.startswith(b"Open Mining Format"):
            raise _omf_refusal(source)
        members = [
            one for one in archive.infolist() if not one.is_dir() and not one.filename.startswith("__MACOSX/")
        ]
        if len(members) != 1:
            names = listing(repr(one.filename) for one in members)
            raise DataError(f"{source} holds {len(members)} files ({names}). Unpack it, and name the table.")
        check_unpacked(source, len(content), members[0].file_size)
        with archive.open(members[0]) as stream:
            return stream.read(members[0].file_size)
