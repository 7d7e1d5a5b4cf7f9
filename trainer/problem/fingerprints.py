"""Know a simulation again by its content, whatever its number, file, row order or schedule.

A fingerprint has two marks, and either is enough. The digest covers every block but no id, so it survives
renumbered blocks. The sample holds the values of a few blocks in which this simulation differs from its
fellows, so it survives rounding, blocks that have since been mined out, and local updates.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl
from pydantic import BaseModel

from supply_chain.arrays import Flags, Floats, Ints, evenly_spaced
from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.over_columns import Column, Labels, numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy

_LOOKED_AT, _SAMPLED = 1_024, 96  # blocks, spread over the periods
_FEWEST_SHARED = 3  # blocks that must agree, since one or two may by chance
_FELLOWS = 4  # neighbours with which each is compared, to find the usual difference
# Of the usual difference between two simulations. Strangers then agree on about one block in twenty.
_TOLERANCE = 0.1
_MOST_INHERITED = 100  # fingerprints from earlier policies, so that the file does not grow with every run
_ROUNDING = 1e-5  # of a value: what single precision or six digits of text may change


class _Fingerprint(BaseModel):
    digest: str
    tolerances: dict[str, float]  # by quantity
    sample: dict[str, list[float]]  # by block id: each quantity


def fitted_on(model: Model, blocks: Mapping[str, Blocks], start: Policy | None) -> dict[str, list[str]]:
    """By mine. A warm start hands on what it learnt, so the latest of its simulations count too."""
    found = {}
    for mine in model.mines:
        own = _fingerprints(model, blocks[mine])
        digests = {one.digest for one in own}
        earlier = _parsed(start.provenance.simulations.get(mine, []) if start else [])
        own += [one for one in earlier if one.digest not in digests][:_MOST_INHERITED]
        found[mine] = [one.model_dump_json() for one in own]
    return found


def recognised(model: Model, blocks: Blocks, fingerprints: Iterable[str]) -> Flags:
    """[simulation]: whether it is one of those."""
    known, names = _parsed(fingerprints), model.quantity_keys
    seen = np.isin(simulation_digests(model, blocks), [one.digest for one in known])
    ids = list(dict.fromkeys(block for one in known for block in one.sample))
    values, indices = _values(blocks, ids, names), {block: index for index, block in enumerate(ids)}
    for one in known:
        shared = [name for name in one.tolerances if name in names]
        if one.sample and shared:
            now = values[[indices[block] for block in one.sample]][:, :, [names.index(n) for n in shared]]
            then = np.array(list(one.sample.values()))[:, None, [[*one.tolerances].index(n) for n in shared]]
            agree = _alike(now, then, np.array([one.tolerances[name] for name in shared])).sum(axis=0)
            present = np.isfinite(now[:, :, 0]).sum(axis=0)
            seen |= (agree >= _FEWEST_SHARED) & (2 * agree > present)
    return seen


def simulation_digests(model: Model, blocks: Blocks) -> list[str]:
    return row_digests(blocks, [blocks.columns[name] for name in sorted(model.quantity_keys)])


def row_digests(blocks: Blocks, columns: Iterable[Column | Ints]) -> list[str]:
    """By simulation, a sum over its rows' hashes, so their order does not count. Nor does float32 storage."""
    hashes = np.zeros(len(blocks), np.uint64)
    for column in columns:
        if isinstance(column, Labels):
            words = np.array([zlib.crc32(fold_case(word).encode()) for word in column.words], np.uint32)
            hashes += words[column.indices]
        else:
            hashes += (column.astype(np.float32) + np.float32(0)).view(np.uint32)  # -0 + 0 is 0
        hashes *= np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
        hashes ^= hashes >> np.uint64(29)
    sums = np.zeros(len(blocks.simulations), np.uint64)
    np.add.at(sums, blocks.simulation, hashes)
    return [f"{total:016x}" for total in sums.tolist()]


def _fingerprints(model: Model, blocks: Blocks) -> list[_Fingerprint]:
    names, rows = model.quantity_keys, np.flatnonzero(blocks.simulation == blocks.simulation[0])
    rows = evenly_spaced(rows[np.argsort(blocks.period[rows], kind="stable")], _LOOKED_AT)
    ids = blocks.block_id.gather(rows).cast(pl.String).unique(maintain_order=True).to_list()
    values = _values(blocks, ids, names)
    gaps = np.abs(values - np.roll(values, 1, axis=1)).reshape(-1, len(names)).T
    tolerances = np.array([_TOLERANCE * np.median(gap[gap > 0]) if (gap > 0).any() else 0.0 for gap in gaps])
    # Barren blocks and drilled ones are alike in every simulation, and so tell none from another.
    telling = np.isfinite(values[:, :, 0])
    for axis, tolerance in enumerate((0 * tolerances, tolerances)):  # against other blocks, then simulations
        for shift in range(1, min(_FELLOWS + 1, values.shape[axis])):
            telling &= ~_alike(values, np.roll(values, shift, axis), tolerance)
    return [
        _Fingerprint(
            digest=digest,
            tolerances=dict(zip(names, tolerances.tolist(), strict=True)),
            sample={
                ids[block]: values[block, index].tolist()
                for block in evenly_spaced(np.flatnonzero(telling[:, index]), _SAMPLED)
            },
        )
        for index, digest in enumerate(simulation_digests(model, blocks))
    ]


def _values(blocks: Blocks, ids: Sequence[str], names: Sequence[str]) -> Floats:
    """[id, simulation, quantity], or NaN where it is not mined. Of sub-blocks, the highest."""
    distinct = blocks.block_id.unique()
    wanted = distinct.filter(distinct.cast(pl.String).is_in(ids))
    rows = blocks.block_id.is_in(wanted.implode()).arg_true().to_numpy()
    indices = {block: index for index, block in enumerate(ids)}
    block = np.array([indices[one] for one in blocks.block_id.gather(rows).cast(pl.String)], int)
    values = np.full((len(ids), len(blocks.simulations), len(names)), np.nan)
    found = np.stack([numbers(blocks.columns[name][rows]) for name in names], axis=1)
    np.fmax.at(values, (block, blocks.simulation[rows]), found)
    return values


def _alike(one: Floats, other: Floats, tolerances: Floats) -> Flags:
    """In every quantity, which is the last axis."""
    return np.asarray((np.abs(one - other) <= tolerances + _ROUNDING * np.abs(other)).all(axis=-1))


def _parsed(fingerprints: Iterable[str]) -> list[_Fingerprint]:
    return [_Fingerprint.model_validate_json(text) for text in fingerprints]
