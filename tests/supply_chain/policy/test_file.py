import hashlib
import io
import json
import os
import resource
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from supply_chain.errors import InputError, PolicyError
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import load_policy, save_policy
from tests.mines import small_policy
from tests.slow_cases import slow_after


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return small_policy(tmp_path_factory.mktemp("policy"))


def rewritten(saved, path, change):
    """With every checksum made good again, as a careful hand would."""
    with zipfile.ZipFile(saved) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    change(manifest, members)
    manifest["checksums"] = {
        name: hashlib.sha256(members[name]).hexdigest() for name in manifest["checksums"]
    }
    members["manifest.json"] = json.dumps(manifest).encode()
    members["manifest.sha256"] = hashlib.sha256(members["manifest.json"]).hexdigest()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def with_ore(policy, **changes):
    barren, ore = policy.materials["pit"]
    return replace(policy, materials={"pit": (barren, replace(ore, **changes))})


def test_a_policy_survives_the_round_trip(saved, tmp_path):
    policy = load_policy(saved)
    save_policy(policy, tmp_path / "again.policy")
    again = load_policy(tmp_path / "again.policy")
    assert (again.version, again.provenance, again.probes) == (
        policy.version,
        policy.provenance,
        policy.probes,
    )
    assert again.materials["pit"][1].ranges == policy.materials["pit"][1].ranges
    assert len(policy.probes) == 8


def test_the_version_follows_what_it_decides_and_nothing_else(saved):
    policy = load_policy(saved)

    def edited(old, new):
        assert old in policy.model.text
        return replace(policy, model=parse_model(policy.model.text.replace(old, new))).version

    assert edited('"blocks.csv"', '"other.csv"  # moved') == policy.version
    assert edited("rock == 'BRK'", "rock == 'LIM'") != policy.version
    assert with_ore(policy, ranking=policy.materials["pit"][1].ranking[:, :, ::-1]).version != policy.version
    assert (
        replace(policy, forecast=replace(policy.forecast, prices=policy.forecast.prices + 1)).version
        != policy.version
    )


def test_damage_anywhere_is_refused_or_harmless(saved, tmp_path):
    content, random, path = saved.read_bytes(), np.random.default_rng(0), tmp_path / "hurt.policy"
    whole, refused = load_policy(saved), 0
    for index in random.integers(len(content), size=150):
        path.write_bytes(content[:index])
        with pytest.raises(PolicyError, match=r"hurt\.policy"):
            load_policy(path)
        path.write_bytes(
            content[:index] + bytes([content[index] ^ 1 << random.integers(8)]) + content[index + 1 :]
        )
        try:
            loaded = load_policy(path)
        except PolicyError:
            refused += 1
        else:  # a zip holds dates and the like, which mean nothing
            assert (loaded.version, loaded.provenance) == (whole.version, whole.provenance)
    assert refused > 100


@pytest.mark.parametrize("member", ["manifest.json", "mines/0/1/reach.npy"])
def test_an_edit_inside_a_sound_zip_fails_its_checksum(saved, tmp_path, member):
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "edited.policy", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name) + b" " * (name == member))
    with pytest.raises(PolicyError, match="checksum"):
        load_policy(tmp_path / "edited.policy")


def test_a_newer_format_asks_for_an_upgrade(saved, tmp_path):
    with pytest.raises(PolicyError, match=r"newer format 3.*Upgrade"):
        load_policy(rewritten(saved, tmp_path / "new.policy", lambda manifest, _: manifest.update(format=3)))


def test_a_pickle_is_never_run(saved, tmp_path):
    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    np.save(buffer := io.BytesIO(), np.array([Planted()]), allow_pickle=True)
    path = rewritten(
        saved,
        tmp_path / "p.policy",
        lambda _, members: members.update({"forecast/prices.npy": buffer.getvalue()}),
    )
    with pytest.raises(PolicyError):
        load_policy(path)
    assert not (tmp_path / "ran").exists()


def test_stored_answers_are_replayed(saved, tmp_path):
    path = rewritten(
        saved, tmp_path / "p.policy", lambda manifest, _: manifest["probes"][0].update(destination="rich")
    )
    with pytest.raises(PolicyError, match="no longer goes to rich"):
        load_policy(path)


def test_arrays_that_do_not_fit_the_model_never_reach_a_kernel(saved, tmp_path):
    policy = load_policy(saved)
    ranking = policy.materials["pit"][1].ranking
    scales = policy.forecast.scales._replace(stiffness=policy.forecast.scales.stiffness[1:])
    short = replace(policy, forecast=replace(policy.forecast, scales=scales))
    for unsound in (short, with_ore(policy, ranking=ranking + 1), with_ore(policy, ranking=ranking[:, 1:])):
        save_policy(unsound, tmp_path / "p.policy")
        with pytest.raises(PolicyError, match="damaged"):
            load_policy(tmp_path / "p.policy")


@pytest.mark.parametrize(
    ("field", "spoil"),
    [
        ("content", lambda content: content[1:]),
        ("split", lambda split: split * np.nan),
        ("cluster", lambda cluster: cluster + 1_000),
        ("cluster", lambda cluster: cluster[:, 1:]),
        ("period", lambda period: period[::-1]),
        ("mine", lambda mine: mine + 1),
        ("mine", lambda mine: mine - 1),
        ("tonnes", lambda tonnes: tonnes[1:]),
    ],
)
def test_nor_does_unsound_steering_data(saved, tmp_path, field, spoil):
    policy = load_policy(saved)
    data = policy.steering
    if hasattr(data, field):
        data = replace(data, **{field: spoil(getattr(data, field))})
    else:
        data = replace(data, entries=replace(data.entries, **{field: spoil(getattr(data.entries, field))}))
    save_policy(replace(policy, steering=data), tmp_path / "p.policy")
    with pytest.raises(PolicyError, match="damaged"):
        load_policy(tmp_path / "p.policy")


def test_a_failed_write_leaves_the_old_file_and_no_litter(saved, tmp_path):
    policy, path = load_policy(saved), tmp_path / "kept.policy"
    path.write_bytes(b"the old one")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(InputError, match="Cannot write"):
            save_policy(policy, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == b"the old one"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("member", slow_after(1, ["manifest.json", "forecast/prices.npy"]))
def test_a_padded_member_is_refused_without_being_held_in_memory(saved, tmp_path, member):
    with (
        zipfile.ZipFile(saved) as old,
        zipfile.ZipFile(path := tmp_path / "p.policy", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name) + b" " * 40 * 2**20 * (name == member))
    tracemalloc.start()
    try:
        with pytest.raises(PolicyError, match="damaged"):
            load_policy(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()
