{{- if .Values.crds.install }}
# Generated from crds/schema.ts by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: replicagroups.causeway.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: causeway.dev
  scope: Namespaced
  names:
    kind: ReplicaGroup
    plural: replicagroups
    singular: replicagroup
    shortNames:
      - rg
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Desired
          type: integer
          jsonPath: .spec.replicas
        - name: Ready
          type: integer
          jsonPath: .status.readyReplicas
        - name: Protocol
          type: string
          jsonPath: .spec.protocol
        - name: Status
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          x-kubernetes-validations:
            - rule: self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: must be lower-case letters, digits and "-", and start with a letter
              fieldPath: .metadata.name
            - rule: self.spec.regions.all(r, size(self.metadata.name) + 1 + size(r.name) <= 52)
              message: "is too long: NAME-REGION names a StatefulSet, so it must fit 52 characters"
              fieldPath: .metadata.name
            - rule: self.spec.regions.all(r, !has(r.gesto) || 4 <= 50 - size(self.metadata.name) - size(r.name) &&
                r.gesto.cloudlets.all(c, size(c.name) <= 50 - size(self.metadata.name) -
                size(r.name)))
              message: "is too long: NAME-REGION-CLOUDLET and NAME-REGION-nats name StatefulSets, so they must fit
                52 characters"
              fieldPath: .metadata.name
          description: A causally consistent CRDT store whose replicas all take reads and writes.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
            spec:
              type: object
              required:
                - replicas
              x-kubernetes-validations:
                - rule: self.regions.all(a, self.regions.exists_one(b, a.name == b.name))
                  message: must not name a region twice
                  fieldPath: .regions
                - rule: self.regions.all(r, r.name != 'peers')
                  message: 'must not name a region "peers": the headless Service has that name'
                  fieldPath: .regions
                - rule: "!has(self.latency) || self.latency.links.all(l, l.between.all(n, self.regions.exists(r,
                    r.name == n)))"
                  message: must only name regions that are in spec.regions
                  fieldPath: .latency.links
                - rule: duration(self.logTtl) >= duration('1s')
                  message: must be at least 1s
                  fieldPath: .logTtl
                - rule: self.protocol in ['eco-sync-tree', 'sync-tree'] || self.regions.all(r, !has(r.gesto))
                  message: must be eco-sync-tree or sync-tree when a region has gesto
                  fieldPath: .protocol
                - rule: self.replicas == 0 || self.replicas >= size(self.regions) || self.regions.all(r,
                    !has(r.gesto))
                  message: "must be 0 or at least the number of regions: cloudlets need a full replica in theirs"
                  fieldPath: .replicas
                - rule: self.replicas == 0 || self.regions.all(r, r.?gesto.?stableCopies.orValue(0) <= self.replicas)
                  message: must be 0 or at least gesto.stableCopies, or no cloudlet could acknowledge a write
                  fieldPath: .replicas
                - rule: self.regions.all(a, !has(a.gesto) || self.regions.all(b, !b.name.startsWith(a.name + '-')))
                  message: "must not have a name that begins with that of a region with gesto and \"-\": such names
                    are kept for that region's cloudlets"
                  fieldPath: .regions
                - rule: self.protocol == 'causal-multicast' || !has(self.multicast)
                  message: is only for the protocol causal-multicast
                  fieldPath: .multicast
                - rule: self.protocol == 'causal-multicast' || self.regions.all(r, !has(r.buckets) && !has(r.parent))
                  message: can have buckets or a parent only under the protocol causal-multicast
                  fieldPath: .regions
                - rule: "!(self.protocol == 'causal-multicast') || !has(self.regions[0].buckets)"
                  message: "must begin with a region that has no buckets: the root is there, and holds them all"
                  fieldPath: .regions
                - rule: self.regions.all(r, !has(r.parent) || r.parent != r.name && self.regions.filter(p, p.name ==
                    r.parent || p.name == r.name)[0].name == r.parent)
                  message: must list each region's parent before that region
                  fieldPath: .regions
                - rule: "!has(self.multicast) || self.multicast.fanOut > 1 || self.replicas <= 64"
                  message: must be 2 or more in a group of over 64 replicas
                  fieldPath: .multicast.fanOut
                - rule: self.protocol == 'semantic' || !has(self.operations)
                  message: needs the protocol semantic
                  fieldPath: .operations
                - rule: self.protocol != 'semantic' || !has(self.workload)
                  message: writes registers, which the protocol semantic does not serve
                  fieldPath: .workload
                - rule: self.protocol != 'semantic' || self.replicas <= 64
                  message: must be at most 64 under semantic, where all link to all
                  fieldPath: .replicas
                - rule: "!has(self.operations) || self.operations.all(o, self.operations.exists_one(p, p.name ==
                    o.name))"
                  message: must not name an operation twice
                  fieldPath: .operations
                - rule: "!has(self.operations) || self.operations.all(o, o.parameters.all(a, !(a in ['after',
                    'limit']) && o.parameters.exists_one(b, a == b)))"
                  message: must not name a parameter twice, or call one "after" or "limit", which page a query
                  fieldPath: .operations
                - rule: "!has(self.operations) || self.operations.all(o, o.needs.all(n, self.operations.exists(p,
                    p.name == n.operation)))"
                  message: must only need operations that are declared
                  fieldPath: .operations
                - rule: "!has(self.operations) || self.operations.all(o, o.needs.all(n, n.operation != o.name) &&
                    self.operations.map(p, p.name == o.name || o.needs.exists(n, n.operation ==
                    p.name), p.name == o.name).isSorted())"
                  message: must list each operation after those that it needs, so that there is no cycle
                  fieldPath: .operations
                - rule: "!has(self.operations) || self.operations.all(o, o.needs.all(n, !has(n.match) || size(n.match)
                    > 0))"
                  message: 'must give a match a pair such as "id: owner", or leave it out to depend by name'
                  fieldPath: .operations
                - rule: "!has(self.operations) || self.operations.all(o, o.needs.all(n, !has(n.match) ||
                    n.match.all(k, n.match[k] in o.parameters) && self.operations.all(p, p.name !=
                    n.operation || n.match.all(k, k in p.parameters))))"
                  message: must match parameters of the needed operation (the keys) with its own (the values)
                  fieldPath: .operations
                - rule: "!has(self.operations) || self.operations.all(o, !has(o.conflicts) || size(o.conflicts) == 0)"
                  message: "must not conflict: only coordination between sites could keep such operations apart"
                  fieldPath: .operations
                - rule: self.protocol == oldSelf.protocol || self.protocol in ['eco-sync-tree', 'sync-tree'] &&
                    oldSelf.protocol in ['eco-sync-tree', 'sync-tree']
                  message: "can change only between eco-sync-tree and sync-tree: other protocols do not mix"
                  fieldPath: .protocol
                - rule: self.storage.type == oldSelf.storage.type
                  message: is immutable
                  fieldPath: .storage.type
                - rule: has(self.storage.class) == has(oldSelf.storage.class) && (!has(self.storage.class) ||
                    self.storage.class == oldSelf.storage.class)
                  message: is immutable
                  fieldPath: .storage.class
                - rule: "!quantity(self.storage.size).isLessThan(quantity(oldSelf.storage.size))"
                  message: can grow but not shrink
                  fieldPath: .storage.size
                - rule: "!(self.protocol == 'causal-multicast') || self.regions[0].name == oldSelf.regions[0].name"
                  message: "must keep their first under causal-multicast: the root is there"
                  fieldPath: .regions
                - rule: self.regions.all(a, oldSelf.regions.all(b, a.name != b.name || has(a.buckets) ==
                    has(b.buckets)))
                  message: "cannot switch a region between some buckets and all, as its volumes would not open: add a
                    region under a new name"
                  fieldPath: .regions
                - rule: self.replicas == 0 && oldSelf.replicas == 0 || self.security.peerTls ==
                    oldSelf.security.peerTls
                  message: "can change only while replicas is 0: old and new replicas could not link"
                  fieldPath: .security.peerTls
                - rule: "!has(oldSelf.operations) || oldSelf.operations.all(o, has(self.operations) && o in
                    self.operations)"
                  message: "can be added, but not changed or removed: their invocations stay"
                  fieldPath: .operations
              description: The group that you want.
              properties:
                replicas:
                  type: integer
                  minimum: 0
                  maximum: 10000
                  description: How many replicas run, over all regions.
                protocol:
                  default: eco-sync-tree
                  description: How writes spread. Only eco-sync-tree and sync-tree can change into each other.
                  type: string
                  enum:
                    - eco-sync-tree
                    - sync-tree
                    - causal-plumtree
                    - causal-flood
                    - periodic-sync
                    - semantic
                    - causal-multicast
                operations:
                  description: "For the protocol semantic: what clients can invoke, and what each depends on."
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[A-Za-z][A-Za-z0-9_]*$
                        description: As clients invoke it.
                      parameters:
                        default: []
                        description: Their names.
                        maxItems: 8
                        type: array
                        items:
                          type: string
                          maxLength: 63
                          pattern: ^[A-Za-z][A-Za-z0-9_]*$
                      needs:
                        default: []
                        description: What every replica must have executed first.
                        maxItems: 8
                        type: array
                        items:
                          type: object
                          required:
                            - operation
                          properties:
                            operation:
                              type: string
                              maxLength: 63
                              pattern: ^[A-Za-z][A-Za-z0-9_]*$
                              description: An operation that is listed earlier.
                            match:
                              description: "Parameters of the needed operation, each with the parameter of this one that it must
                                equal. If absent, the dependency is by name: on every invocation so
                                far, and at least one."
                              type: object
                              maxProperties: 8
                              additionalProperties:
                                type: string
                                maxLength: 63
                                pattern: ^[A-Za-z][A-Za-z0-9_]*$
                      conflicts:
                        description: Operations that must not run concurrently with this one. Any is refused.
                        maxItems: 32
                        type: array
                        items:
                          type: string
                          maxLength: 63
                          pattern: ^[A-Za-z][A-Za-z0-9_]*$
                multicast:
                  description: "For causal-multicast: the shape of its tree."
                  type: object
                  properties:
                    delta:
                      default: 1
                      description: How many dead replicas in a row are stepped over at once.
                      type: integer
                      minimum: 0
                      maximum: 3
                    fanOut:
                      default: 4
                      description: How many children a replica has within its region.
                      type: integer
                      minimum: 1
                      maximum: 16
                regions:
                  description: The sites. Each gets one replica, in this order; the rest are spread by weight.
                  default:
                    - name: default
                  minItems: 1
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        maxLength: 50
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: Part of the names of its StatefulSet, Service and pods.
                      weight:
                        default: 1
                        description: Its share of the replicas.
                        type: integer
                        minimum: 1
                        maximum: 10000
                      nodeSelector:
                        description: Labels that this region's nodes must have, on top of spec.nodeSelector.
                        type: object
                        additionalProperties:
                          type: string
                          maxLength: 63
                          pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                      gesto:
                        description: Gives the region a broker and partial replicas.
                        type: object
                        x-kubernetes-validations:
                          - rule: self.cloudlets.all(a, self.cloudlets.exists_one(b, a.name == b.name))
                            message: must not name a cloudlet twice
                            fieldPath: .cloudlets
                          - rule: self.cloudlets.all(c, c.name != 'nats' && c.name != 'peers')
                            message: 'must not name a cloudlet "nats" or "peers": Services have those names'
                            fieldPath: .cloudlets
                        properties:
                          cloudlets:
                            default: []
                            description: Replicas of some buckets.
                            maxItems: 64
                            type: array
                            items:
                              type: object
                              required:
                                - name
                                - buckets
                              properties:
                                name:
                                  type: string
                                  maxLength: 50
                                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                  description: Its StatefulSet and Service are called GROUP-REGION-NAME.
                                buckets:
                                  minItems: 1
                                  maxItems: 256
                                  type: array
                                  description: The buckets that it holds. An edit fetches or drops data with no restart.
                                  items:
                                    type: string
                                    pattern: ^([ -~]{1,255}|[\s\S]{1,63})$
                                    not:
                                      enum:
                                        - "."
                                        - ..
                                nodeSelector:
                                  description: Labels that its node must have, over the region's.
                                  type: object
                                  additionalProperties:
                                    type: string
                                    maxLength: 63
                                    pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                          broker:
                            description: The NATS that carries the region's metadata.
                            default: {}
                            type: object
                            x-kubernetes-validations:
                              - rule: "!has(self.servers) || self.servers in [1, 3]"
                                message: must be 1 or 3
                                fieldPath: .servers
                              - rule: "!has(self.urlSecret) || !has(self.servers) && !has(self.image)"
                                message: names your own NATS, so it does not go with servers or image
                                fieldPath: .urlSecret
                            properties:
                              servers:
                                description: "How many NATS servers the operator runs: 1 (if unset) or 3."
                                type: integer
                              image:
                                description: The servers' image, of NATS 2.10 or newer; nats:2.15.3 if unset.
                                type: string
                                maxLength: 512
                                pattern: ^\S+$
                              urlSecret:
                                description: Where to find the nats:// or tls:// URL of a NATS that you run, with JetStream.
                                type: object
                                required:
                                  - name
                                properties:
                                  name:
                                    type: string
                                    maxLength: 253
                                    pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                                    description: The name of a Secret in the group's namespace.
                                  key:
                                    default: url
                                    description: The key that holds the URL.
                                    type: string
                                    maxLength: 253
                                    pattern: ^[-._a-zA-Z0-9]+$
                          stableCopies:
                            description: The fault policy. If set (k-stability), a cloudlet acknowledges a write once this many
                              full replicas hold it. If unset (optimistic), once its own volume
                              does.
                            type: integer
                            minimum: 1
                            maximum: 4
                      buckets:
                        description: "For causal-multicast: the buckets that its replicas hold; all if unset. An edit
                          fetches or drops data with no restart."
                        minItems: 1
                        maxItems: 256
                        type: array
                        items:
                          type: string
                          pattern: ^([ -~]{1,255}|[\s\S]{1,63})$
                          not:
                            enum:
                              - "."
                              - ..
                      parent:
                        description: "For causal-multicast: the earlier region that it hangs from; the first if unset."
                        type: string
                        maxLength: 50
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                storage:
                  description: Where replicas keep their data.
                  default:
                    type: file
                    size: 1Gi
                    retention:
                      whenScaled: Retain
                      whenDeleted: Retain
                  type: object
                  x-kubernetes-validations:
                    - rule: has(self.urlSecret) == (self.type == 'redis')
                      message: is needed for type redis, and only for it
                      fieldPath: .urlSecret
                    - rule: "!has(self.class) || self.type == 'file'"
                      message: does not go with type redis, which uses no volume
                      fieldPath: .class
                  properties:
                    type:
                      default: file
                      description: A volume per replica (file), or a Redis that you run (redis). Immutable.
                      type: string
                      enum:
                        - file
                        - redis
                    size:
                      default: 1Gi
                      description: The size of each volume. It can grow if the class allows that, but not shrink.
                      type: string
                      maxLength: 16
                      pattern: ^([1-9][0-9]*(\.[0-9]+)?|0\.[0-9]*[1-9][0-9]*)(M|G|T|Mi|Gi|Ti)$
                    class:
                      description: The volumes' StorageClass; the cluster's default if unset. Immutable.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    retention:
                      description: When volumes are deleted. By default, never.
                      default:
                        whenScaled: Retain
                        whenDeleted: Retain
                      type: object
                      properties:
                        whenScaled:
                          default: Retain
                          description: What becomes of the volume of a replica that has handed its writes over and left.
                            Scaling to zero always keeps one volume, which holds all the data.
                          type: string
                          enum:
                            - Retain
                            - Delete
                        whenDeleted:
                          default: Retain
                          description: What becomes of the volumes when the group is deleted.
                          type: string
                          enum:
                            - Retain
                            - Delete
                    urlSecret:
                      description: Where to find the redis:// or rediss:// URL, for type redis.
                      type: object
                      required:
                        - name
                      properties:
                        name:
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                          description: The name of a Secret in the group's namespace.
                        key:
                          default: url
                          description: The key that holds the URL.
                          type: string
                          maxLength: 253
                          pattern: ^[-._a-zA-Z0-9]+$
                security:
                  description: Tokens, TLS and NetworkPolicies.
                  default:
                    auth:
                      enabled: true
                    peerTls:
                      enabled: true
                    clientTls:
                      enabled: false
                    networkPolicy:
                      enabled: false
                  type: object
                  properties:
                    auth:
                      description: Bearer tokens for the HTTP API.
                      default:
                        enabled: true
                      type: object
                      x-kubernetes-validations:
                        - rule: self.enabled || !has(self.secretName)
                          message: has no effect unless enabled is true
                          fieldPath: .secretName
                      properties:
                        enabled:
                          default: true
                          description: Whether requests need a bearer token.
                          type: boolean
                        secretName:
                          description: Your own Secret, with the keys admin, write and read. If unset, NAME-tokens is
                            generated.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    peerTls:
                      description: Mutual TLS between replicas. It can change only while replicas is 0.
                      default:
                        enabled: true
                      type: object
                      x-kubernetes-validations:
                        - rule: self.enabled || !has(self.secretName)
                          message: has no effect unless enabled is true
                          fieldPath: .secretName
                      properties:
                        enabled:
                          default: true
                          description: Whether replicas encrypt their links, and demand a certificate of the group.
                          type: boolean
                        secretName:
                          description: Your own Secret, with tls.crt, tls.key and ca.crt. If unset, the group gets its own CA.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    clientTls:
                      description: TLS for the HTTP API.
                      default:
                        enabled: false
                      type: object
                      x-kubernetes-validations:
                        - rule: self.enabled || !has(self.secretName)
                          message: has no effect unless enabled is true
                          fieldPath: .secretName
                      properties:
                        enabled:
                          default: false
                          description: Whether port 8080 speaks HTTPS instead of HTTP.
                          type: boolean
                        secretName:
                          description: Your own Secret, with tls.crt and tls.key. If unset, the group's CA signs a
                            certificate.
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                    networkPolicy:
                      description: A NetworkPolicy for the group's pods.
                      default:
                        enabled: false
                      type: object
                      properties:
                        enabled:
                          default: false
                          description: Admits only the group's own pods, the operator and the clients below.
                          type: boolean
                        clients:
                          description: Who may reach the HTTP port, Prometheus included; the group's namespace if unset.
                          maxItems: 64
                          type: array
                          items:
                            type: object
                            properties:
                              namespaceLabels:
                                description: "Labels of the pods' namespaces: {} for any, and the group's own if unset."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                              podLabels:
                                description: Labels of the pods; any pod if unset.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                logTtl:
                  default: 60s
                  description: How long operations stay in the log, where the protocol collects it. A replica that was
                    away for longer catches up from state instead.
                  type: string
                  maxLength: 32
                  pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$
                latency:
                  description: Emulated network conditions, for tests.
                  type: object
                  x-kubernetes-validations:
                    - rule: self.links.all(a, self.links.exists_one(b, a.between[0] in b.between && a.between[1] in
                        b.between))
                      message: must not join the same two regions twice
                      fieldPath: .links
                    - rule: "!has(self.grid) || !has(self.withinRegion) && self.links.all(l, !has(l.delay))"
                      message: sets every delay, so it does not go with withinRegion or a link's delay
                      fieldPath: .grid
                  properties:
                    mode:
                      default: auto
                      description: "What shapes the traffic: the kernel (netem), the replica's transport (userspace), or
                        the kernel where it can and the transport otherwise (auto)."
                      type: string
                      enum:
                        - auto
                        - netem
                        - userspace
                    links:
                      default: []
                      description: Conditions between pairs of regions.
                      maxItems: 128
                      type: array
                      items:
                        type: object
                        required:
                          - between
                        x-kubernetes-validations:
                          - rule: self.between[0] != self.between[1]
                            message: must name two different regions; use withinRegion for the delay inside one
                            fieldPath: .between
                          - rule: "!has(self.jitter) || has(self.delay) && duration(self.jitter) <= duration(self.delay)"
                            message: needs a delay that is at least as long
                            fieldPath: .jitter
                        properties:
                          between:
                            minItems: 2
                            maxItems: 2
                            type: array
                            description: The two regions that the link joins.
                            items:
                              type: string
                              maxLength: 50
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          delay:
                            description: The delay each way, such as 110ms.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$
                          jitter:
                            description: How far the delay varies, up and down.
                            type: string
                            maxLength: 32
                            pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$
                          loss:
                            description: The share of packets lost each way, such as 0.5%.
                            type: string
                            maxLength: 10
                            pattern: ^(100|[0-9]{1,2}(\.[0-9]+)?)%$
                          rate:
                            description: The bandwidth each way, such as 512kbit, 10mbit or 1gbit.
                            type: string
                            maxLength: 16
                            pattern: ^[1-9][0-9]*[kmg]bit$
                          cut:
                            default: false
                            description: Whether the two regions are cut apart.
                            type: boolean
                    withinRegion:
                      description: The delay each way between replicas of one region.
                      type: string
                      maxLength: 32
                      pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$
                    grid:
                      description: Puts the replicas on a grid, and delays each pair according to its distance.
                      type: object
                      x-kubernetes-validations:
                        - rule: duration(self.minDelay) <= duration(self.maxDelay)
                          message: must not be shorter than minDelay
                          fieldPath: .maxDelay
                      properties:
                        minDelay:
                          default: 10ms
                          description: The delay each way between the nearest replicas.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$
                        maxDelay:
                          default: 100ms
                          description: The delay each way between the farthest ones.
                          type: string
                          maxLength: 32
                          pattern: ^([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h)){1,4}$
                workload:
                  description: Makes the replicas write by themselves, for tests.
                  type: object
                  properties:
                    rate:
                      default: 1
                      description: Writes per replica per second.
                      type: number
                      minimum: 0
                      maximum: 10000
                    payloadBytes:
                      default: 1024
                      description: The size of each write.
                      type: integer
                      minimum: 1
                      maximum: 262144
                paused:
                  default: false
                  description: Stops the operator from changing anything but the status.
                  type: boolean
                image:
                  description: The replicas' image; the operator's own if unset.
                  type: string
                  maxLength: 512
                  pattern: ^\S+$
                imagePullPolicy:
                  default: IfNotPresent
                  description: When nodes pull the image.
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: Credentials for pulling the image.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                        description: A Secret in the group's namespace.
                resources:
                  default:
                    requests:
                      cpu: 50m
                      memory: 128Mi
                  description: The compute resources of each replica.
                  type: object
                  properties:
                    requests:
                      description: What each replica is guaranteed.
                      type: object
                      additionalProperties:
                        minimum: 0
                        pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                        x-kubernetes-int-or-string: true
                    limits:
                      description: What each replica may use at most.
                      type: object
                      additionalProperties:
                        minimum: 0
                        pattern: ^([0-9]+(?:\.[0-9]+)?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$
                        x-kubernetes-int-or-string: true
                nodeSelector:
                  description: Labels that the nodes of all replicas must have.
                  type: object
                  additionalProperties:
                    type: string
                    maxLength: 63
                    pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                tolerations:
                  description: Taints that the replicas tolerate.
                  type: array
                  items:
                    type: object
                    properties:
                      key:
                        description: The taint's key; every key if unset.
                        type: string
                      operator:
                        description: How to match; Equal if unset.
                        type: string
                        enum:
                          - Equal
                          - Exists
                      value:
                        description: The taint's value, for Equal.
                        type: string
                      effect:
                        description: The taint's effect; every effect if unset.
                        type: string
                        enum:
                          - NoSchedule
                          - PreferNoSchedule
                          - NoExecute
                      tolerationSeconds:
                        description: How long a NoExecute taint is tolerated.
                        type: integer
                affinity:
                  description: The pods' affinity, as in a Pod's spec.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                topologySpreadConstraints:
                  description: As in a Pod's spec. If unset, replicas spread over nodes where they can.
                  type: array
                  items:
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                priorityClassName:
                  description: The pods' PriorityClass.
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                podLabels:
                  description: More labels for the pods. The operator's own win.
                  type: object
                  additionalProperties:
                    type: string
                    maxLength: 63
                    pattern: ^([A-Za-z0-9]([-_.A-Za-z0-9]*[A-Za-z0-9])?)?$
                podAnnotations:
                  description: Annotations for the pods. Changing one restarts the replicas, one at a time.
                  type: object
                  additionalProperties:
                    type: string
            status:
              description: The group as the operator last saw it.
              type: object
              properties:
                observedGeneration:
                  type: integer
                  description: The generation of the spec that this status speaks of.
                replicas:
                  type: integer
                  description: How many replicas have a pod, including those that are leaving.
                readyReplicas:
                  type: integer
                  description: How many replicas are ready.
                selector:
                  type: string
                  description: The label selector of the group's pods.
                regions:
                  type: array
                  description: The same counts by region.
                  items:
                    type: object
                    required:
                      - name
                      - replicas
                      - readyReplicas
                    properties:
                      name:
                        type: string
                        description: The region's name.
                      replicas:
                        type: integer
                        description: How many of its replicas have a pod.
                      readyReplicas:
                        type: integer
                        description: How many of those are ready.
                      holders:
                        description: The ordinals of its replicas that have run, and so must hand over before they go.
                        type: array
                        items:
                          type: integer
                cloudlets:
                  type: array
                  description: The cloudlets, which the counts leave out.
                  items:
                    type: object
                    required:
                      - name
                      - region
                      - ready
                    properties:
                      name:
                        type: string
                        description: The cloudlet's name.
                      region:
                        type: string
                        description: Its region.
                      ready:
                        type: boolean
                        description: Whether its pod is ready.
                      gateway:
                        description: The full replica that it is attached to.
                        type: string
                conditions:
                  type: array
                  description: Ready, Progressing, Degraded and, with spec.latency, LatencyEmulated.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: Which condition this is, such as Ready, Progressing or Degraded.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: Why, in one word, for programs.
                      message:
                        type: string
                        description: Why, for people.
                      observedGeneration:
                        type: integer
                        description: The generation of the spec that it speaks of.
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When it last changed between holding and not holding.
{{- end }}
