# For `promtool test rules`, which e2e/monitoring.test.ts runs.
rule_files: [../charts/causeway/alerts/rules.yaml]

tests:
  - name: a group must stay degraded for five minutes
    interval: 1m
    input_series:
      - series: causeway_operator_group_condition{group="ns/sick",condition="Degraded"}
        values: 1x10
      - series: causeway_operator_group_condition{group="ns/well",condition="Degraded"}
        values: 1 1 0x8
      - series: causeway_operator_group_condition{group="ns/well",condition="Ready"}
        values: 1x10
    alert_rule_test:
      - { alertname: CausewayGroupDegraded, eval_time: 4m }
      - alertname: CausewayGroupDegraded
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, group: ns/sick }
            exp_annotations: { summary: ns/sick is degraded. Its Degraded condition says why. }

  - name: replicas' troubles name the replica, even where two pods have had one address
    interval: 1m
    input_series:
      - { series: 'causeway_replica_info{instance="1",pod="a",name="a",group="ns/g"}', values: 1x20 }
      - { series: 'causeway_replica_info{instance="1",pod="b",name="b",group="ns/g"}', values: 1x20 }
      - { series: 'causeway_replica_info{instance="2",pod="c",name="c",group="ns/solo"}', values: 1x20 }
      - { series: 'causeway_storage_failures_total{instance="1",pod="a"}', values: 0 0 0 1x17 }
      - { series: 'causeway_storage_failures_total{instance="1",pod="b"}', values: 0x20 }
      - { series: 'causeway_peers{instance="1",pod="a",state="eager"}', values: 0x20 }
      - { series: 'causeway_peers{instance="1",pod="a",state="passive"}', values: 3x20 }
      - { series: 'causeway_peers{instance="1",pod="b",state="eager"}', values: 0x20 }
      - { series: 'causeway_peers{instance="1",pod="b",state="lazy"}', values: 1x20 }
      - { series: 'causeway_peers{instance="2",pod="c",state="eager"}', values: 0x20 }
      - { series: 'causeway_link_lag_operations{instance="1",pod="b",peer="x"}', values: 20000x20 }
      - { series: 'causeway_link_lag_operations{instance="1",pod="b",peer="y"}', values: 20000x5 9x15 }
      - { series: 'causeway_multicast_stranded{instance="1",pod="a"}', values: 1 1 0x18 }
      - { series: 'causeway_multicast_stranded{instance="1",pod="b"}', values: 1x20 }
    alert_rule_test:
      - { alertname: CausewayWritesStranded, eval_time: 4m }
      - alertname: CausewayWritesStranded
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, group: ns/g, name: b }
            exp_annotations: { summary: "Writes at b in ns/g wait for a lost one, or a salvage." }
      - alertname: CausewayStorageFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, group: ns/g, name: a }
            exp_annotations: { summary: The storage of a in ns/g fails. See its log. }
      - { alertname: CausewayStorageFailing, eval_time: 10m }
      - alertname: CausewayReplicaIsolated
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, group: ns/g, name: a }
            exp_annotations: { summary: "a in ns/g has no link, so its writes have one copy." }
      - alertname: CausewayLinkLagging
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, group: ns/g, name: b, peer: x }
            exp_annotations: { summary: x stays far behind b in ns/g. }

  - name: a standby is no leader
    interval: 1m
    input_series:
      - { series: 'causeway_operator_leader{pod="a"}', values: 1x11 stale }
      - { series: 'causeway_operator_leader{pod="b"}', values: 0x30 }
    alert_rule_test:
      - { alertname: CausewayOperatorAbsent, eval_time: 11m }
      - alertname: CausewayOperatorAbsent
        eval_time: 23m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: No operator leads. Groups keep serving, but changes to them wait.
