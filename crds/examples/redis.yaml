# For sites with no volumes: replicas keep their logs and snapshots in a Redis that you run.
# Give it appendonly yes and maxmemory-policy noeviction, then:
#
#   kubectl create secret generic sessions-redis --from-literal=url=redis://redis:6379
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: sessions
spec:
  replicas: 3
  storage:
    type: redis
    urlSecret: { name: sessions-redis, key: url }
