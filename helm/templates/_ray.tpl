{{- define "trunkline.rayEnv" -}}
{{ include "trunkline.secretEnv" (list . "RAY_AUTH_TOKEN" "ray-token") }}
- {name: RAY_AUTH_MODE, value: token}
- {name: RAY_USAGE_STATS_ENABLED, value: "0"}
# The image has ray_bootstrap_config.yaml there, without which the head asks cloud metadata addresses where it is.
- {name: HOME, value: /home/trunkline}
- {name: RAY_enable_metrics_collection, value: "0"}
- {name: RAY_memory_monitor_refresh_ms, value: "0"}
- {name: RAY_worker_niceness, value: "0"}
- {name: RAY_task_events_report_interval_ms, value: "0"}
- {name: RAY_ROTATION_MAX_BYTES, value: "10485760"}
- {name: RAY_ROTATION_BACKUP_COUNT, value: "1"}
{{- end -}}

{{/* A node that outlives its head: for as long as a worker may drain, and a minute more. */}}
{{- define "trunkline.rayPatience" -}}
- {name: RAY_gcs_rpc_server_reconnect_timeout_s, value: "{{ add (max .Values.ray.workers.drainSeconds 540) 60 }}"}
{{- end -}}

{{- define "trunkline.rayParams" -}}
node-ip-address: $POD_IP
node-manager-port: "6381"
object-store-memory: "134217728"
disable-usage-stats: "true"
include-log-monitor: "0" # KubeRay leaves out a flag that is "false"
{{- end -}}

{{/* PORT. KubeRay's own probes need Ray's dashboard, which is off. */}}
{{- define "trunkline.rayProbes" -}}
readinessProbe:
  tcpSocket: {port: {{ . }}}
  periodSeconds: 2
livenessProbe:
  tcpSocket: {port: {{ . }}}
  initialDelaySeconds: 60
  periodSeconds: 10
  failureThreshold: 12
{{- end -}}

{{/* The RayCluster's spec, up to the number of workers. */}}
{{- define "trunkline.raySpec" -}}
{{- $fixed := dict "trunkline.io/fixed" (include "trunkline.fixed" .) -}}
gcsFaultToleranceOptions:
  {{- if .Values.redis.external.url }}
  redisAddress: {{ required "redis.external.rayAddress is needed with redis.external.url" .Values.redis.external.rayAddress | quote }}
  {{- else }}
  redisAddress: {{ include "trunkline.host" (list . "sentinel") }}:26379
  {{- end }}
  redisPassword:
    valueFrom:
      secretKeyRef: {name: {{ include "trunkline.secret" . | quote }}, key: redis-password}
headGroupSpec:
  rayStartParams:
    {{- include "trunkline.rayParams" . | nindent 4 }}
    num-cpus: "0" # so it is given no trunk group
    include-dashboard: "false"
    no-monitor: "true"
  template:
    {{- include "trunkline.pod" (dict "root" . "component" "head" "values" .Values.ray.head "apart" true) | nindent 4 }}
      containers:
        - name: ray
          {{- include "trunkline.container" (list . .Values.ray.head.resources) | nindent 10 }}
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            {{- include "trunkline.rayEnv" . | nindent 12 }}
          ports:
            - {name: gcs-server, containerPort: 6379}
          {{- include "trunkline.rayProbes" 6379 | nindent 10 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
workerGroupSpecs:
  - groupName: groups
    rayStartParams:
      {{- include "trunkline.rayParams" . | nindent 6 }}
      num-cpus: "1" # actors ask Ray for none, and more would only start idle processes
    template:
      {{- $workers := .Values.ray.workers }}
      {{- include "trunkline.pod" (dict "root" . "component" "worker" "values" $workers "annotations" $fixed "spread" true) | nindent 6 }}
        terminationGracePeriodSeconds: {{ add $workers.drainSeconds 30 }}
        containers:
          - name: ray
            {{- include "trunkline.container" (list . $workers.resources) | nindent 12 }}
            env:
              {{- include "trunkline.env" . | nindent 14 }}
              {{- include "trunkline.rayEnv" . | nindent 14 }}
              {{- include "trunkline.rayPatience" . | nindent 14 }}
            {{- include "trunkline.rayProbes" 6381 | nindent 12 }}
            lifecycle:
              preStop:
                exec:
                  command: [sh, -c, 'trunkline retire "$POD_IP" -c /etc/trunkline/store.yaml --wait {{ int $workers.drainSeconds }}']
            volumeMounts: {{- include "trunkline.mounts" (list . true) | nindent 14 }}
        volumes: {{- include "trunkline.volumes" (list . "store" "services-token") | nindent 10 }}
{{- end -}}

{{/*
KubeRay rolls no pods: on a changed spec it keeps them all, or with upgradeStrategy Recreate ends them all before it makes
new ones. So the name follows the spec. Helm then makes a new cluster beside the old, whose workers hand over as they stop.
*/}}
{{- define "trunkline.raySuffix" -}}
ray-{{ print (include "trunkline.raySpec" . | fromYaml | toJson) .Values.ray.generation | sha256sum | trunc 6 }}
{{- end -}}
