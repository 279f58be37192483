# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: passing trouble fires nothing
    interval: 1m
    input_series:
      - {series: 'elfstore_unreadable_blocks{instance="a"}', values: '0 3 0x58'}
      - {series: 'elfstore_raft_is_leader{instance="a",group="g",owner="north"}', values: '0x60'}
      - {series: 'elfstore_raft_is_leader{instance="b",group="g",owner="north"}', values: '1 0 1x58'}
      - {series: 'elfstore_under_protected_blocks{instance="a"}', values: '3x20 0x39'}
      - {series: 'elfstore_repair_backlog_blocks{instance="a"}', values: '3x60'}
      - {series: 'elfstore_repair_copied_bytes_total{instance="a"}', values: '0+1000x60'}
      - {series: 'up{instance="a",job="elfstore"}', values: '1 0 0 1x57'}
      - {series: 'elfstore_fog_disk_low{instance="a"}', values: '0x60'}
      - {series: 'elfstore_edge_up{instance="a",edge="pi"}', values: '1 0x4 1x54'}
      - {series: 'elfstore_edge_free_bytes{instance="a",edge="other"}', values: '20x60'}
      - {series: 'elfstore_edge_used_bytes{instance="a",edge="other"}', values: '80x60'}
      - {series: 'elfstore_requests_total{instance="a",outcome="ok"}', values: '0+100x60'}
      - {series: 'elfstore_requests_total{instance="a",outcome="not_found"}', values: '0+10x60'}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[1h])
        eval_time: 59m
        exp_samples: []
  - name: lasting trouble fires every alert
    interval: 1m
    input_series:
      - {series: 'elfstore_unreadable_blocks{instance="a"}', values: '3x60'}
      - {series: 'elfstore_raft_is_leader{instance="a",group="g",owner="north"}', values: '0x60'}
      - {series: 'elfstore_raft_is_leader{instance="b",group="g",owner="north"}', values: '0x60'}
      - {series: 'elfstore_under_protected_blocks{instance="a"}', values: '3x60'}
      - {series: 'elfstore_repair_backlog_blocks{instance="a"}', values: '3x60'}
      - {series: 'elfstore_repair_copied_bytes_total{instance="a"}', values: '1000x60'}
      - {series: 'up{instance="a",job="elfstore"}', values: '0x60'}
      - {series: 'elfstore_fog_disk_low{instance="a"}', values: '1x60'}
      - {series: 'elfstore_edge_up{instance="a",edge="pi"}', values: '0x60'}
      - {series: 'elfstore_edge_free_bytes{instance="a",edge="other"}', values: '10x60'}
      - {series: 'elfstore_edge_used_bytes{instance="a",edge="other"}', values: '80x60'}
      - {series: 'elfstore_requests_total{instance="a",outcome="ok"}', values: '0+100x60'}
      - {series: 'elfstore_requests_total{instance="a",outcome="unavailable"}', values: '0+10x60'}
    alert_rule_test:
      - alertname: ElfStoreBlocksUnreadable
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "3 blocks have no copy on an edge that is up; bring back the edges that elfctl status shows as down"}
      - alertname: ElfStoreNoLeader
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, group: g, owner: north}
            exp_annotations: {summary: "The metadata of north has no leader; bring back the fogs of its pool"}
      - alertname: ElfStoreBlocksUnderProtected
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "3 blocks miss their reliability target; elfctl status says why"}
      - alertname: ElfStoreRepairStalled
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Repair at a has work and copies nothing; add edges or space"}
      - alertname: ElfStoreFogDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, job: elfstore}
            exp_annotations: {summary: "The fog at a does not answer; its pool may not survive another failure"}
      - alertname: ElfStoreFogDiskLow
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "The disk of the fog at a is nearly full, and it refuses puts; free space there"}
      - alertname: ElfStoreEdgeDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, edge: pi}
            exp_annotations: {summary: "Edge pi is down; restart it, or run elfctl node remove"}
      - alertname: ElfStoreSpaceLow
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Under 15% of the edges' space is free; add edges, or set retention"}
      - alertname: ElfStoreRequestsFailing
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Over 5% of the requests at a fail; see elfctl status"}
