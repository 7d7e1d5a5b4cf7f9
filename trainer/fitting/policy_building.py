"""Turn a solution into a policy, with an answer for every cluster and period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints, group_means
from supply_chain.expressions.over_columns import Labels, numbers
from supply_chain.expressions.tree import code
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.bands import dumps_of, in_bands, piles_of, positions, put_first
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import MaterialPolicy, Policy, Probe, Provenance
from supply_chain.policy.worth import marginal_worth
from trainer.problem.problem import Problem, Solution
from trainer.problem.totals import ClusteredMine, cells_of

_PROBES_PER_MATERIAL = 4
_STRAIGHT = 1e-9  # of their length: centroids that are so near a line lie on it


def make_policy(
    mines: Sequence[ClusteredMine],
    problem: Problem,
    solution: Solution,
    forecast: Forecast,
    provenance: Provenance,
) -> Policy:
    model = problem.model
    materials, choices = {}, problem.by_mine(solution.choice)
    for mine, planned, choice in zip(mines, problem.planned, choices, strict=True):
        decided = np.full(len(mine.totals.period), -1)
        decided[planned] = choice
        decided[~mine.totals.content.any(axis=(1, 2))] = -1
        materials[mine.blocks.mine] = _material_policies(
            model, mine, decided, forecast.prices[..., problem.window]
        )
    policy = Policy(model, materials, forecast, provenance)
    return replace(policy, probes=tuple(probe for mine in mines for probe in _probes(policy, mine)))


def _material_policies(
    model: Model, mine: ClusteredMine, decided: Ints, prices: Floats
) -> tuple[MaterialPolicy, ...]:
    blocks, counts = mine.blocks, [len(one) for one in mine.clusters]
    per_cell = np.bincount(cells_of(model, blocks, mine.cluster, counts), minlength=len(decided))
    # A period before the first planned one is priced like that one.
    prices = np.pad(prices, [(0, 0), (0, 0), (model.periods - prices.shape[-1], 0)], mode="edge")
    inputs = model.inputs_of(blocks.mine)
    numeric = [*model.quantity_keys, *(name for name in inputs if inputs[name])]
    policies = []
    for index, material in enumerate(model.mines[blocks.mine].materials):
        own, rows = mine.totals.material == index, blocks.rows_of(index)
        clusters, cluster = mine.clusters[index], mine.cluster[rows]
        grid = (len(clusters), model.periods)
        content = mine.totals.content[own].mean(axis=-1).reshape(*grid, -1)
        reach = np.zeros(len(clusters))
        np.maximum.at(reach, cluster, mine.distance[rows])
        values = {name: numbers(blocks.columns[name][rows]) for name in numeric}
        values = {name: column[np.isfinite(column)] for name, column in values.items()}
        choice, dumps = decided[own].reshape(grid), dumps_of(model, material)
        ranking, worth = _ranking(model, material, content, choice, prices)
        centres = clusters.centroids * clusters.scales  # typical of a cluster that has no blocks
        trained = MaterialPolicy(
            clusters=clusters,
            ranking=ranking,
            measure=measure_of(clusters, ranking[..., 0], content[:, :, 0] * (choice >= 0), worth, dumps),
            blocks=per_cell[own].reshape(grid) / len(blocks.simulations),
            tonnes=content[:, :, 0],
            typical=group_means(blocks.features(model, index, rows), cluster, len(clusters), centres),
            reach=reach,
            ranges={name: (float(one.min()), float(one.max())) for name, one in values.items() if len(one)},
        )
        if len(trained.measure):
            _fill_the_bands(trained, dumps, piles_of(model, material))
        policies.append(trained)
    return tuple(policies)


def _fill_the_bands(trained: MaterialPolicy, dumps: Flags, piles: list[tuple[int, int]]) -> None:
    """A cluster with no blocks in a period has only prices to go by, and must not break a band."""
    for ranking, tonnes in zip(trained.ranking.swapaxes(0, 1), trained.tonnes.T, strict=True):
        if ranking[0, 0] >= 0:
            split = (np.arange(len(dumps))[:, None] == ranking[:, 0]).astype(float)
            unused = [(pile, plant) for pile, plant in piles if not split[pile] @ tonnes]
            ranking[:] = put_first(ranking, in_bands(positions(trained), split, tonnes, dumps, unused))


def _ranking(
    model: Model, material: Material, content: Floats, decided: Ints, prices: Floats
) -> tuple[Ints, Floats]:
    """[cluster, period, rank], and the [cluster, period] worth of a tonne at its best.

    Where the search decided, that leads; the rest follow by what a tonne is worth.
    A cluster with no blocks in a period is priced as its mean over all periods.
    """
    content = np.where(content[:, :, :1] > 0, content, content.sum(axis=1, keepdims=True))
    per_tonne = content / np.where(content[:, :, :1] > 0, content[:, :, :1], 1.0)
    per_tonne[:, :, 0] = 1.0
    period = np.tile(np.arange(model.periods), len(content))
    worth = marginal_worth(model, material, per_tonne.reshape(len(period), -1), period, prices)
    worth = worth.reshape(*decided.shape, -1)
    best = worth.max(axis=-1)
    worth[decided[:, :, None] == np.arange(len(material.to))] = np.inf
    is_open = np.broadcast_to(model.candidates(material.to).T, worth.shape)
    order = np.lexsort((-worth, ~is_open))
    return np.where(np.take_along_axis(is_open, order, axis=-1), order, -1).astype(np.int16), best


def _probes(policy: Policy, mine: ClusteredMine) -> list[Probe]:
    blocks, probes = mine.blocks, []
    names = policy.model.inputs_of(blocks.mine)
    for index, material in enumerate(policy.model.mines[blocks.mine].materials):
        rows = blocks.rows_of(index)
        for row in rows[:: max(-(-len(rows) // _PROBES_PER_MATERIAL), 1)].tolist():
            block: dict[str, float | str] = {}
            for name in names:
                column = blocks.columns[name]
                if isinstance(column, Labels):
                    word = column.words[column.indices[row]]
                    block[name] = word if name == "block_id" else code(word)
                else:
                    block[name] = float(column[row])
            period, cluster = int(blocks.period[row]), int(mine.cluster[row])
            option = policy.materials[blocks.mine][index].ranking[cluster, period - 1, 0]
            if all(isinstance(value, str) or np.isfinite(value) for value in block.values()):
                answer = {"material": material.name, "cluster": cluster, "destination": material.to[option]}
                probes.append(
                    Probe.model_validate({"mine": blocks.mine, "period": period, "block": block, **answer})
                )
    return probes


def line_of(clusters: Clusters) -> Floats | None:
    """[feature], standardised: the direction of the line that the centroids lie on, if they do."""
    if len(clusters) < 2:
        return None
    _, lengths, directions = np.linalg.svd(clusters.centroids - clusters.centroids[0], full_matrices=False)
    is_straight = lengths[0] and not (lengths[1:] > _STRAIGHT * lengths[0]).any()
    return directions[0] if is_straight else None


def measure_of(clusters: Clusters, choice: Ints, tonnes: Floats, worth: Floats, dumps: Flags) -> Floats:
    """As `MaterialPolicy.measure`. Each array but `dumps` is [cluster, period]; `worth` is a tonne's at its best."""
    if (line := line_of(clusters)) is None:
        return np.zeros(0)
    line = line * (np.abs(line) > _STRAIGHT)
    weights = line / clusters.scales
    weights /= np.abs(weights[np.abs(line).argmax()])
    position, weighed = (clusters.centroids * clusters.scales) @ weights, tonnes.sum(axis=1)
    rises = (position - position @ weighed / (weighed.sum() or 1.0)) @ (worth * tonnes).sum(axis=1) >= 0
    for sign in (1.0, -1.0) if rises else (-1.0, 1.0):
        if all(
            _is_banded(sign * position, own, held, dumps)
            for own, held in zip(choice.T, tonnes.T, strict=True)
        ):
            return sign * weights
    return np.zeros(0)


def _is_banded(position: Floats, choice: Ints, tonnes: Floats, dumps: Flags) -> bool:
    split = (np.arange(len(dumps))[:, None] == choice).astype(float)
    return bool((in_bands(position, split, tonnes, dumps) == choice)[(tonnes > 0) & (choice >= 0)].all())
