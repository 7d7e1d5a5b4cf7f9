"""The one family of exceptions, and the wording that their messages share."""

import difflib
from collections.abc import Iterable


class OrerouteError(Exception):
    """Anything that oreroute refuses or cannot do. The message names the cause and the cure."""


class InputError(OrerouteError):
    """A fault in what the user gave. The command line exits with 2."""


class ModelError(InputError):
    """A fault in a model file."""


class DataError(InputError):
    """A fault in a table of blocks, a schedule or a survey of stocks."""


class PolicyError(InputError):
    """A policy file that is missing, damaged or of a newer format."""


class DataWarning(UserWarning):
    """Something in the blocks or the model that is allowed, but is more often a mistake."""


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_fold = {name.casefold(): name for name in known}
    if not by_fold:
        return "There are none to choose from."
    wanted = unknown.casefold()
    nearest = difflib.get_close_matches(wanted, by_fold, n=1) or [
        name for name in by_fold if name.startswith(wanted)
    ]
    if nearest:
        return f"Did you mean {by_fold[nearest[0]]!r}?"
    return f"Choose from {listing(by_fold.values(), most=20)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    rest = len(words) - most
    return ", ".join(words[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def money(amount: float) -> str:
    return f"{amount:z,.{0 if abs(amount) >= 1e4 else 2}f}"
