# Two regions, each with a NATS broker and cloudlets that hold some of the buckets.
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata: { name: edge }
spec:
  replicas: 2
  regions:
    - name: lisbon
      gesto:
        cloudlets:
          - { name: porto, buckets: [carts, stock] }
          - { name: faro, buckets: [carts] }
    - name: tokyo
      gesto:
        cloudlets:
          - { name: osaka, buckets: [stock] }
