{{/* Short enough for the longest suffix: a StatefulSet's name may have 52 characters, and a RayCluster's 53. */}}
{{- define "trunkline.name" -}}
{{- $name := contains "trunkline" .Release.Name | ternary .Release.Name (print .Release.Name "-trunkline") | replace "." "-" -}}
{{- $name = regexMatch "^[a-z]" $name | ternary $name (print "t" $name) -}}
{{- gt (len $name) 30 | ternary (print (trunc 24 $name | trimSuffix "-") "-" (sha256sum $name | trunc 5)) $name -}}
{{- end -}}

{{- define "trunkline.domain" -}}
{{ .Release.Namespace }}.svc
{{- end -}}

{{/* (list $ SUFFIX): the host name of one of our Services. */}}
{{- define "trunkline.host" -}}
{{ include "trunkline.name" (first .) }}-{{ last . }}.{{ include "trunkline.domain" (first .) }}
{{- end -}}

{{- define "trunkline.secret" -}}
{{ .Values.secrets.existing | default (include "trunkline.name" .) }}
{{- end -}}

{{- define "trunkline.serviceNames" -}}
[cug, clip, forwarding, mcid, ect]
{{- end -}}

{{/* (list $ COMPONENT). Not by app.kubernetes.io/name, which KubeRay sets on its pods and selects by. */}}
{{- define "trunkline.selector" -}}
app.kubernetes.io/part-of: trunkline
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
{{- with last . }}
app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end -}}

{{/* (list $ SUFFIX COMPONENT) */}}
{{- define "trunkline.metadata" -}}
{{- $ := first . -}}
name: {{ include "trunkline.name" $ }}{{ with index . 1 }}-{{ . }}{{ end }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  app.kubernetes.io/name: trunkline
  app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $.Release.Service }}
  {{- include "trunkline.selector" (list $ (last .)) | nindent 2 }}
{{- end -}}
