"""Generate the gRPC code, its type stubs and its comments from the .proto. With --check, fail if any is out of date."""

import argparse
import json
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

PROTOS = Path(__file__).resolve().parent
OUTPUTS = ("python", "grpc_python", "mypy", "mypy_grpc")


def generated() -> dict[Path, bytes]:
    """Each file's content, by its place in the checkout."""
    sources = sorted(path.relative_to(PROTOS).as_posix() for path in PROTOS.rglob("*.proto"))
    plugins = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{name}_out={'quiet:' if 'mypy' in name else ''}{folder}" for name in OUTPUTS]
        descriptors = Path(folder, "descriptors")
        outputs += [f"--descriptor_set_out={descriptors}", "--include_source_info"]
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *sources]
        subprocess.run(command, cwd=PROTOS, env=os.environ | {"PATH": plugins}, check=True)
        files = {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.py*")}
        for source in FileDescriptorSet.FromString(descriptors.read_bytes()).file:
            text = json.dumps(comments(source), indent=2) + "\n"
            files[Path(source.name.removesuffix(".proto") + "_comments.json")] = text.encode()
        return files


def comments(source: FileDescriptorProto) -> dict[str, str]:
    """By the full name of what each is about. The Python code drops them, and /openapi.json needs them."""
    found = {}
    for location in source.source_code_info.location:
        text = (location.leading_comments or location.trailing_comments).strip()
        # The path to a definition is in pairs: a repeated field's number, and an index into that field.
        if text and len(location.path) % 2 == 0:
            part, names = source, [source.package]
            for number, index in zip(location.path[::2], location.path[1::2], strict=True):
                part = getattr(part, part.DESCRIPTOR.fields_by_number[number].name)[index]
                names.append(getattr(part, "name", ""))
            if all(names):  # an import has no name
                found[".".join(names)] = "\n".join(line.strip() for line in text.splitlines())
    return found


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
