{{- with .Values.load }}{{ if .enabled }}
{{- /* The far ends of the groups in `play`, which connect to the links that listen for their point codes. */}}
{{- $groups := list }}{{ $links := list }}{{ $codes := list }}
{{- range $name := .play }}
  {{- $before := len $groups }}
  {{- range $.Values.config.trunk_groups }}{{ if and (eq .name $name) .point_code }}
    {{- $groups = append $groups (pick . "name" "protocol" "point_code" "cics") }}
    {{- $codes = append $codes .point_code }}
  {{- end }}{{ end }}
  {{- if eq $before (len $groups) }}{{ fail (printf "load.play: config.trunk_groups has no SS7 group %s" $name) }}{{ end }}
{{- end }}
{{- range $link := $.Values.config.links }}
  {{- $played := list }}
  {{- range .point_codes }}{{ if has . $codes }}{{ $played = append $played . }}{{ end }}{{ end }}
  {{- if and .listen $played }}
    {{- $address := regexReplaceAll "://.*:" .listen (printf "://%s:" (include "trunkline.host" (list $ (print "link-" .name)))) }}
    {{- $same := pick . "name" "network" "routing_context" "traffic_mode" "sctp_port" }}
    {{- $links = append $links (merge (dict "connect" $address "point_codes" $played) $same) }}
  {{- end }}
{{- end }}
{{- $ours := dict "switch" $.Values.config.exchange.point_code "links" $links "trunk_groups" $groups "start_timeout" "10min" }}
{{- $scenario := merge (deepCopy .scenario) $ours | toYaml }}
{{- $container := include "trunkline.container" (list $ .resources) }}
{{- $pod := include "trunkline.pod" (dict "root" $ "component" "load" "values" .) }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "trunkline.metadata" (list $ "load" "load") | nindent 2 }}
data:
  load.yaml: | {{- $scenario | nindent 4 }}
---
apiVersion: batch/v1
kind: Job
{{- /* A Job cannot be changed, so a change makes another. */}}
metadata: {{- include "trunkline.metadata" (list $ (print "load-" (print $scenario $container $pod | sha256sum | trunc 6)) "load") | nindent 2 }}
spec:
  backoffLimit: 0
  template:
    {{- $pod | nindent 4 }}
      restartPolicy: Never
      containers:
        - name: load
          {{- $container | nindent 10 }}
          args: [load, /etc/trunkline/load.yaml]
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: config, mountPath: /etc/trunkline, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: config
          configMap: {name: {{ include "trunkline.name" $ }}-load}
{{- end }}{{ end }}
