# Partial replication with no broker. The root holds every bucket. Madrid holds only stock, and
# forwards carts between the two shops without keeping them.
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata: { name: chain }
spec:
  replicas: 4
  protocol: causal-multicast
  multicast: { delta: 1 }
  regions:
    - name: core
    - { name: madrid, buckets: [stock] }
    - { name: porto, parent: madrid, buckets: [carts, stock] }
    - { name: faro, parent: madrid, buckets: [carts] }
