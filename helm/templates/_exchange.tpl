{{- define "trunkline.redisHosts" -}}
{{- range $at := until (int .Values.redis.replicas) }}{{ if $at }} {{ end }}{{ include "trunkline.host" (list $ (print "redis-" $at)) }}{{ end -}}
{{- end -}}

{{- define "trunkline.redisUrl" -}}
{{- $sentinels := include "trunkline.redisHosts" . | replace " " "," -}}
{{ .Values.redis.external.url | default (printf "redis+sentinel://:$(REDIS_PASSWORD)@%s/trunkline/0?sentinel_password=$(REDIS_PASSWORD)" $sentinels) }}
{{- end -}}

{{- define "trunkline.databaseUrl" -}}
{{ .Values.postgresql.external.url | default (printf "postgresql://trunkline@%s:5432/trunkline" (include "trunkline.host" (list . "postgresql"))) }}
{{- end -}}

{{/* (list PART NAME): the values of one link or service. */}}
{{- define "trunkline.settings" -}}
{{ mergeOverwrite (deepCopy (first .).defaults) (get (first .).byName (last .) | default dict | deepCopy) | toYaml }}
{{- end -}}

{{/* Enough to find the store. It is all that links and workers read, so an old pod never meets a newer file's keys. */}}
{{- define "trunkline.storeFile" -}}
exchange:
  {{- pick .Values.config.exchange "name" "point_code" | toYaml | nindent 2 }}
  state_dir: /var/lib/trunkline
  redis: {env: TRUNKLINE_REDIS}
{{- end -}}

{{/* It stands for the settings that no reload can change, so that pods restart for them. */}}
{{- define "trunkline.fixed" -}}
{{ print (include "trunkline.storeFile" .) (include "trunkline.databaseUrl" .) | sha256sum | trunc 16 }}
{{- end -}}

{{- define "trunkline.exchangeFile" -}}
{{- $file := deepCopy .Values.config -}}
{{- $ours := (include "trunkline.storeFile" . | fromYaml).exchange -}}
{{- $ours = merge $ours (dict "ray" "auto" "api" "0.0.0.0:7400" "web" "0.0.0.0:7480" "database" (include "trunkline.databaseUrl" .)) -}}
{{- range $key := list "own_api" "own_links" }}{{ $_ := set $ours $key false }}{{ end -}}
{{- range $key := list "token" "read_only_token" "database_password" -}}
  {{- $_ := set $ours $key (dict "file" (print "/run/secrets/trunkline/" (replace "_" "-" $key))) -}}
{{- end -}}
{{- range $key, $value := omit $ours "name" "point_code" -}}
  {{- if hasKey $file.exchange $key }}{{ fail (printf "config.exchange.%s: the chart sets this; take it out" $key) }}{{ end -}}
  {{- $_ := set $file.exchange $key $value -}}
{{- end -}}
{{- $hosts := list (include "trunkline.host" (list . "web")) (.Values.ingress.enabled | ternary .Values.ingress.host "") -}}
{{- $_ := set $file.exchange "web_hosts" (concat ($file.exchange.web_hosts | default list) (compact $hosts)) -}}

{{- $services := merge (dict "token" (dict "file" "/run/secrets/trunkline/services-token")) ($file.services | default dict) -}}
{{- range $at, $name := include "trunkline.serviceNames" . | fromYamlArray -}}
  {{- $scales := (include "trunkline.settings" (list $.Values.services $name) | fromYaml).autoscaling.enabled -}}
  {{- $replicas := list -}}
  {{- range $scales | ternary (list (print $name "-each") $name) (list $name) -}}
    {{- $replicas = append $replicas (printf "%s:%d" (include "trunkline.host" (list $ .)) (add 7401 $at)) -}}
  {{- end -}}
  {{- $_ := set $services $name $replicas -}}
{{- end -}}
{{- $_ = set $file "services" $services -}}

{{- range $file.links -}}
  {{- if and (regexMatch "^sip.*://(0\\.0\\.0\\.0|\\[::\\]):" (.listen | default "")) (not .advertise) -}}
    {{- $_ := set . "advertise" (include "trunkline.host" (list $ (print "link-" .name))) -}}
  {{- end -}}
{{- end -}}

{{- if .Values.jaeger.enabled -}}
  {{- $jaeger := dict "endpoint" (printf "http://%s:4317" (include "trunkline.host" (list . "jaeger"))) "viewer" "http://127.0.0.1:16686" -}}
  {{- $_ = set $file "tracing" (merge ($file.tracing | default dict) $jaeger) -}}
{{- end -}}

{{- with .Values.test }}{{ if .enabled -}}
  {{- $group := dict "groups" (list (dict "interlock" .interlock)) -}}
  {{- $caller := dict "number" (print .prefix "1") "cug" $group -}}
  {{- $away := dict "number" (print .prefix "2") "cug" $group "forward" (dict "always" (print .prefix "3")) -}}
  {{- $deputy := dict "number" (print .prefix "3") "cug" $group "clip" true -}}
  {{- $_ = set $file "subscribers" (concat ($file.subscribers | default list) (list $caller $away $deputy)) -}}
{{- end }}{{ end -}}
{{- toYaml $file -}}
{{- end -}}
