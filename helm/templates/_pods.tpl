{{/*
A pod's template, as far as its containers. It takes a dict:
  root, component, values   the chart's context, the pod's part, and that part's values
  labels, annotations       more of each
  user                      for an image that is not ours
  spread                    keep its replicas on different nodes
  apart                     keep it off the workers' nodes, since it is needed when one of those is lost
*/}}
{{- define "trunkline.pod" -}}
{{- $ := .root -}}
{{- $user := .user | default 10001 -}}
metadata:
  labels:
    {{- include "trunkline.selector" (list $ .component) | nindent 4 }}
    {{- with .labels }}{{ toYaml . | nindent 4 }}{{ end }}
  {{- with merge (dict) (.annotations | default dict) (.values.podAnnotations | default dict) }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: {{ $user }}
    runAsGroup: {{ $user }}
    fsGroup: {{ $user }}
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile: {type: RuntimeDefault}
  {{- with $.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- range . }}
    - name: {{ quote . }}
    {{- end }}
  {{- end }}
  {{- with pick .values "nodeSelector" "tolerations" "affinity" "priorityClassName" }}{{ toYaml . | nindent 2 }}{{ end }}
  {{- if and .apart (not (hasKey .values "tolerations")) }}
  tolerations: # by default a pod on a lost node is replaced after five minutes
    - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 5}
    - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 5}
  {{- end }}
  {{- if and .apart (not (hasKey .values "affinity")) }}
  affinity:
    podAntiAffinity:
      preferredDuringSchedulingIgnoredDuringExecution:
        - weight: 100
          podAffinityTerm:
            topologyKey: kubernetes.io/hostname
            labelSelector:
              matchLabels: {{- include "trunkline.selector" (list $ "worker") | nindent 16 }}
  {{- end }}
  {{- if .spread }}
  topologySpreadConstraints:
    - maxSkew: 1
      topologyKey: kubernetes.io/hostname
      whenUnsatisfiable: {{ eq .component "link" | ternary "ScheduleAnyway" $.Values.spread }}
      nodeTaintsPolicy: Honor
      labelSelector:
        matchLabels: {{- include "trunkline.selector" (list $ .component) | nindent 10 }}
  {{- end }}
{{- end -}}

{{/* (list $ RESOURCES [IMAGE]): what every container has. */}}
{{- define "trunkline.container" -}}
{{- $ := first . -}}
{{- if eq (len .) 3 -}}
image: {{ last . | quote }}
{{- else -}}
image: {{ printf "%s:%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $.Values.image.pullPolicy }}
{{- end }}
resources: {{- index . 1 | toYaml | nindent 2 }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end -}}

{{/* (list $ VARIABLE KEY) */}}
{{- define "trunkline.secretEnv" -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef: {name: {{ include "trunkline.secret" (first .) | quote }}, key: {{ last . }}}
{{- end -}}

{{/* For whatever reaches the store. Its URL holds the password, so the exchange file only names it. */}}
{{- define "trunkline.env" -}}
- name: POD_IP
  valueFrom:
    fieldRef: {fieldPath: status.podIP}
{{ include "trunkline.secretEnv" (list . "REDIS_PASSWORD" "redis-password") }}
- name: TRUNKLINE_REDIS
  value: {{ include "trunkline.redisUrl" . | quote }}
- {name: TRUNKLINE_LOG_FORMAT, value: {{ .Values.logFormat }}}
{{- end -}}

{{/* (list $ KEY...): these keys of the Secret, as files. */}}
{{- define "trunkline.secretVolume" -}}
- name: secrets
  secret:
    secretName: {{ include "trunkline.secret" (first .) | quote }}
    defaultMode: 0440
    items:
      {{- range rest . }}
      - {key: {{ . }}, path: {{ . }}}
      {{- end }}
{{- end -}}

{{/* (list $ CONFIGMAP KEY...), for a pod that reads an exchange file. No subPath, or it would never change. */}}
{{- define "trunkline.volumes" -}}
{{- $ := first . -}}
- {name: tmp, emptyDir: {}}
- {name: state, emptyDir: {}}
- name: config
  configMap: {name: {{ include "trunkline.name" $ }}-{{ index . 1 }}}
{{- with slice . 2 }}
{{ include "trunkline.secretVolume" (prepend . $) }}
{{- end }}
{{- range $at, $name := $.Values.secrets.mounted }}
- name: mounted-{{ $at }}
  secret: {secretName: {{ quote $name }}, defaultMode: 0440}
{{- end }}
{{- end -}}

{{/* The same, with every secret that the whole exchange file names. */}}
{{- define "trunkline.allVolumes" -}}
{{ include "trunkline.volumes" (concat . (list "token" "read-only-token" "services-token" "database-password")) }}
{{- end -}}

{{/* (list $ WITH_SECRETS) */}}
{{- define "trunkline.mounts" -}}
- {name: tmp, mountPath: /tmp}
- {name: state, mountPath: /var/lib/trunkline}
- {name: config, mountPath: /etc/trunkline, readOnly: true}
{{- if last . }}
- {name: secrets, mountPath: /run/secrets/trunkline, readOnly: true}
{{- end }}
{{- range $at, $name := (first .).Values.secrets.mounted }}
- {name: mounted-{{ $at }}, mountPath: {{ print "/run/secrets/" $name | quote }}, readOnly: true}
{{- end }}
{{- end -}}

{{/* It passes while there is no pulse yet, since a restart does not help a process that waits for another. */}}
{{- define "trunkline.pulseProbe" -}}
exec:
  command: [sh, -c, "! find /tmp/pulse ! -newermt '-30 seconds' 2>/dev/null | grep ."]
periodSeconds: 10
timeoutSeconds: 5
{{- end -}}

{{/* (list $ SUFFIX COMPONENT PORT_NAME PORT): a Service, as far as its selector. */}}
{{- define "trunkline.service" -}}
apiVersion: v1
kind: Service
metadata: {{- include "trunkline.metadata" (slice . 0 3) | nindent 2 }}
spec:
  ports:
    - {name: {{ index . 3 }}, port: {{ index . 4 }}}
  selector: {{- include "trunkline.selector" (list (first .) (index . 2)) | nindent 4 }}
{{- end -}}

{{/* (list $ COMPONENT RULE) */}}
{{- define "trunkline.budget" -}}
{{- $ := first . -}}
{{- if $.Values.disruptionBudgets }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "trunkline.metadata" (list $ (index . 1) (index . 1)) | nindent 2 }}
spec:
  {{ last . }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "trunkline.selector" (slice . 0 2) | nindent 6 }}
{{- end }}
{{- end -}}

{{- define "trunkline.claim" -}}
- metadata: {name: data}
  spec:
    accessModes: [ReadWriteOnce]
    {{- with .className }}
    storageClassName: {{ quote . }}
    {{- end }}
    resources:
      requests: {storage: {{ quote .size }}}
{{- end -}}
