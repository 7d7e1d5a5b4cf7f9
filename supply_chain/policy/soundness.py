"""What must hold in a loaded policy before kernels, which check no bounds, may read it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from supply_chain.chain.program import Program, lower
from supply_chain.model.route_costs import tally_width
from supply_chain.policy.assignments import Router
from supply_chain.policy.forecast import Forecast, SteeringData
from supply_chain.policy.policy import Policy


def check_soundness(policy: Policy) -> None:
    """Raises ValueError with the first thing that is wrong."""
    _check_materials(policy)
    program = lower(policy.model)
    _check_forecast(program, policy.forecast)
    if policy.steering:
        _check_forecast(program, policy.steering.forecast)
        _check_steering(program, policy, policy.steering)
    _replay_probes(policy)


def _check_array(name: str, array: NDArray[Any], shape: tuple[int, ...], kind: type = np.float64) -> None:
    if array.shape != shape or not np.issubdtype(array.dtype, kind) or not np.isfinite(array).all():
        raise ValueError(f"{name} does not fit the model")


def _check_materials(policy: Policy) -> None:
    model = policy.model
    for _, material, trained, _ in policy.each_material:
        count, features = max(len(trained.clusters), 1), len(model.features_of(material))
        _check_array("scales", trained.clusters.scales, (features,))
        _check_array("centroids", trained.clusters.centroids, (count, features))
        _check_array("typical", trained.typical, (count, features))
        _check_array("measure", trained.measure, (features if len(trained.measure) else 0,))
        _check_array("reach", trained.reach, (count,))
        _check_array("blocks", trained.blocks, (count, model.periods))
        _check_array("tonnes", trained.tonnes, (count, model.periods))
        _check_array("ranking", trained.ranking, (count, model.periods, len(material.to)), np.signedinteger)
        is_open = model.candidates(material.to).T
        expected = np.sort(np.where(is_open, np.arange(len(material.to)), -1))
        padding_last = (trained.ranking >= 0) == (expected >= 0)[:, ::-1]
        if (np.sort(trained.ranking) != expected).any() or not padding_last.all():
            raise ValueError(f"{material.name}'s destinations are not those open")


def _check_forecast(program: Program, forecast: Forecast) -> None:
    model = program.model
    shape = (len(model.locations), len(model.quantities), model.periods)
    _check_array("arrivals", forecast.arrivals, (*shape, max(forecast.arrivals.shape[-1], 1)))
    _check_array("prices", forecast.prices, shape)
    _check_array("shares", forecast.shares, (len(program.routes), model.periods))
    shapes = {"route_tonnes": (len(program.routes),), "switches": (len(program.regime), 4)}
    for name, array in forecast.scales.arrays().items():
        _check_array(name, array, shapes.get(name, (len(program.limits),)))
    if forecast.limit_worth is not None:
        _check_array("limit_worth", forecast.limit_worth, (len(program.limits), model.periods))
    if forecast.regime is not None:
        _check_array("regime", forecast.regime, program.regime.shape)
    if bool(forecast.capacities) != bool(program.capacities):
        raise ValueError("its capacities do not fit the model")
    for name, array in forecast.capacities._asdict().items() if forecast.capacities else ():
        _check_array(name, array, (len(program.capacities), model.periods))


def _check_steering(program: Program, policy: Policy, steering: SteeringData) -> None:
    model, entries = policy.model, steering.entries
    clusters = len(policy.mine_of_cluster)
    count, scenarios = len(entries.period), max(steering.content.shape[-1], 1)
    _check_array("content", steering.content, (model.periods, clusters, tally_width(model), scenarios))
    _check_array("split", steering.split, (model.periods, model.most_options, clusters))
    _check_array("wall_worth", steering.capacity_worth, (len(program.capacities), model.periods))
    _check_array("the schedule's clusters", entries.cluster, (count, scenarios), np.signedinteger)
    for name in ("mine", "period"):
        _check_array(f"the schedule's {name}", getattr(entries, name), (count,), np.signedinteger)
    for name in ("tonnes", "fraction"):
        _check_array(f"the schedule's {name}", getattr(entries, name), (count,))
    in_order = (np.diff(entries.period) >= 0).all()
    known = np.isin(entries.mine, range(len(model.mines))).all() and entries.cluster.max(initial=0) < clusters
    if not (in_order and known and len(entries.ids()) == count):
        raise ValueError("the schedule does not fit the model")


def _replay_probes(policy: Policy) -> None:
    routers = {mine: Router(policy, mine) for mine in policy.model.mines}
    for probe in policy.probes:
        answer = None
        if placing := routers[probe.mine].place(probe.block, probe.period):
            material = policy.model.mines[probe.mine].materials[placing.material]
            ranking = policy.materials[probe.mine][placing.material].ranking
            option = ranking[placing.cluster, probe.period - 1, 0]
            answer = material.name, placing.cluster, material.to[option]
        if answer != (probe.material, probe.cluster, probe.destination):
            raise ValueError(f"a stored block no longer goes to {probe.destination}")
