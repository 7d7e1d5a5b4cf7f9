# promtool test rules oreroute-alerts.test.yml: each alert fires on its fault, and not just short of it.
rule_files: [oreroute-alerts.yml]
evaluation_interval: 1m
tests:

  - name: OrerouteDown fires
    interval: 1m
    input_series:
      - series: up{job="oreroute",instance="a"}
        values: 1 1 0+0x120
    alert_rule_test:
      - alertname: OrerouteDown
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, job: oreroute, instance: a }
            exp_annotations:
              summary: The service does not answer Prometheus, so trucks may have no destinations.
              runbook_url: docs/runbook.md#oreroutedown

  - name: OrerouteDown fires
    interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: OrerouteDown
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, job: oreroute }
            exp_annotations:
              summary: The service does not answer Prometheus, so trucks may have no destinations.
              runbook_url: docs/runbook.md#oreroutedown

  - name: OrerouteDown stays quiet
    interval: 1m
    input_series:
      - series: up{job="oreroute",instance="a"}
        values: 1+0x59 0 1+0x60
    alert_rule_test:
      - alertname: OrerouteDown
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteErrors fires
    interval: 1m
    input_series:
      - series: grpc_server_handled_total{job="oreroute",instance="a",grpc_code="OK"}
        values: 0+100x120
      - series: grpc_server_handled_total{job="oreroute",instance="a",grpc_code="INVALID_ARGUMENT"}
        values: 0+10x120
      - series: oreroute_http_handled_total{job="oreroute",instance="a",grpc_code="OK"}
        values: 0+100x120
      - series: oreroute_http_handled_total{job="oreroute",instance="a",grpc_code="INVALID_ARGUMENT"}
        values: 0+10x120
    alert_rule_test:
      - alertname: OrerouteErrors
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: Over 5% of calls fail.
              runbook_url: docs/runbook.md#orerouteerrors

  - name: OrerouteErrors fires
    interval: 1m
    input_series:
      - series: oreroute_http_handled_total{job="oreroute",instance="a",grpc_code="OK"}
        values: 0+100x120
      - series: oreroute_http_handled_total{job="oreroute",instance="a",grpc_code="INVALID_ARGUMENT"}
        values: 0+10x120
    alert_rule_test:
      - alertname: OrerouteErrors
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: Over 5% of calls fail.
              runbook_url: docs/runbook.md#orerouteerrors

  - name: OrerouteErrors stays quiet
    interval: 1m
    input_series:
      - series: grpc_server_handled_total{job="oreroute",instance="a",grpc_code="OK"}
        values: 0+100x120
      - series: grpc_server_handled_total{job="oreroute",instance="a",grpc_code="INVALID_ARGUMENT"}
        values: 0+2x120
      - series: oreroute_http_handled_total{job="oreroute",instance="a",grpc_code="OK"}
        values: 0+100x120
      - series: oreroute_http_handled_total{job="oreroute",instance="a",grpc_code="INVALID_ARGUMENT"}
        values: 0+2x120
    alert_rule_test:
      - alertname: OrerouteErrors
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteRefusedBlocks fires
    interval: 1m
    input_series:
      - series: oreroute_refused_blocks_total{job="oreroute",instance="a"}
        values: 0+5x120
      - series: oreroute_decisions_total{job="oreroute",instance="a"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteRefusedBlocks
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: Over one block is refused for every twenty answered, counting those in batches and streams.
              runbook_url: docs/runbook.md#orerouterefusedblocks

  - name: OrerouteRefusedBlocks stays quiet
    interval: 1m
    input_series:
      - series: oreroute_refused_blocks_total{job="oreroute",instance="a"}
        values: 0+1x120
      - series: oreroute_decisions_total{job="oreroute",instance="a"}
        values: 0+100x120
    alert_rule_test:
      - alertname: OrerouteRefusedBlocks
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteSlowAnswers fires
    interval: 1m
    input_series:
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.1"}
        values: 0+95x120
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.25"}
        values: 0+100x120
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="+Inf"}
        values: 0+100x120
    alert_rule_test:
      - alertname: OrerouteSlowAnswers
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: Over 1% of Assign calls take more than 100 ms.
              runbook_url: docs/runbook.md#orerouteslowanswers

  - name: OrerouteSlowAnswers fires
    interval: 1m
    input_series:
      - series: oreroute_http_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.1"}
        values: 0+95x120
      - series: oreroute_http_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.25"}
        values: 0+100x120
      - series: oreroute_http_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="+Inf"}
        values: 0+100x120
    alert_rule_test:
      - alertname: OrerouteSlowAnswers
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: Over 1% of Assign calls take more than 100 ms.
              runbook_url: docs/runbook.md#orerouteslowanswers

  - name: OrerouteSlowAnswers stays quiet
    interval: 1m
    input_series:
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.1"}
        values: 0+100x120
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.25"}
        values: 0+100x120
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="+Inf"}
        values: 0+100x120
      - series: oreroute_http_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.1"}
        values: 0+100x120
      - series: oreroute_http_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="0.25"}
        values: 0+100x120
      - series: oreroute_http_handling_seconds_bucket{job="oreroute",instance="a",grpc_method="Assign",le="+Inf"}
        values: 0+100x120
    alert_rule_test:
      - alertname: OrerouteSlowAnswers
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteStalePolicy fires
    interval: 1m
    input_series:
      - series: oreroute_policy_age_seconds{job="oreroute",instance="a"}
        values: 1300000+60x120
    alert_rule_test:
      - alertname: OrerouteStalePolicy
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: The policy was trained over 14 days ago.
              runbook_url: docs/runbook.md#oreroutestalepolicy

  - name: OrerouteStalePolicy stays quiet
    interval: 1m
    input_series:
      - series: oreroute_policy_age_seconds{job="oreroute",instance="a"}
        values: 1100000+60x120
    alert_rule_test:
      - alertname: OrerouteStalePolicy
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteRetrainingFailed fires
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_outcome{job="oreroute",instance="a",outcome="failed"}
        values: 0 0 1+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingFailed
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a, outcome: failed }
            exp_annotations:
              summary: The last retraining failed. The policy before it still serves.
              runbook_url: docs/runbook.md#orerouteretrainingfailed

  - name: OrerouteRetrainingFailed stays quiet
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_outcome{job="oreroute",instance="a",outcome="failed"}
        values: 0+0x120
      - series: oreroute_retrain_last_outcome{job="oreroute",instance="a",outcome="kept"}
        values: 1+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingFailed
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteRetrainingStuck fires
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_start_timestamp_seconds{job="oreroute",instance="a"}
        values: -12000+0x120
      - series: oreroute_retrain_running{job="oreroute",instance="a"}
        values: 1+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingStuck
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: A retraining began over four hours ago, and has recorded no end.
              runbook_url: docs/runbook.md#orerouteretrainingstuck

  - name: OrerouteRetrainingStuck stays quiet
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_start_timestamp_seconds{job="oreroute",instance="a"}
        values: -12000+0x120
      - series: oreroute_retrain_running{job="oreroute",instance="a"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingStuck
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteRetrainingStuck stays quiet
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_start_timestamp_seconds{job="oreroute",instance="a"}
        values: 0+0x120
      - series: oreroute_retrain_running{job="oreroute",instance="a"}
        values: 1+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingStuck
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteRetrainingOverdue fires
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_success_timestamp_seconds{job="oreroute",instance="a"}
        values: -110000+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingOverdue
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: No retraining has succeeded for 30 hours.
              runbook_url: docs/runbook.md#orerouteretrainingoverdue

  - name: OrerouteRetrainingOverdue stays quiet
    interval: 1m
    input_series:
      - series: oreroute_retrain_last_success_timestamp_seconds{job="oreroute",instance="a"}
        values: -86400+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingOverdue
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteReloadFailed fires
    interval: 1m
    input_series:
      - series: oreroute_policy_reload_failing{job="oreroute",instance="a"}
        values: 0 1+0x120
    alert_rule_test:
      - alertname: OrerouteReloadFailed
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: The policy on disk cannot be loaded. The old one serves, but a restart would fail.
              runbook_url: docs/runbook.md#oreroutereloadfailed

  - name: OrerouteReloadFailed stays quiet
    interval: 1m
    input_series:
      - series: oreroute_policy_reload_failing{job="oreroute",instance="a"}
        values: 0+0x58 1 1 0+0x60
    alert_rule_test:
      - alertname: OrerouteReloadFailed
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteLedgerFailing fires
    interval: 1m
    input_series:
      - series: oreroute_ledger_failing{job="oreroute",instance="a"}
        values: 0 1+0x120
    alert_rule_test:
      - alertname: OrerouteLedgerFailing
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, job: oreroute, instance: a }
            exp_annotations:
              summary: Answers are not reaching the ledger. Its disk or its database is failing.
              runbook_url: docs/runbook.md#orerouteledgerfailing

  - name: OrerouteLedgerFailing stays quiet
    interval: 1m
    input_series:
      - series: oreroute_ledger_failing{job="oreroute",instance="a"}
        values: 1+0x30 0+0x90
    alert_rule_test:
      - alertname: OrerouteLedgerFailing
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteInventoryMissed fires
    interval: 1m
    input_series:
      - series: oreroute_inventory_missed{job="oreroute",instance="a",kind="move"}
        values: 0 2+0x120
      - series: oreroute_inventory_missed{job="oreroute",instance="b",kind="move"}
        values: 0 2+0x120
    alert_rule_test:
      - alertname: OrerouteInventoryMissed
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, kind: move }
            exp_annotations:
              summary: The inventory lacks 2 move(s) from when the ledger was failing.
              runbook_url: docs/runbook.md#orerouteinventorymissed

  - name: OrerouteInventoryMissed stays quiet
    interval: 1m
    input_series:
      - series: oreroute_inventory_missed{job="oreroute",instance="a",kind="move"}
        values: 0+0x50 2+0x12 0+0x60
    alert_rule_test:
      - alertname: OrerouteInventoryMissed
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteDrift fires
    interval: 1m
    input_series:
      - series: oreroute_cluster_drift{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0.4+0x120
    alert_rule_test:
      - alertname: OrerouteDrift
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, mine: pit, material: ore }
            exp_annotations:
              summary: The ore of pit is unlike its simulations.
              runbook_url: docs/runbook.md#oreroutedrift

  - name: OrerouteDrift stays quiet
    interval: 1m
    input_series:
      - series: oreroute_cluster_drift{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0.2+0x120
    alert_rule_test:
      - alertname: OrerouteDrift
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteUnusualBlocks fires
    interval: 1m
    input_series:
      - series: oreroute_unusual_blocks_total{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0+1x120
      - series: oreroute_decisions_total{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0+10x120
    alert_rule_test:
      - alertname: OrerouteUnusualBlocks
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, mine: pit, material: ore }
            exp_annotations:
              summary: Over 5% of the ore of pit is unlike any block trained on.
              runbook_url: docs/runbook.md#orerouteunusualblocks

  - name: OrerouteUnusualBlocks stays quiet
    interval: 1m
    input_series:
      - series: oreroute_unusual_blocks_total{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0+1x120
      - series: oreroute_decisions_total{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0+100x120
    alert_rule_test:
      - alertname: OrerouteUnusualBlocks
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteUnusualBlocks stays quiet
    interval: 1m
    input_series:
      - series: oreroute_unusual_blocks_total{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0+0x40 1+0x80
      - series: oreroute_decisions_total{job="oreroute",instance="a",mine="pit",material="ore"}
        values: 0+0x40 2+0x80
    alert_rule_test:
      - alertname: OrerouteUnusualBlocks
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteMistippedLoads fires
    interval: 1m
    input_series:
      - series: oreroute_mistipped_loads_total{job="oreroute",instance="a",told="mill",tipped="dump"}
        values: 0+0x20 1+0x10 2+0x10 3+0x80
    alert_rule_test:
      - alertname: OrerouteMistippedLoads
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, told: mill, tipped: dump }
            exp_annotations:
              summary: Three or more loads for mill were tipped at dump within an hour.
              runbook_url: docs/runbook.md#oreroutemistippedloads

  - name: OrerouteMistippedLoads stays quiet
    interval: 1m
    input_series:
      - series: oreroute_mistipped_loads_total{job="oreroute",instance="a",told="mill",tipped="dump"}
        values: 0+0x20 1+0x10 2+0x90
    alert_rule_test:
      - alertname: OrerouteMistippedLoads
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteMistippedLoads stays quiet once a tip is corrected
    interval: 1m
    input_series:
      - series: oreroute_mistipped_loads_total{job="oreroute",instance="a",told="mill",tipped="dump"}
        values: 0+0x20 1+0x10 2+0x10 3+0x80
      - series: oreroute_retracted_mistips_total{job="oreroute",instance="a",told="mill",tipped="dump"}
        values: 0+0x45 1+0x80
    alert_rule_test:
      - alertname: OrerouteMistippedLoads
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteCertificateExpiring fires
    interval: 1m
    input_series:
      - series: oreroute_certificate_expiry_timestamp_seconds{job="oreroute",instance="a"}
        values: 1000000+0x120
    alert_rule_test:
      - alertname: OrerouteCertificateExpiring
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: The service's certificate ends within 14 days.
              runbook_url: docs/runbook.md#oreroutecertificateexpiring

  - name: OrerouteCertificateExpiring stays quiet
    interval: 1m
    input_series:
      - series: oreroute_certificate_expiry_timestamp_seconds{job="oreroute",instance="a"}
        values: 2000000+0x120
    alert_rule_test:
      - alertname: OrerouteCertificateExpiring
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteNotSteering fires
    interval: 1m
    input_series:
      - series: oreroute_steering{job="oreroute",instance="a"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteNotSteering
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: The service should steer, but the trained table has answered for five minutes.
              runbook_url: docs/runbook.md#oreroutenotsteering

  - name: OrerouteNotSteering stays quiet
    interval: 1m
    input_series:
      - series: oreroute_steering{job="oreroute",instance="a"}
        values: 1+0x57 0+0x2 1+0x60
    alert_rule_test:
      - alertname: OrerouteNotSteering
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteOverflow fires
    interval: 1m
    input_series:
      - series: oreroute_overflowing_loads_total{job="oreroute",instance="a"}
        values: 0+0x45 1+0x75
    alert_rule_test:
      - alertname: OrerouteOverflow
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: critical, job: oreroute, instance: a }
            exp_annotations:
              summary: Loads had no room at any destination, and were sent past a capacity.
              runbook_url: docs/runbook.md#orerouteoverflow

  - name: OrerouteOverflow stays quiet
    interval: 1m
    input_series:
      - series: oreroute_overflowing_loads_total{job="oreroute",instance="a"}
        values: 1+0x120
    alert_rule_test:
      - alertname: OrerouteOverflow
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteOverdrawnStockpile fires
    interval: 1m
    input_series:
      - series: oreroute_inventory_overdrawn_tonnes{job="oreroute",instance="a",location="pile"}
        values: 500+0x120
    alert_rule_test:
      - alertname: OrerouteOverdrawnStockpile
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, location: pile }
            exp_annotations:
              summary: More was reclaimed from pile than the inventory held.
              runbook_url: docs/runbook.md#orerouteoverdrawnstockpile

  - name: OrerouteOverdrawnStockpile stays quiet
    interval: 1m
    input_series:
      - series: oreroute_inventory_overdrawn_tonnes{job="oreroute",instance="a",location="pile"}
        values: 40+0x120
    alert_rule_test:
      - alertname: OrerouteOverdrawnStockpile
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteBookIsOff fires
    interval: 1m
    input_series:
      - series: oreroute_inventory_survey_difference_tonnes{job="oreroute",instance="a",location="pile"}
        values: -30000+0x120
      - series: oreroute_inventory_tonnes{job="oreroute",instance="a",location="pile"}
        values: 100000+0x120
      - series: oreroute_inventory_survey_timestamp_seconds{job="oreroute",instance="a",location="pile"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteBookIsOff
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, location: pile }
            exp_annotations:
              summary: The last survey of pile was far from the inventory.
              runbook_url: docs/runbook.md#oreroutebookisoff

  - name: OrerouteBookIsOff stays quiet
    interval: 1m
    input_series:
      - series: oreroute_inventory_survey_difference_tonnes{job="oreroute",instance="a",location="pile"}
        values: 5000+0x120
      - series: oreroute_inventory_tonnes{job="oreroute",instance="a",location="pile"}
        values: 100000+0x120
      - series: oreroute_inventory_survey_timestamp_seconds{job="oreroute",instance="a",location="pile"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteBookIsOff
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteBlocksReloadFailed fires
    interval: 1m
    input_series:
      - series: oreroute_blocks_reload_failing{job="oreroute",instance="a"}
        values: 1+0x120
    alert_rule_test:
      - alertname: OrerouteBlocksReloadFailed
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: The block file on disk cannot be read. The old one serves, but a restart would fail.
              runbook_url: docs/runbook.md#orerouteblocksreloadfailed

  - name: OrerouteBlocksReloadFailed stays quiet
    interval: 1m
    input_series:
      - series: oreroute_blocks_reload_failing{job="oreroute",instance="a"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteBlocksReloadFailed
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteCalendarEnding fires
    interval: 1m
    input_series:
      - series: oreroute_calendar_end_timestamp_seconds{job="oreroute",instance="a"}
        values: 1000000+0x120
    alert_rule_test:
      - alertname: OrerouteCalendarEnding
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, instance: a }
            exp_annotations:
              summary: The policy's calendar ends within 14 days.
              runbook_url: docs/runbook.md#oreroutecalendarending

  - name: OrerouteCalendarEnding stays quiet
    interval: 1m
    input_series:
      - series: oreroute_calendar_end_timestamp_seconds{job="oreroute",instance="a"}
        values: 2000000+0x120
    alert_rule_test:
      - alertname: OrerouteCalendarEnding
        eval_time: 1h
        exp_alerts: []

  - name: OrerouteRetrainingKept fires once for two replicas
    interval: 1m
    input_series:
      - series: oreroute_retrain_kept_runs{job="oreroute",instance="a"}
        values: 7+0x120
      - series: oreroute_retrain_kept_runs{job="oreroute",instance="b"}
        values: 7+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingKept
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute }
            exp_annotations:
              summary: 7 retrainings in a row have kept the policy, although their inputs had changed.
              runbook_url: docs/runbook.md#orerouteretrainingkept

  - name: OrerouteRetrainingKept stays quiet
    interval: 1m
    input_series:
      - series: oreroute_retrain_kept_runs{job="oreroute",instance="a"}
        values: 6+0x120
      - series: oreroute_retrain_kept_runs{job="oreroute",instance="b"}
        values: 6+0x120
    alert_rule_test:
      - alertname: OrerouteRetrainingKept
        eval_time: 1h
        exp_alerts: []

  - name: A replica that once had calls, and now gets none, fires nothing
    interval: 1m
    input_series:
      - series: up{job="oreroute",instance="a"}
        values: 1+0x120
      - series: up{job="oreroute",instance="b"}
        values: 1+0x120
      - series: oreroute_steering{job="oreroute",instance="a"}
        values: 1+0x120
      - series: oreroute_steering{job="oreroute",instance="b"}
        values: 1+0x120
      - series: oreroute_cluster_drift{job="oreroute",instance="b",mine="pit",material="ore"}
        values: 0.4+0x120
      - series: grpc_server_handled_total{job="oreroute",instance="b",grpc_code="UNAVAILABLE"}
        values: 9+0x120
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="b",grpc_method="Assign",le="0.5"}
        values: 9+0x120
      - series: grpc_server_handling_seconds_bucket{job="oreroute",instance="b",grpc_method="Assign",le="+Inf"}
        values: 9+0x120
      - series: oreroute_refused_blocks_total{job="oreroute",instance="b"}
        values: 9+0x120
      - series: oreroute_decisions_total{job="oreroute",instance="b"}
        values: 9+0x120
    alert_rule_test:
      - alertname: OrerouteDown
        eval_time: 1h
        exp_alerts: []
      - alertname: OrerouteNotSteering
        eval_time: 1h
        exp_alerts: []
      - alertname: OrerouteDrift
        eval_time: 1h
        exp_alerts: []
      - alertname: OrerouteErrors
        eval_time: 1h
        exp_alerts: []
      - alertname: OrerouteSlowAnswers
        eval_time: 1h
        exp_alerts: []
      - alertname: OrerouteRefusedBlocks
        eval_time: 1h
        exp_alerts: []

  - name: Two replicas report one inventory, and its alerts fire once
    interval: 1m
    input_series:
      - series: oreroute_inventory_overdrawn_tonnes{job="oreroute",instance="a",location="rich"}
        values: 150+0x120
      - series: oreroute_inventory_overdrawn_tonnes{job="oreroute",instance="b",location="rich"}
        values: 150+0x120
      - series: oreroute_inventory_survey_difference_tonnes{job="oreroute",instance="a",location="rich"}
        values: 5000+0x120
      - series: oreroute_inventory_survey_difference_tonnes{job="oreroute",instance="b",location="rich"}
        values: 5000+0x120
      - series: oreroute_inventory_tonnes{job="oreroute",instance="a",location="rich"}
        values: 1000+0x120
      - series: oreroute_inventory_tonnes{job="oreroute",instance="b",location="rich"}
        values: 1000+0x120
      - series: oreroute_inventory_survey_timestamp_seconds{job="oreroute",instance="a",location="rich"}
        values: 0+0x120
      - series: oreroute_inventory_survey_timestamp_seconds{job="oreroute",instance="b",location="rich"}
        values: 0+0x120
    alert_rule_test:
      - alertname: OrerouteOverdrawnStockpile
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, location: rich }
            exp_annotations:
              summary: More was reclaimed from rich than the inventory held.
              runbook_url: docs/runbook.md#orerouteoverdrawnstockpile
      - alertname: OrerouteBookIsOff
        eval_time: 1h
        exp_alerts:
          - exp_labels: { severity: warning, job: oreroute, location: rich }
            exp_annotations:
              summary: The last survey of rich was far from the inventory.
              runbook_url: docs/runbook.md#oreroutebookisoff
