"""Mark each test by what it, its fixtures and the tests' own functions that they call make use of."""

import inspect
from functools import cache

# Names in a test's code, or the first words of its strings, as in a command.
_SEARCHING = {
    "trainer",
    "train",
    "retrain",
    "compare",
    "sweep",
    "evaluate",
    "Optimiser",
    "Steering",
    "ReclaimPlanner",
}
_STARTING_PROCESSES = {"serving", "subprocess", "running_postgres", "LocalCluster", "parallel_map", "month"}


def mark(items):
    """`quick` is for tests of one process that draw no random examples. Of a file's searches, it takes the first."""
    files = set()
    for item in items:
        fixtures = [one.func for own in item._fixtureinfo.name2fixturedefs.values() for one in own]
        words = set().union(*map(_words, [item.function, *fixtures]))
        if searches := bool(words & _SEARCHING):
            item.add_marker("searches")
        is_on_postgres = hasattr(item, "callspec") and item.callspec.params.get("ledger") == "postgres"
        is_long = hasattr(item.function, "hypothesis") or {"slow", "manual"} & {
            one.name for one in item.iter_markers()
        }
        if not (
            is_long or is_on_postgres or words & _STARTING_PROCESSES or (searches and item.path in files)
        ):
            item.add_marker("quick")
            if searches:
                files.add(item.path)


@cache
def _words(function):
    """The names and strings in its code and in the tests' functions that it calls, and the packages that it uses."""
    words, seen, waiting = set(), set(), [function]
    while waiting:
        own = inspect.unwrap(waiting.pop())
        own = own.hypothesis.inner_test if hasattr(own, "hypothesis") else own
        if inspect.isfunction(own) and own.__module__.startswith("tests.") and own not in seen:
            seen.add(own)
            names = set(_names_in(own.__code__))
            used = [own.__globals__[name] for name in names & own.__globals__.keys()]
            words |= names | {str(getattr(one, "__module__", "")).partition(".")[0] for one in used}
            waiting += filter(callable, used)
    return words


def _names_in(code):
    yield from code.co_names
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _names_in(constant)
        else:
            parts = constant if isinstance(constant, tuple) else (constant,)
            yield from (one.partition(" ")[0] for one in parts if isinstance(one, str))
