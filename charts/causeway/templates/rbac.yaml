{{- define "causeway.groupRules" -}}
- apiGroups: [causeway.dev]
  resources: [replicagroups]
  verbs: [list, watch]
- apiGroups: [causeway.dev]
  resources: [replicagroups/status]
  verbs: [patch]
# Lets a group's objects hold up its foreground deletion.
- apiGroups: [causeway.dev]
  resources: [replicagroups/finalizers]
  verbs: [update]
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [services, persistentvolumeclaims]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch]
# Rolling updates delete pods, and an annotation gives each netem sidecar its plan.
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch, patch, delete]
# Tokens, certificates and brokers' passwords. Each is fetched by name, and none is listed.
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, create, update]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
# Only Events say why a StatefulSet's pods are refused.
- apiGroups: [""]
  resources: [events]
  verbs: [list, create]
{{- end }}

{{- define "causeway.leaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "causeway.name" . }}]
  verbs: [get, update]
{{- end }}

{{- /* A role and its binding to the operator: cluster-wide if no namespace is given. */}}
{{- define "causeway.grant" }}
{{- $kind := ternary "ClusterRole" "Role" (empty .namespace) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "causeway.labels" .root | nindent 4 }}
rules: {{- include .rules .root | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: {{ .name }}
  {{- with .namespace }}
  namespace: {{ quote . }}
  {{- end }}
  labels: {{- include "causeway.labels" .root | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: {{ .name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "causeway.name" .root }}
    namespace: {{ quote .root.Release.Namespace }}
{{- end }}

{{- $name := include "causeway.name" . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ quote .Release.Namespace }}
  labels: {{- include "causeway.labels" . | nindent 4 }}
{{- include "causeway.grant" (dict "root" . "rules" "causeway.leaseRules" "name" (print $name "-lease") "namespace" .Release.Namespace) }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "causeway.grant" (dict "root" $ "rules" "causeway.groupRules" "name" (print $name "-" $.Release.Namespace) "namespace" .) }}
{{- end }}
