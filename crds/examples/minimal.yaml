# The smallest group: three replicas in one region, each with a 1Gi volume.
# Clients in the cluster reach it at http://notes:8080, with this bearer token:
#
#   kubectl get secret notes-tokens -o jsonpath='{.data.write}' | base64 -d
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: notes
spec:
  replicas: 3
