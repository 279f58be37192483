# Example alert rules. They expect every fog to be scraped, under job="elfstore".
groups:
  - name: elfstore
    rules:
      - alert: ElfStoreBlocksUnreadable
        expr: sum(elfstore_unreadable_blocks) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} blocks have no copy on an edge that is up; bring back the edges that elfctl status shows as down"
      - alert: ElfStoreNoLeader
        expr: max by (group, owner) (elfstore_raft_is_leader) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The metadata of {{ $labels.owner }} has no leader; bring back the fogs of its pool"
      # The wait outlasts the default --repair-after, so that repair has had its turn.
      - alert: ElfStoreBlocksUnderProtected
        expr: sum(elfstore_under_protected_blocks) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} blocks miss their reliability target; elfctl status says why"
      - alert: ElfStoreRepairStalled
        expr: sum by (instance) (elfstore_repair_backlog_blocks) > 0 and on (instance) rate(elfstore_repair_copied_bytes_total[10m]) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Repair at {{ $labels.instance }} has work and copies nothing; add edges or space"
      - alert: ElfStoreFogDown
        expr: up{job="elfstore"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The fog at {{ $labels.instance }} does not answer; its pool may not survive another failure"
      - alert: ElfStoreFogDiskLow
        expr: elfstore_fog_disk_low == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The disk of the fog at {{ $labels.instance }} is nearly full, and it refuses puts; free space there"
      - alert: ElfStoreEdgeDown
        expr: max by (edge) (elfstore_edge_up) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Edge {{ $labels.edge }} is down; restart it, or run elfctl node remove"
      - alert: ElfStoreSpaceLow
        expr: sum(elfstore_edge_free_bytes) / (sum(elfstore_edge_free_bytes) + sum(elfstore_edge_used_bytes)) < 0.15
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Under 15% of the edges' space is free; add edges, or set retention"
      - alert: ElfStoreRequestsFailing
        expr: |
          sum by (instance) (rate(elfstore_requests_total{outcome=~"unavailable|internal"}[5m]))
            / sum by (instance) (rate(elfstore_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 5% of the requests at {{ $labels.instance }} fail; see elfctl status"
