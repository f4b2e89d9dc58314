# Five replicas in two regions. The same file runs three ways:
#
#   kubectl apply -f shop.yaml                     as pods
#   causeway up -f shop.yaml                       as local processes
#   causeway sim -f shop.yaml --scenario churn     in virtual time
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: shop
spec:
  replicas: 5 # change it here, or with: kubectl scale rg/shop --replicas=8
  protocol: eco-sync-tree
  regions: # a StatefulSet and a Service each; lisbon gets three replicas and tokyo two
    - name: lisbon
    - name: tokyo
  storage:
    size: 1Gi # per replica
