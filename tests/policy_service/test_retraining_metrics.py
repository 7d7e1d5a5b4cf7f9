from policy_service.metrics.retraining import RetrainingMetrics
from tests.stores import filled, record_run, variants


def kept_runs(store):
    families = {family.name: family for family in RetrainingMetrics(store).collect()}
    return families["oreroute_retrain_kept_runs"].samples[0].value


def test_kept_runs_are_counted_until_another_version_is_current(tmp_path):
    old, new = variants(2)
    store = filled(tmp_path, [old])
    counts = []
    for outcome in ("unchanged", "kept", "failed", "unchanged", "kept"):
        record_run(store, outcome)
        counts.append(kept_runs(store))
    assert counts == [0, 1, 1, 1, 2]
    filled(tmp_path, [new])
    assert kept_runs(store) == 0
    record_run(store, "kept")
    assert kept_runs(store) == 1
