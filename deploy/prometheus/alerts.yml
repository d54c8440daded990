groups:
  - name: wayfix-vehicles
    rules:
      - alert: WayfixVehicleLost
        expr: >-
          wayfix_vehicle_tracking_state{state="lost"} == 1
          and ignoring (state) wayfix_vehicle_session_state{state="streaming"} == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.vehicle }} is lost"
          action: Check the sensor's view, then reset the session.

      - alert: WayfixVehicleSilent
        # The freshest replica counts, since a vehicle may have moved to another.
        expr: >-
          min by (job, vehicle) (wayfix_vehicle_last_contact_age_seconds) > 30
          unless on (job, vehicle) wayfix_vehicle_session_state{state="finished"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.vehicle }} has sent nothing for 30 s"
          action: Check the vehicle's link, power and sensor.

      - alert: WayfixVehicleDroppingScans
        expr: >-
          rate(wayfix_vehicle_dropped_scans_total[1m])
          / (rate(wayfix_vehicle_dropped_scans_total[1m]) + rate(wayfix_vehicle_scans_total[1m]))
          > 0.01
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vehicle }} drops over 1 % of its scans"
          action: Give the server more cores, add a replica, or choose a cheaper method.

      - alert: WayfixThinningScans
        expr: rate(wayfix_thinned_scans_total[1m]) / rate(wayfix_scans_total[1m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has time for only some points of over 10 % of its scans"
          action: Give the server more cores, or add a replica, before it drops scans.

      - alert: WayfixVehicleScansRefused
        expr: >-
          rate(wayfix_vehicle_refused_scans_total[1m])
          / (rate(wayfix_vehicle_refused_scans_total[1m]) + rate(wayfix_vehicle_scans_total[1m]))
          > 0.05
        for: 20s
        labels: {severity: critical}
        annotations:
          summary: "over 5 % of the scans of {{ $labels.vehicle }} are refused"
          action: "`wayfix events VEHICLE` gives the cause."

      - alert: WayfixClockStepped
        expr: increase(wayfix_events_total{kind="clock_stepped"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "the clock of a vehicle on {{ $labels.instance }} has stepped"
          action: Tracking goes on. Find the vehicle with `wayfix events`, and check its time source.

      - alert: WayfixVehicleNotLocalized
        expr: >-
          wayfix_vehicle_localized == 0
          and ignoring (state) wayfix_vehicle_session_state{state="streaming"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.vehicle }} is not localized in its saved map"
          action: If it is within the mapped area, set its pose.

  - name: wayfix-servers
    rules:
      - alert: WayfixServerDown
        expr: up{job="wayfix"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          action: Check that it runs and, with tokens on, that Prometheus has a viewer's token.

      - alert: WayfixServerSaturated
        expr: rate(wayfix_process_cpu_seconds_total[1m]) / wayfix_process_cpu_cores > 0.9
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses over 90 % of its cores"
          action: Give it more cores, or add a replica.

      - alert: WayfixServerNearlyFull
        expr: wayfix_resident_sessions / wayfix_max_sessions > 0.9
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds over 90 % of its session limit"
          action: Raise limits.max_sessions, or add a replica.

      - alert: WayfixCheckpointsFailing
        # Fenced writes are no fault: another replica has taken the vehicle over.
        expr: rate(wayfix_checkpoint_failures_total{reason!="fenced"}[1m]) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "checkpoints fail on {{ $labels.instance }}: {{ $labels.reason }}"
          action: Check the disk or the database. Tracking goes on, but would not survive a restart.

      - alert: WayfixStoreDown
        expr: wayfix_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its store"
          action: Check the database. Nothing new is durable until it is back.

      - alert: WayfixStoreNearlyFull
        # PostgreSQL does not tell how much room it has, so watch its disk by other means.
        expr: >-
          wayfix_store_free_bytes < 0.1 * wayfix_store_bytes
          or predict_linear(wayfix_store_free_bytes[1h], 4 * 3600) < 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "the store of {{ $labels.instance }} is running out of room"
          action: Delete drives, set store_budget_bytes, shorten retention, or give it a larger disk.

      - alert: WayfixStoreOverBudget
        expr: wayfix_store_used_bytes > (wayfix_store_budget_bytes > 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "the store of {{ $labels.instance }} is over its budget"
          action: No finished drive is left to delete. Delete saved maps, or raise the budget.
