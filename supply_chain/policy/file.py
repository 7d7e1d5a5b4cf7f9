"""The policy file: a zip of a JSON manifest and .npy arrays. Loading it runs none of its content."""

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from supply_chain.errors import ModelError, PolicyError
from supply_chain.files.atomic import replacing
from supply_chain.model.loading import parse_model
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.forecast import (
    CAPACITY_ARRAYS,
    OPTIONAL,
    CapacityForecast,
    Entries,
    Forecast,
    SteeringData,
)
from supply_chain.policy.policy import MaterialPolicy, Policy, Probe, Provenance
from supply_chain.policy.soundness import check_soundness

FORMAT = 2
_WITHOUT_STEERING = 1  # the format of a policy that holds no steering data
MAX_UNPACKED_BYTES = 2**31
MAX_MANIFEST_BYTES = 2**25  # a model's text and a few probes take under a hundredth of this
_MANIFEST, _SEAL = "manifest.json", "manifest.sha256"
_BY_CLUSTER = ("ranking", "blocks", "tonnes", "typical", "reach")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
    ModelError,
)


class _Manifest(BaseModel):
    format: int
    version: str
    model: str  # the model file, as written
    model_path: str  # where it lay, since a schedule's path is relative to it
    ranges: dict[str, list[dict[str, tuple[float, float]]]]  # by mine and material
    provenance: Provenance
    probes: list[Probe]
    checksums: dict[str, str]


def save_policy(policy: Policy, path: str | Path) -> None:
    """Write a policy file atomically: a failure leaves an existing one as it was.

    Args:
        policy: What to save. The file holds its model too.
        path: Where to write it, by custom NAME.policy.
    """
    members = {}
    for name, array in _arrays(policy).items():
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    manifest = _Manifest(
        format=FORMAT if policy.steering else _WITHOUT_STEERING,
        version=policy.version,
        model=policy.model.text,
        model_path=str(policy.model.path.absolute()),
        ranges={mine: [dict(one.ranges) for one in trained] for mine, trained in policy.materials.items()},
        provenance=policy.provenance,
        probes=list(policy.probes),
        checksums={name: _checksum(content) for name, content in members.items()},
    )
    text = manifest.model_dump_json(indent=1).encode()
    with replacing(Path(path)) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {_MANIFEST: text, _SEAL: _checksum(text).encode(), **members}.items():
            archive.writestr(name, content)


def load_policy(path: str | Path) -> Policy:
    """Read a policy file, and check its checksums, its shapes and its stored answers.

    Args:
        path: A file from `save_policy` or `oreroute train`. None of its content is run.

    Raises:
        PolicyError: The file is missing, damaged or of a newer format.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            policy = _read(archive, path)
        check_soundness(policy)
    except OSError as error:
        cure = "Give a .policy file that oreroute train wrote."
        raise PolicyError(f"Cannot read the policy {path}: {error.strerror or error}. {cure}") from None
    except MemoryError:
        raise PolicyError(f"There is too little memory to load the policy {path}. Allow more.") from None
    except _DAMAGE as error:
        cause = str(error).splitlines()[0] if str(error) else "it stops short"
        raise PolicyError(
            f"{path} is damaged, truncated or no policy file ({cause}). Copy it again, or train a new one."
        ) from None
    return policy


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _arrays(policy: Policy) -> dict[str, NDArray[Any]]:
    """Members are named by number, so no name of the user's becomes a path."""
    arrays = {f"forecast/{name}": array for name, array in policy.forecast.arrays().items()}
    for mine, materials in enumerate(policy.materials.values()):
        for index, material in enumerate(materials):
            own = vars(material.clusters) | {name: getattr(material, name) for name in _BY_CLUSTER}
            own |= {"measure": material.measure} if len(material.measure) else {}
            arrays |= {f"mines/{mine}/{index}/{name}": array for name, array in own.items()}
    if policy.steering:
        arrays |= {f"steering/{name}": array for name, array in policy.steering.arrays().items()}
    return arrays


def _short(archive: zipfile.ZipFile, name: str) -> bytes:
    """A zip may understate a member's size, so the reading is bounded too."""
    if (size := archive.getinfo(name).file_size) > MAX_MANIFEST_BYTES:
        raise ValueError(f"{name} unpacks to over {MAX_MANIFEST_BYTES:,} bytes")
    with archive.open(name) as member:
        return member.read(size + 1)


def _read(archive: zipfile.ZipFile, path: str | Path) -> Policy:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES:,} bytes")
    text = _short(archive, _MANIFEST)
    if (found := json.loads(text)["format"]) > FORMAT:
        raise PolicyError(
            f"{path} has the newer format {found}, and this release reads {FORMAT}. Upgrade oreroute."
        )
    if _short(archive, _SEAL).decode() != _checksum(text):
        raise ValueError("the manifest fails its checksum")
    manifest = _Manifest.model_validate_json(text)

    def array(name: str) -> NDArray[Any]:
        # Both are read a piece at a time, so that padding takes no memory.
        with archive.open(f"{name}.npy") as member:
            checksum = hashlib.file_digest(cast(Any, member), "sha256").hexdigest()
        if checksum != manifest.checksums[f"{name}.npy"]:
            raise ValueError(f"{name} fails its checksum")
        with archive.open(f"{name}.npy") as member:
            return np.array(np.lib.format.read_array(member, allow_pickle=False), order="C")

    def material(folder: str, ranges: dict[str, tuple[float, float]]) -> MaterialPolicy:
        clusters = Clusters(array(f"{folder}/scales"), array(f"{folder}/centroids"))
        names = (*_BY_CLUSTER, "measure") if f"{folder}/measure.npy" in manifest.checksums else _BY_CLUSTER
        return MaterialPolicy(clusters, ranges=ranges, **{name: array(f"{folder}/{name}") for name in names})

    def forecast(folder: str) -> Forecast:
        def group(names: tuple[str, ...]) -> list[NDArray[Any]]:
            return [array(f"{folder}/{name}") for name in names]

        def has(name: str) -> bool:
            return f"{folder}/{name}.npy" in manifest.checksums

        arrivals, prices, shares = group(("arrivals", "prices", "shares"))
        capacities = CapacityForecast(*group(CAPACITY_ARRAYS)) if has(CAPACITY_ARRAYS[0]) else None
        names = [
            one for one in ConstraintScales._fields if one not in ConstraintScales._field_defaults or has(one)
        ]
        scales = ConstraintScales(**{name: array(f"{folder}/{name}") for name in names})
        optional = {name: array(f"{folder}/{name}") for name in OPTIONAL if has(name)}
        return Forecast(arrivals, prices, shares, scales, capacities, **optional)

    model = parse_model(manifest.model, Path(manifest.model_path))
    materials = {
        mine: tuple(
            material(f"mines/{number}/{index}", one) for index, one in enumerate(manifest.ranges[mine])
        )
        for number, mine in enumerate(model.mines)
    }
    steering = None
    if manifest.format > _WITHOUT_STEERING:
        steering = SteeringData(
            entries=Entries(*(array(f"steering/entries/{field.name}") for field in fields(Entries))),
            forecast=forecast("steering/forecast"),
            content=array("steering/content"),
            split=array("steering/split"),
            capacity_worth=array("steering/wall_worth"),
        )
    policy = Policy(
        model, materials, forecast("forecast"), manifest.provenance, tuple(manifest.probes), steering
    )
    if policy.version != manifest.version:
        raise ValueError("its content does not match its version")
    return policy
