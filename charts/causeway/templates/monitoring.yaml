{{- define "causeway.monitoringMetadata" -}}
name: {{ .name }}
namespace: {{ quote .root.Release.Namespace }}
labels: {{- merge (include "causeway.labels" .root | fromYaml) .values.labels | toYaml | nindent 2 }}
{{- end }}

{{- $name := .Release.Name | trunc 52 | trimSuffix "-" }}

{{- with .Values.monitoring.dashboards }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "causeway.monitoringMetadata" (dict "root" $ "values" . "name" (print $name "-dashboards")) | nindent 2 }}
data:
  {{- range $path, $_ := $.Files.Glob "dashboards/*.json" }}
  causeway-{{ base $path }}: {{ $.Files.Get $path | fromJson | toRawJson | quote }}
  {{- end }}
{{- end }}
{{- end }}

{{- with .Values.monitoring.podMonitor }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "causeway.monitoringMetadata" (dict "root" $ "values" . "name" (print $name "-replicas")) | nindent 2 }}
spec:
  {{- if $.Values.watchNamespaces }}
  namespaceSelector: { matchNames: {{ toJson $.Values.watchNamespaces }} }
  {{- else }}
  namespaceSelector: { any: true }
  {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/managed-by: causeway-operator
      app.kubernetes.io/component: replica
  podMetricsEndpoints:
    - port: http
      interval: {{ quote .interval }}
      # For groups with clientTls. Each has its own CA, and a scrape sends no credentials.
      tlsConfig: { insecureSkipVerify: true }
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_causeway_dev_scheme]
          regex: (https)
          targetLabel: __scheme__
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "causeway.monitoringMetadata" (dict "root" $ "values" . "name" (include "causeway.name" $)) | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "causeway.selector" $ | nindent 6 }}
  podMetricsEndpoints:
    - { port: http, interval: {{ quote .interval }} }
{{- end }}
{{- end }}

{{- with .Values.monitoring.alerts }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "causeway.monitoringMetadata" (dict "root" $ "values" . "name" (print $name "-alerts")) | nindent 2 }}
spec: {{- $.Files.Get "alerts/rules.yaml" | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- end }}
