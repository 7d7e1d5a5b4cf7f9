"""What can be checked of the manual without running it."""

import re
import tomllib
from urllib.parse import unquote, urlsplit

import pytest

from supply_chain.model.loading import parse_model
from tests.manual.pages import CHECKOUT, PAGES, anchors, links, name_of, quoted, snippets

pytestmark = pytest.mark.parametrize("page", PAGES, ids=name_of)
_FOLDERS = "oreroute|trainer|policy_service|supply_chain|benchmarks|tests|deploy|protos"
# It ends in a slash or an extension, which tells it from such as kubectl's deploy/oreroute.
SOURCE_PATH = re.compile(rf"(?<![\w/.-])(?:{_FOLDERS})/(?:[\w./-]*(?:/|\.\w+))?")


def test_links_lead_somewhere(page):
    def leads(link):
        target = page.parent / unquote(link.path) if link.path else page
        return target.exists() and (not link.fragment or link.fragment in anchors(target))

    assert [link.geturl() for link in map(urlsplit, links(page)) if not link.scheme and not leads(link)] == []


def test_the_source_paths_that_it_cites_exist(page):
    cited = [path for text in quoted(page) for path in SOURCE_PATH.findall(text)]
    assert [path for path in cited if not (CHECKOUT / path).exists()] == []


def test_toml_parses_and_whole_models_load(page):
    for snippet in snippets(page, "toml"):
        if {"periods", "mines", "locations"} <= tomllib.loads(snippet.code).keys():
            parse_model(snippet.code)


def test_no_snippet_escapes_the_checks_by_its_label(page):
    known = {"sh", "python", "toml", "console", "text", "json", "mermaid"}
    assert [(one.line, one.language) for one in snippets(page) if one.language not in known] == []
