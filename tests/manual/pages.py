"""The manual's pages, and the snippets and links in them."""

import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

CHECKOUT = Path(__file__).parents[2]
PAGES = [
    page
    for pattern in ("README.md", "docs/*.md", "examples/README.md", "examples/*/README.md")
    for page in sorted(CHECKOUT.glob(pattern))
]


class Snippet(NamedTuple):
    language: str
    line: int  # of its opening fence
    code: str


def name_of(page):
    return str(page.relative_to(CHECKOUT))


def snippets(page, *languages):
    fences = [token for token in _tokens(page) if token.type == "fence"]
    found = [Snippet(fence.info.strip(), fence.map[0] + 1, fence.content) for fence in fences]
    return [snippet for snippet in found if not languages or snippet.language in languages]


def quoted(page):
    """What stands in backticks, outside the snippets."""
    return [child.content for child in _inline(page) if child.type == "code_inline"]


def links(page):
    return [target for child in _inline(page) if (target := child.attrGet("href") or child.attrGet("src"))]


def anchors(page):
    tokens = _tokens(page)
    titles = [tokens[index + 1].content for index, one in enumerate(tokens) if one.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))
