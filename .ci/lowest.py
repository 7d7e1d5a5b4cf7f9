"""Print the requirements of `make test-lowest`: all that users install at its floor, and the test tools."""

import re
import sys
import tomllib
from pathlib import Path

_TOOLS = ("test", "lint", "benchmarks")  # the extras that are not for users
_LEFT_OUT = ("oreroute", "aiopenapi3")  # aiopenapi3 would lift pydantic off its floor, so its one test skips


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    optional = [one for name, group in extras.items() if name not in _TOOLS for one in group]
    for requirement in project["dependencies"] + optional:
        if not re.match(r"[\w.\[\]-]+>=", requirement):
            sys.exit(f"{requirement} has no floor in pyproject.toml. Write NAME>=VERSION.")
        print(requirement.replace(">=", "==", 1))
    print(*(tool for tool in extras["test"] if not tool.startswith(_LEFT_OUT)), sep="\n")


if __name__ == "__main__":
    main()
