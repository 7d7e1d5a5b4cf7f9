"""Policies to fill a store with."""

from dataclasses import replace

from supply_chain.store.store import Store
from supply_chain.store.writing import writing
from tests.policy_service.paper_policy import paper_policy


def variants(count):
    """Sound policies that differ in version."""
    policy = paper_policy()
    forecasts = [replace(policy.forecast, prices=policy.forecast.prices + step) for step in range(count)]
    return [replace(policy, forecast=forecast) for forecast in forecasts]


def filled(folder, policies, keep=None):
    store = Store(folder / "store")
    with writing(store, "planner", keep) as writer:
        for policy in policies:
            writer.publish(policy, "a test")
    return store


def record_run(store, outcome):
    with writing(store) as writer:
        return writer.end_run(writer.begin_run().having(outcome=outcome))
