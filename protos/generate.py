"""Generate the gRPC code and its type stubs from the .proto. With --check, fail if they are out of date."""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

PROTOS = Path(__file__).resolve().parent
OUTPUTS = ("python", "grpc_python", "mypy", "mypy_grpc")


def generated() -> dict[Path, bytes]:
    """Each file's content, by its place in the checkout."""
    sources = sorted(str(path.relative_to(PROTOS)) for path in PROTOS.rglob("*.proto"))
    plugins = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{name}_out={'quiet:' if 'mypy' in name else ''}{folder}" for name in OUTPUTS]
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *sources]
        subprocess.run(command, cwd=PROTOS, env=os.environ | {"PATH": plugins}, check=True)
        return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.py*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing")
    check = parser.parse_args().check
    stale = []
    for name, content in generated().items():
        target = PROTOS.parent / name
        if not target.exists() or target.read_bytes() != content:
            stale.append(str(name))
            if not check:
                target.write_bytes(content)
    if check and stale:
        sys.exit(f"Out of date: {', '.join(sorted(stale))}. Run python protos/generate.py.")


if __name__ == "__main__":
    main()
