{{/* (list $ COMPONENT...): a selector of those pods. */}}
{{- define "trunkline.pods" -}}
matchLabels: {{- include "trunkline.selector" (list (first .) "") | nindent 2 }}
{{- with rest . }}
matchExpressions:
  - {key: app.kubernetes.io/component, operator: In, values: {{ toJson . }}}
{{- end }}
{{- end -}}

{{- with .Values.networkPolicy }}{{ if .enabled }}
{{- $ray := list "head" "worker" "supervisor" }}
{{- $readers := list "supervisor" "api" "test" }}
{{- $nodes := list }}
{{- range .nodeCIDRs }}{{ $nodes = append $nodes (dict "ipBlock" (dict "cidr" .)) }}{{ end }}
{{- /* Each is: its name, whose doors, which ports (all if none), which of our pods may come in, and who else. */}}
{{- $doors := list
  (list "closed" list list list list)
  (list "ray" $ray list $ray list)
  (list "redis" (list "redis") (list 6379 26379) (concat $readers (list "head" "worker" "link" "redis")) $nodes)
  (list "postgresql" (list "postgresql") (list 5432) (append $readers "mcid") list)
  (list "services" (include "trunkline.serviceNames" $ | fromYamlArray) (list "grpc") (append $readers "worker") list)
  (list "api" (list "api") (list 7400) $readers .apiFrom)
  (list "web" (list "supervisor") (list 7480) (list "test") .webFrom)
  (list "links" (list "link") list (list "load") .linksFrom)
  (list "traces" (list "jaeger") (list 4317) (list "supervisor") list)
  (list "jaeger" (list "jaeger") (list 16686) list .jaegerFrom)
}}
{{- range $doors }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "trunkline.metadata" (list $ (first .) "network") | nindent 2 }}
spec:
  podSelector: {{- include "trunkline.pods" (prepend (index . 1) $) | nindent 4 }}
  policyTypes: [Ingress]
  {{- if or (index . 3) (index . 4) }}{{/* an empty `from` would let everyone in */}}
  ingress:
    - from:
        {{- with index . 3 }}
        - podSelector: {{- include "trunkline.pods" (prepend . $) | nindent 12 }}
        {{- end }}
        {{- with index . 4 }}{{ toYaml . | nindent 8 }}{{ end }}
      {{- with index . 2 }}
      ports:
        {{- range . }}
        - {port: {{ . }}}
        {{- end }}
      {{- end }}
  {{- end }}
{{- end }}
{{- end }}{{ end }}
