# The synthetic application of the semantic consistency thesis (§6.1): one operation with five
# dependencies by parameter.
apiVersion: causeway.dev/v1alpha1
kind: ReplicaGroup
metadata:
  name: synthetic
spec:
  replicas: 3
  protocol: semantic
  operations:
    - { name: op1, parameters: [id] }
    - { name: op2, parameters: [id] }
    - { name: op3, parameters: [id] }
    - { name: op4, parameters: [id] }
    - { name: op5, parameters: [id] }
    - name: opZ
      parameters: [p1, p2, p3, p4, p5]
      needs:
        - { operation: op1, match: { id: p1 } }
        - { operation: op2, match: { id: p2 } }
        - { operation: op3, match: { id: p3 } }
        - { operation: op4, match: { id: p4 } }
        - { operation: op5, match: { id: p5 } }
