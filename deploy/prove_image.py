"""Build and run the Dockerfile without a container engine. It needs Linux, root and a few minutes.

    python deploy/prove_image.py

A throwaway overlay of this machine's root, in a private mount namespace, stands in for the base image, so
nothing is installed here. The Dockerfile's own COPY and RUN lines fill it. It is then made read-only, and
the entry point retrains and serves in it as the Dockerfile's user. Only the addresses differ: loopback.
"""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from oreroute.synthetic.laterite import laterite_blocks, write_laterite
from policy_service.client import Client
from policy_service.v1.policy_pb2 import AssignRequest, PlanReclaimRequest

CHECKOUT = Path(__file__).resolve().parent.parent
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


@dataclass
class Image:
    root: Path
    env: dict[str, str] = field(default_factory=lambda: {"PATH": PATH})
    said: dict[str, str] = field(default_factory=dict)  # the other instructions

    def at(self, path: str) -> Path:
        return self.root / path.lstrip("/")

    def command(self, *arguments: str) -> list[str]:
        """As the image's user, in its working folder."""
        folder = ["env", f"--chdir={self.said['WORKDIR']}"]
        return ["chroot", f"--userspec={self.said['USER']}", str(self.root), *folder, *arguments]


def mount(*arguments: object) -> None:
    subprocess.run(["mount", *map(str, arguments)], check=True)


def proved(holds: object, claim: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {claim}")
    print(f"ok: {claim}", flush=True)


def build(scratch: Path) -> Image:
    mount("-t", "tmpfs", "tmpfs", scratch)
    for name in ("upper", "work", "root"):
        (scratch / name).mkdir()
    image = Image(scratch / "root")
    mount(
        "-t",
        "overlay",
        "-o",
        f"lowerdir=/,upperdir={scratch}/upper,workdir={scratch}/work",
        "base",
        image.root,
    )
    mount("-t", "proc", "proc", image.at("/proc"))
    mount("-t", "sysfs", "-o", "ro", "sysfs", image.at("/sys"))
    mount("--rbind", "/dev", image.at("/dev"))
    mount("-t", "tmpfs", "tmpfs", image.at("/tmp"))
    for line in (CHECKOUT / "deploy/Dockerfile").read_text().replace("\\\n", " ").splitlines():
        word, _, rest = line.partition(" ")
        if word == "COPY":
            *sources, target = rest.split()
            for source in (CHECKOUT / name for name in sources):
                image.at(target).mkdir(parents=True, exist_ok=True)
                if source.is_dir():
                    ignore = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(source, image.at(target), ignore=ignore, dirs_exist_ok=True)
                else:
                    shutil.copy(source, image.at(target))
        elif word == "RUN":
            # The builder's own variables tell pip where its packages are.
            subprocess.run(["chroot", image.root, "sh", "-c", rest], env=os.environ | image.env, check=True)
        elif word == "ENV":
            image.env |= dict(pair.split("=", 1) for pair in shlex.split(rest))
        elif word.isupper():
            image.said[word] = rest
    return image


def start(image: Image) -> None:
    """What `docker run --read-only --tmpfs /tmp` does: a new volume takes its folder's owner."""
    volume = image.at(image.said["VOLUME"])
    mount("-t", "tmpfs", "-o", f"uid={volume.stat().st_uid},mode=755", "volume", volume)
    mount("-t", "tmpfs", "-o", "noexec", "tmpfs", image.at("/tmp"))
    mount("-o", "remount,bind,ro", image.root)
    with socket.create_server(("127.0.0.1", 0)) as free:
        image.env["OREROUTE_HTTP"] = f"127.0.0.1:{free.getsockname()[1]}"
    image.env |= {"OREROUTE_LISTEN": "127.0.0.1:0", "OREROUTE_TOKEN_FILE": "/tmp/tokens"}
    image.at("/tmp/tokens").write_text("proof\n")
    write_laterite(image.at("/tmp"))
    laterite_blocks(range(41, 45)).write_parquet(image.at("/tmp/tonight.parquet"))
    image.at("/tmp/stocks.csv").write_text("location,tonnes,ni,fe,sio2,mgo\nhg1,9000,1.8,14,39,23\n")


def run(image: Image) -> None:
    def output(*arguments: str) -> str:
        return subprocess.check_output(image.command(*arguments), env=image.env, text=True, timeout=900)

    entry, serve = json.loads(image.said["ENTRYPOINT"]), json.loads(image.said["CMD"])
    proved(output("id", "-u").strip() != "0", "the image's user is not root")
    proved(os.statvfs(image.at("/opt/oreroute")).f_flag & os.ST_RDONLY, "the install is read-only")
    retrain = [*entry, "retrain", "/tmp/model.toml", "--store", serve[1], "--json"]
    first = json.loads(output(*retrain, "--blocks", "/tmp/tonight.parquet"))
    proved(first["published"], "retraining publishes to an empty store")
    later = ["--from-period", "20", "--stocks", "/tmp/stocks.csv"]
    second = json.loads(output(*retrain, "--blocks", "/tmp/tonight.parquet", *later))
    proved(second["start"] == "warm", "the next night starts from that policy")

    started = time.monotonic()
    with subprocess.Popen(
        image.command(*entry, *serve, "--json"), env=image.env, stdout=subprocess.PIPE
    ) as child:
        try:
            assert child.stdout
            ready = json.loads(child.stdout.readline())
            print(f"ready in {time.monotonic() - started:.1f} s", flush=True)
            values = {"tonnes": 540, "ni": 1.8, "fe": 14, "sio2": 39, "mgo": 23}
            with Client(ready["grpc"], token="proof", timeout=60) as client:
                answer = client.assign(AssignRequest(values=values, labels={"rock": "SAP"}))
                plan = client.plan_reclaim(PlanReclaimRequest(period=20))
            proved(answer.recorded and plan.recorded, "Assign and PlanReclaim answer, and are in the ledger")
            proved(answer.policy_version == second["version"], "the store's current version serves")
            health = image.command(*json.loads(image.said["HEALTHCHECK"].partition("CMD")[2]))
            proved(subprocess.run(health, env=image.env).returncode == 0, "the health check passes")
        finally:
            child.terminate()
    proved(child.returncode == 0, "SIGTERM ends it with 0")
    built = {file.name for file in image.at("/opt/oreroute/kernels").rglob("*.nbc")}
    used = {file.name for file in image.at("/tmp/.cache").rglob("*.nbc")}
    proved(
        built and used == built, f"all {len(built)} kernels came from the build {sorted(used - built) or ''}"
    )


def main() -> None:
    if len(sys.argv) > 1:  # inside the namespace, whose mounts end with it
        image = build(Path(sys.argv[1]))
        start(image)
        return run(image)
    if os.geteuid():
        sys.exit("Mounting needs root. Run this with sudo.")
    with tempfile.TemporaryDirectory(prefix="oreroute-image-") as scratch:
        sys.exit(subprocess.run(["unshare", "--mount", sys.executable, __file__, scratch]).returncode)


if __name__ == "__main__":
    main()
