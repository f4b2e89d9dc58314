# A Prometheus rule file. The chart wraps it in a PrometheusRule if monitoring.alerts.enabled is set.
groups:
  - name: causeway
    rules:
      - alert: CausewayGroupDegraded
        expr: max by (group) (causeway_operator_group_condition{condition="Degraded"}) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.group }} is degraded. Its Degraded condition says why."

      - alert: CausewayStorageFailing
        expr: >-
          sum by (group, name) (
            increase(causeway_storage_failures_total[5m])
            * on (job, instance, namespace, pod) group_left (group, name) causeway_replica_info
          ) > 0
        labels: { severity: critical }
        annotations:
          summary: "The storage of {{ $labels.name }} in {{ $labels.group }} fails. See its log."

      - alert: CausewayReplicaIsolated
        expr: >-
          sum by (group, name) (
            causeway_peers{state!="passive"}
            * on (job, instance, namespace, pod) group_left (group, name) causeway_replica_info
          ) == 0
          and on (group) count by (group) (causeway_replica_info) > 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} in {{ $labels.group }} has no link, so its writes have one copy."

      - alert: CausewayLinkLagging
        expr: >-
          max by (group, name, peer) (
            causeway_link_lag_operations
            * on (job, instance, namespace, pod) group_left (group, name) causeway_replica_info
          ) > 10000
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.peer }} stays far behind {{ $labels.name }} in {{ $labels.group }}."

      - alert: CausewayWritesStranded
        expr: >-
          max by (group, name) (
            causeway_multicast_stranded
            * on (job, instance, namespace, pod) group_left (group, name) causeway_replica_info
          ) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Writes at {{ $labels.name }} in {{ $labels.group }} wait for a lost one, or a salvage."

      - alert: CausewayOperatorAbsent
        expr: absent(causeway_operator_leader == 1)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: No operator leads. Groups keep serving, but changes to them wait.
