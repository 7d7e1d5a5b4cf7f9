"""Read a model file, and report all of its faults together."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from supply_chain.errors import ModelError, suggestion
from supply_chain.files.decoding import is_binary, to_utf8
from supply_chain.model.checks.whole import faults_in
from supply_chain.model.faults import Fault, Key, refusal
from supply_chain.model.model import Model

MAX_BYTES = 5_000_000
_WORDING = {
    "model_type": "should be a table",
    "dict_type": "should be a table",
    "list_type": "should be a list, in square brackets",
    "string_type": "should be text, in quotes",
    "int_type": "should be a whole number, without quotes",
    "float_type": "should be a number, without quotes",
    "bool_type": "should be true or false, without quotes",
    "datetime_type": "should be a date-time without quotes, such as 2027-01-01T06:00:00-03:00",
}


def load_model(path: str | Path) -> Model:
    """Read and check a model file.

    Args:
        path: The TOML file. The block files that it names are relative to its folder, and are not yet read.

    Raises:
        ModelError: The file cannot be read, or has a fault.
    """
    path = Path(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read the model file {path}: {error.strerror}. Check its path.") from None
    if len(content) > MAX_BYTES:
        raise ModelError(f"{path} is over {MAX_BYTES:,} bytes, so it is no model file. Give the .toml file.")
    if is_binary(content):
        raise ModelError(f"{path} is not text, so it is no model file. Give the .toml file.")
    try:
        return parse_model(to_utf8(content)[0].decode(), path)
    except UnicodeError:
        raise ModelError(f"{path} is cut short, or in no known encoding. Save it again as UTF-8.") from None


def parse_model(text: str, path: Path = Path("model.toml")) -> Model:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = "A model file is TOML: text goes in quotes, and a Windows path in 'single quotes'."
        raise ModelError(f"{path} cannot be read: {error}{_line_quoted(text, str(error))}. {cure}") from None
    model, faults = _validated(document)
    model.read_from(text, path)
    # What was set aside above would now be reported again, as missing.
    aside = [fault.key for fault in faults]
    faults += [fault for fault in faults_in(model) if not any(_nested(fault.key, key) for key in aside)]
    if faults:
        raise refusal(model, faults)
    return model


def _line_quoted(text: str, error: str) -> str:
    index = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(index[1]) - 1] if index else ""
    typeset = re.search("[\u2018\u2019\u201c\u201d\u00a0]", line)
    cause = ", which has a word processor's quotes or spaces" if typeset else ""
    return f", in {line[:100]!r}{cause}" if line else ""


def _nested(one: Key, other: Key) -> bool:
    return all(a == b for a, b in zip(one, other, strict=False))


def _validated(document: dict[str, Any]) -> tuple[Model, list[Fault]]:
    """Set each faulty key aside until the rest validates, so that the rest can still be checked."""
    faults: list[Fault] = []
    while True:
        try:
            return Model.model_validate(document), faults
        except ValidationError as failure:
            found = [(_holder(document, error["loc"]), error) for error in failure.errors()]
            for (table, key), error in found:
                if not any(_nested(key, fault.key) for fault in faults):
                    faults.append(Fault(key, _message(error)))
                table.pop(key[-1], None)


def _holder(document: dict[str, Any], index: Key) -> tuple[dict[Any, Any], Key]:
    """The innermost table of the document along `place`, and the key in it. Short forms skip steps."""
    node: Any = document
    table, key = document, index[:1]
    walked: Key = ()
    for step in index:
        if isinstance(node, dict) and step in node:
            table, key = node, (*walked, step)
        elif not (isinstance(node, list) and isinstance(step, int)):
            continue
        node, walked = node[step], (*walked, step)
    return table, key


def _message(error: ErrorDetails) -> str:
    name = str(error["loc"][-1])
    if error["type"] == "extra_forbidden":
        message = f"there is no key {name!r}. {suggestion(name, _keys_at(error['loc'][:-1]))}"
        if error["loc"][:2] == ("site", "targets") and len(error["loc"]) == 4:
            message += f' If it is a location\'s, quote the whole name: targets."{error["loc"][2]}.{name}".'
        return message
    if error["type"] == "missing":
        return f"lacks the key {name}. Add it."
    if error["type"] == "value_error":
        return str(error["ctx"]["error"]).rstrip(".") + ("" if error["msg"].endswith("?") else ".")
    wording = _WORDING.get(error["type"], error["msg"].removeprefix("Input "))
    return f"{str(error['input'])[:60]!r} {wording}."


def _keys_at(index: Key) -> list[str]:
    section: type[BaseModel] = Model
    steps = iter(index)
    for step in steps:
        annotation = section.model_fields[str(step)].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            next(steps, None)
        section = next(_sections_in(annotation))
    return list(section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections_in(inner)
