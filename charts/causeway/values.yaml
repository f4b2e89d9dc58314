# The operator's image, which is also the image of groups that name none. No image is published:
# docs/kubernetes.md shows how to build and load one.
image:
  repository: causeway
  tag: "" # the chart's appVersion if empty
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The namespaces to watch, each with a Role of its own. If empty: all, with a ClusterRole.
watchNamespaces: []

crds:
  # Install and upgrade the ReplicaGroup CRD. Turn it off in all but one release per cluster.
  install: true

# One operator leads; more are standbys.
replicaCount: 1
logLevel: info

# See docs/monitoring.md. Each `labels` is for the selector of whatever is to pick the object up.
monitoring:
  # prometheus.io annotations on the operator and on every replica. A change restarts the replicas.
  scrapeAnnotations: false
  # These two need the Prometheus Operator's CRDs.
  podMonitor: { enabled: false, interval: 15s, labels: {} }
  alerts: { enabled: false, labels: {} }
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboards: { enabled: true, labels: { grafana_dashboard: "1" } }

resources:
  requests: { cpu: 50m, memory: 160Mi }
  limits: { memory: 512Mi }
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podLabels: {}
podAnnotations: {}
