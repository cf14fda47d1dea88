{{- with .Values.monitoring }}{{ if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "trunkline.metadata" (list $ "" "monitoring") | nindent 2 }}
  {{- with .labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "trunkline.selector" (list $ "supervisor") | nindent 6 }}
  {{- /* The rules know the job by the start of its name. The instance must not change with the pod. */}}
  {{- $job := dict "action" "replace" "targetLabel" "job" "replacement" "trunkline" }}
  {{- $instance := dict "action" "replace" "targetLabel" "instance" "replacement" (print $.Release.Namespace "/" $.Release.Name) }}
  {{- $scheme := $.Values.config.exchange.web_tls | empty | ternary "http" "https" }}
  endpoints: {{- merge (deepCopy .endpoint) (dict "port" "web" "scheme" $scheme "relabelings" (list $job $instance)) | list | toYaml | nindent 4 }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "trunkline.metadata" (list $ "" "monitoring") | nindent 2 }}
  {{- with .labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec: {{- $.Files.Get "monitoring/alerts.yaml" | nindent 2 }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "trunkline.metadata" (list $ "dashboard" "monitoring") | nindent 2 }}
  {{- with .dashboardLabels }}{{ toYaml . | nindent 4 }}{{ end }}
data:
  trunkline.json: | {{- $.Files.Get "monitoring/dashboard.json" | nindent 4 }}
{{- end }}{{ end }}
