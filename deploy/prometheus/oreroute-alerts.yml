# Windows are long because a mine may ask only once a minute. The thresholds are a start: set the site's.
# Every replica reports the whole inventory, so its alerts take the `max`, and fire once.
groups:
  - name: oreroute
    rules:
      # Both ports together. `or` would drop a series whose labels the other port has too, hence `port`.
      - record: instance_code:oreroute_calls:rate10m
        expr: |
          sum by (instance, grpc_code) (
            rate(grpc_server_handled_total{job="oreroute"}[10m])
            or label_replace(rate(oreroute_http_handled_total{job="oreroute"}[10m]), "port", "http", "", "")
          )
      - record: instance_le:oreroute_assign_seconds:rate10m
        expr: |
          sum by (instance, le) (
            rate(grpc_server_handling_seconds_bucket{job="oreroute", grpc_method="Assign"}[10m])
            or label_replace(
              rate(oreroute_http_handling_seconds_bucket{job="oreroute", grpc_method="Assign"}[10m]),
              "port", "http", "", ""
            )
          )

      - alert: OrerouteDown
        expr: up{job="oreroute"} == 0 or absent(up{job="oreroute"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: The service does not answer Prometheus, so trucks may have no destinations.
          runbook_url: docs/runbook.md#oreroutedown

      - alert: OrerouteErrors
        expr: |
          sum by (instance) (instance_code:oreroute_calls:rate10m{grpc_code!~"OK|CANCELLED"})
            / sum by (instance) (instance_code:oreroute_calls:rate10m) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Over 5% of calls fail.
          runbook_url: docs/runbook.md#orerouteerrors

      - alert: OrerouteRefusedBlocks
        expr: |
          sum by (instance) (increase(oreroute_refused_blocks_total{job="oreroute"}[10m]))
            > 0.05 * sum by (instance) (increase(oreroute_decisions_total{job="oreroute"}[10m]))
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Over one block is refused for every twenty answered, counting those in batches and streams.
          runbook_url: docs/runbook.md#orerouterefusedblocks

      - alert: OrerouteSlowAnswers
        expr: histogram_quantile(0.99, instance_le:oreroute_assign_seconds:rate10m) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of Assign calls take more than 100 ms.
          runbook_url: docs/runbook.md#orerouteslowanswers

      - alert: OrerouteStalePolicy
        expr: oreroute_policy_age_seconds{job="oreroute"} > 14 * 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The policy was trained over 14 days ago.
          runbook_url: docs/runbook.md#oreroutestalepolicy

      - alert: OrerouteRetrainingFailed
        expr: oreroute_retrain_last_outcome{job="oreroute", outcome="failed"} == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The last retraining failed. The policy before it still serves.
          runbook_url: docs/runbook.md#orerouteretrainingfailed

      - alert: OrerouteRetrainingStuck
        expr: |
          time() - oreroute_retrain_last_start_timestamp_seconds{job="oreroute"} > 4 * 3600
            and oreroute_retrain_running{job="oreroute"} == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: A retraining began over four hours ago, and has recorded no end.
          runbook_url: docs/runbook.md#orerouteretrainingstuck

      - alert: OrerouteRetrainingOverdue
        expr: time() - oreroute_retrain_last_success_timestamp_seconds{job="oreroute"} > 30 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: No retraining has succeeded for 30 hours.
          runbook_url: docs/runbook.md#orerouteretrainingoverdue

      - alert: OrerouteRetrainingKept
        expr: max by (job) (oreroute_retrain_kept_runs{job="oreroute"}) >= 7
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} retrainings in a row have kept the policy, although their inputs had changed."
          runbook_url: docs/runbook.md#orerouteretrainingkept

      - alert: OrerouteReloadFailed
        expr: oreroute_policy_reload_failing{job="oreroute"} == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The policy on disk cannot be loaded. The old one serves, but a restart would fail.
          runbook_url: docs/runbook.md#oreroutereloadfailed

      - alert: OrerouteLedgerFailing
        expr: oreroute_ledger_failing{job="oreroute"} == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Answers are not reaching the ledger. Its disk or its database is failing.
          runbook_url: docs/runbook.md#orerouteledgerfailing

      - alert: OrerouteInventoryMissed
        expr: max by (job, kind) (oreroute_inventory_missed{job="oreroute"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The inventory lacks {{ $value }} {{ $labels.kind }}(s) from when the ledger was failing.
          runbook_url: docs/runbook.md#orerouteinventorymissed

      # A replica that gets no calls goes on showing the drift of its last ones.
      - alert: OrerouteDrift
        expr: |
          max by (mine, material) (
            oreroute_cluster_drift{job="oreroute"}
              unless on (instance) sum by (instance) (increase(oreroute_decisions_total{job="oreroute"}[30m])) == 0
          ) > 0.3
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.material }} of {{ $labels.mine }} is unlike its simulations.
          runbook_url: docs/runbook.md#oreroutedrift

      - alert: OrerouteUnusualBlocks
        expr: |
          sum by (mine, material) (increase(oreroute_unusual_blocks_total{job="oreroute"}[30m])) > 3
            > 0.05 * sum by (mine, material) (increase(oreroute_decisions_total{job="oreroute"}[30m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 5% of the {{ $labels.material }} of {{ $labels.mine }} is unlike any block trained on.
          runbook_url: docs/runbook.md#orerouteunusualblocks

      - alert: OrerouteMistippedLoads
        expr: |
          sum by (told, tipped) (increase(oreroute_mistipped_loads_total{job="oreroute"}[1h])) > 2.5
            unless sum by (told, tipped) (increase(oreroute_mistipped_loads_total{job="oreroute"}[1h]))
              - sum by (told, tipped) (increase(oreroute_retracted_mistips_total{job="oreroute"}[1h])) <= 2.5
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: Three or more loads for {{ $labels.told }} were tipped at {{ $labels.tipped }} within an hour.
          runbook_url: docs/runbook.md#oreroutemistippedloads

      - alert: OrerouteCertificateExpiring
        expr: oreroute_certificate_expiry_timestamp_seconds{job="oreroute"} - time() < 14 * 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The service's certificate ends within 14 days.
          runbook_url: docs/runbook.md#oreroutecertificateexpiring

      - alert: OrerouteNotSteering
        expr: oreroute_steering{job="oreroute"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The service should steer, but the trained table has answered for five minutes.
          runbook_url: docs/runbook.md#oreroutenotsteering

      - alert: OrerouteOverflow
        expr: increase(oreroute_overflowing_loads_total{job="oreroute"}[30m]) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Loads had no room at any destination, and were sent past a capacity.
          runbook_url: docs/runbook.md#orerouteoverflow

      - alert: OrerouteOverdrawnStockpile
        expr: max by (job, location) (oreroute_inventory_overdrawn_tonnes{job="oreroute"}) > 100
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: More was reclaimed from {{ $labels.location }} than the inventory held.
          runbook_url: docs/runbook.md#orerouteoverdrawnstockpile

      - alert: OrerouteBookIsOff
        expr: |
          max by (job, location) (
            abs(oreroute_inventory_survey_difference_tonnes{job="oreroute"})
              > 1000 + 0.2 * oreroute_inventory_tonnes{job="oreroute"}
              and time() - oreroute_inventory_survey_timestamp_seconds{job="oreroute"} < 12 * 3600
          )
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The last survey of {{ $labels.location }} was far from the inventory.
          runbook_url: docs/runbook.md#oreroutebookisoff

      - alert: OrerouteBlocksReloadFailed
        expr: oreroute_blocks_reload_failing{job="oreroute"} == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The block file on disk cannot be read. The old one serves, but a restart would fail.
          runbook_url: docs/runbook.md#orerouteblocksreloadfailed

      - alert: OrerouteCalendarEnding
        expr: oreroute_calendar_end_timestamp_seconds{job="oreroute"} - time() < 14 * 86400
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The policy's calendar ends within 14 days.
          runbook_url: docs/runbook.md#oreroutecalendarending
