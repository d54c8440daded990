# promtool test rules deploy/prometheus/alerts_test.yml
# In each case one vehicle or server is in trouble, and the others must stay quiet.
rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - interval: 10s
    input_series:
      - series: wayfix_vehicle_tracking_state{vehicle="a", state="lost"}
        values: 0 0 1 1 1
      - series: wayfix_vehicle_session_state{vehicle="a", state="streaming"}
        values: 1+0x4
      - series: wayfix_vehicle_tracking_state{vehicle="ended", state="lost"}
        values: 1+0x4
      - series: wayfix_vehicle_session_state{vehicle="ended", state="streaming"}
        values: 0+0x4
    alert_rule_test:
      - {alertname: WayfixVehicleLost, eval_time: 20s, exp_alerts: []}
      - alertname: WayfixVehicleLost
        eval_time: 40s
        exp_alerts:
          - exp_labels: {vehicle: a, state: lost, severity: critical}
            exp_annotations:
              summary: "a is lost"
              action: Check the sensor's view, then reset the session.

  - interval: 10s
    input_series:
      - series: wayfix_vehicle_last_contact_age_seconds{vehicle="a"}
        values: 0+10x6
      - series: wayfix_vehicle_last_contact_age_seconds{vehicle="ended"}
        values: 0+10x6
      - series: wayfix_vehicle_session_state{vehicle="ended", state="finished"}
        values: 1+0x6
      - series: wayfix_vehicle_last_contact_age_seconds{vehicle="moved", instance="old"}
        values: 0+10x6
      - series: wayfix_vehicle_last_contact_age_seconds{vehicle="moved", instance="new"}
        values: 0+0x6
    alert_rule_test:
      - {alertname: WayfixVehicleSilent, eval_time: 30s, exp_alerts: []}
      - alertname: WayfixVehicleSilent
        eval_time: 50s
        exp_alerts:
          - exp_labels: {vehicle: a, severity: critical}
            exp_annotations:
              summary: "a has sent nothing for 30 s"
              action: Check the vehicle's link, power and sensor.

  - interval: 10s
    input_series:
      - series: wayfix_vehicle_dropped_scans_total{vehicle="a"}
        values: 0+10x12
      - series: wayfix_vehicle_scans_total{vehicle="a"}
        values: 0+90x12
      - series: wayfix_vehicle_dropped_scans_total{vehicle="once"}
        values: 7+0x12
      - series: wayfix_vehicle_scans_total{vehicle="once"}
        values: 0+100x12
    alert_rule_test:
      - {alertname: WayfixVehicleDroppingScans, eval_time: 50s, exp_alerts: []}
      - alertname: WayfixVehicleDroppingScans
        eval_time: 2m
        exp_alerts:
          - exp_labels: {vehicle: a, severity: warning}
            exp_annotations:
              summary: "a drops over 1 % of its scans"
              action: Give the server more cores, add a replica, or choose a cheaper method.

  - interval: 10s
    input_series:
      - series: wayfix_thinned_scans_total{instance="a"}
        values: 0+20x40
      - series: wayfix_scans_total{instance="a"}
        values: 0+100x40
      - series: wayfix_thinned_scans_total{instance="seldom"}
        values: 0+5x40
      - series: wayfix_scans_total{instance="seldom"}
        values: 0+100x40
    alert_rule_test:
      - {alertname: WayfixThinningScans, eval_time: 4m, exp_alerts: []}
      - alertname: WayfixThinningScans
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: "a has time for only some points of over 10 % of its scans"
              action: Give the server more cores, or add a replica, before it drops scans.

  - interval: 10s
    input_series:
      - series: wayfix_vehicle_localized{vehicle="a"}
        values: 0+0x9
      - series: wayfix_vehicle_session_state{vehicle="a", state="streaming"}
        values: 1+0x9
      - series: wayfix_vehicle_localized{vehicle="locks"}
        values: 0 0 1+0x7
      - series: wayfix_vehicle_session_state{vehicle="locks", state="streaming"}
        values: 1+0x9
    alert_rule_test:
      - {alertname: WayfixVehicleNotLocalized, eval_time: 50s, exp_alerts: []}
      - alertname: WayfixVehicleNotLocalized
        eval_time: 80s
        exp_alerts:
          - exp_labels: {vehicle: a, severity: warning}
            exp_annotations:
              summary: "a is not localized in its saved map"
              action: If it is within the mapped area, set its pose.

  - interval: 10s
    input_series:
      - series: up{instance="a", job="wayfix"}
        values: 1 0+0x5
      - series: up{instance="b", job="other"}
        values: 0+0x6
    alert_rule_test:
      - {alertname: WayfixServerDown, eval_time: 20s, exp_alerts: []}
      - alertname: WayfixServerDown
        eval_time: 50s
        exp_alerts:
          - exp_labels: {instance: a, job: wayfix, severity: critical}
            exp_annotations:
              summary: "a cannot be scraped"
              action: Check that it runs and, with tokens on, that Prometheus has a viewer's token.

  - interval: 10s
    input_series:
      - series: wayfix_process_cpu_seconds_total{instance="a"}
        values: 0+19x24
      - series: wayfix_process_cpu_cores{instance="a"}
        values: 2+0x24
      - series: wayfix_process_cpu_seconds_total{instance="b"}
        values: 0+19x24
      - series: wayfix_process_cpu_cores{instance="b"}
        values: 8+0x24
    alert_rule_test:
      - {alertname: WayfixServerSaturated, eval_time: 1m, exp_alerts: []}
      - alertname: WayfixServerSaturated
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: "a uses over 90 % of its cores"
              action: Give it more cores, or add a replica.

  - interval: 10s
    input_series:
      - series: wayfix_resident_sessions{instance="a"}
        values: 95+0x18
      - series: wayfix_max_sessions{instance="a"}
        values: 100+0x18
      - series: wayfix_resident_sessions{instance="b"}
        values: 95+0x18
      - series: wayfix_max_sessions{instance="b"}
        values: 200+0x18
    alert_rule_test:
      - {alertname: WayfixServerNearlyFull, eval_time: 1m, exp_alerts: []}
      - alertname: WayfixServerNearlyFull
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations:
              summary: "a holds over 90 % of its session limit"
              action: Raise limits.max_sessions, or add a replica.

  - interval: 10s
    input_series:
      - series: wayfix_checkpoint_failures_total{instance="a", reason="disk_full"}
        values: 0+1x9
      - series: wayfix_checkpoint_failures_total{instance="a", reason="fenced"}
        values: 0+1x9
    alert_rule_test:
      - {alertname: WayfixCheckpointsFailing, eval_time: 20s, exp_alerts: []}
      - alertname: WayfixCheckpointsFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: a, reason: disk_full, severity: critical}
            exp_annotations:
              summary: "checkpoints fail on a: disk_full"
              action: Check the disk or the database. Tracking goes on, but would not survive a restart.

  - interval: 10s
    input_series:
      - series: wayfix_store_up{instance="a"}
        values: 1 0+0x5
      - series: wayfix_store_up{instance="b"}
        values: 1 0 1+0x4
    alert_rule_test:
      - {alertname: WayfixStoreDown, eval_time: 20s, exp_alerts: []}
      - alertname: WayfixStoreDown
        eval_time: 50s
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: "a cannot reach its store"
              action: Check the database. Nothing new is durable until it is back.

  - interval: 10s
    input_series:
      - series: wayfix_vehicle_refused_scans_total{vehicle="a"}
        values: 0+100x6
      - series: wayfix_vehicle_scans_total{vehicle="a"}
        values: 50+0x6
      - series: wayfix_vehicle_refused_scans_total{vehicle="b"}
        values: 0+1x6
      - series: wayfix_vehicle_scans_total{vehicle="b"}
        values: 0+100x6
      - series: wayfix_events_total{instance="a", kind="clock_stepped"}
        values: 0 0 1+0x40
      - series: wayfix_events_total{instance="b", kind="connected"}
        values: 0+1x42
    alert_rule_test:
      - alertname: WayfixVehicleScansRefused
        eval_time: 30s
        exp_alerts:
          - exp_labels: {vehicle: a, severity: critical}
            exp_annotations:
              summary: "over 5 % of the scans of a are refused"
              action: "`wayfix events VEHICLE` gives the cause."
      - alertname: WayfixClockStepped
        eval_time: 30s
        exp_alerts:
          - exp_labels: {instance: a, kind: clock_stepped, severity: warning}
            exp_annotations:
              summary: "the clock of a vehicle on a has stepped"
              action: Tracking goes on. Find the vehicle with `wayfix events`, and check its time source.
      - {alertname: WayfixClockStepped, eval_time: 6m, exp_alerts: []}

  - interval: 1m
    input_series:
      - series: wayfix_store_free_bytes{instance="filling"}
        values: 1000-10x20
      - series: wayfix_store_free_bytes{instance="slow"}
        values: 1000-1x20
      - series: wayfix_store_bytes{instance="slow"}
        values: 500+1x20
      - series: wayfix_store_used_bytes{instance="over"}
        values: 500+0x20
      - series: wayfix_store_budget_bytes{instance="over"}
        values: 400+0x20
      - series: wayfix_store_used_bytes{instance="none"}
        values: 500+0x20
      - series: wayfix_store_budget_bytes{instance="none"}
        values: 0+0x20
    alert_rule_test:
      - {alertname: WayfixStoreNearlyFull, eval_time: 5m, exp_alerts: []}
      - alertname: WayfixStoreNearlyFull
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: filling, severity: warning}
            exp_annotations:
              summary: "the store of filling is running out of room"
              action: Delete drives, set store_budget_bytes, shorten retention, or give it a larger disk.
      - alertname: WayfixStoreOverBudget
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: over, severity: warning}
            exp_annotations:
              summary: "the store of over is over its budget"
              action: No finished drive is left to delete. Delete saved maps, or raise the budget.
