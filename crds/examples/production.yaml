# A group pinned to real zones, with its resources and the fate of its volumes spelt out.
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: carts
spec:
  replicas: 6
  regions:
    - name: west
      weight: 2 # four replicas here, two in the east
      nodeSelector: { topology.kubernetes.io/zone: west-1a }
    - name: east
      nodeSelector: { topology.kubernetes.io/zone: east-1a }
  logTtl: 10m # a replica that is away for less catches up from the log alone
  storage:
    size: 20Gi # can grow later, if the class allows expansion
    class: ssd
    retention:
      whenScaled: Delete # only after the replica has handed its writes over
      whenDeleted: Retain
  security: # tokens and mutual TLS between replicas are on anyway
    clientTls: { enabled: true }
    networkPolicy:
      enabled: true
      clients:
        - podLabels: { team: checkout }
        - namespaceLabels: { kubernetes.io/metadata.name: monitoring }
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { memory: 1Gi }
  tolerations:
    - { key: dedicated, value: storage, effect: NoSchedule }
  podLabels:
    team: checkout
