"""The page's files by their URLs, and the headers that they are sent with."""

from importlib.resources import files
from pathlib import PurePath
from typing import NamedTuple

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_CONTENT_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",  # so no form can put a token in a URL, even if the scripts fail
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # with the next, no text can be parsed as markup
    "trusted-types 'none'",
)
HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or an upgrade could mix old scripts with new
}


class PageFile(NamedTuple):
    body: bytes
    media_type: str


def page_files() -> dict[str, PageFile]:
    """They are read once, so no request names a file on disk."""
    found = {
        f"/page/{one.name}": PageFile(one.read_bytes(), media_type)
        for one in files(__package__).joinpath("static").iterdir()
        if (media_type := _MEDIA_TYPES.get(PurePath(one.name).suffix))
    }
    found["/"] = found.pop("/page/index.html")
    return found
