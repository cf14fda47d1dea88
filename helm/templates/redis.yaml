{{- if not .Values.redis.external.url }}
{{- $values := .Values.redis }}
{{- $script := .Files.Get "scripts/redis.sh" }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "trunkline.metadata" (list . "redis" "redis") | nindent 2 }}
data:
  redis.sh: | {{- $script | nindent 4 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "trunkline.metadata" (list . "redis" "redis") | nindent 2 }}
spec:
  serviceName: {{ include "trunkline.name" . }}-redis
  replicas: {{ int $values.replicas }}
  podManagementPolicy: Parallel # after a full stop, the master may be any of them
  minReadySeconds: 15 # the Sentinels must know a replica again before the next pod goes
  selector:
    matchLabels: {{- include "trunkline.selector" (list . "redis") | nindent 6 }}
  template:
    {{- $annotations := dict "trunkline.io/script" (sha256sum $script | trunc 16) }}
    {{- include "trunkline.pod" (dict "root" . "component" "redis" "values" $values "user" 999 "annotations" $annotations "spread" true) | nindent 4 }}
      containers:
        {{- range $role := list "server" "sentinel" }}
        {{- $server := eq $role "server" }}
        - name: {{ $role }}
          {{- include "trunkline.container" (list $ ($server | ternary $values.resources $values.sentinelResources) $values.image) | nindent 10 }}
          command: [sh, /scripts/redis.sh, {{ $role }}]
          env:
            {{- include "trunkline.secretEnv" (list $ "REDISCLI_AUTH" "redis-password") | nindent 12 }}
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - {name: DOMAIN, value: {{ include "trunkline.domain" $ | quote }}}
            - {name: PEERS, value: {{ include "trunkline.redisHosts" $ | quote }}}
            - {name: QUORUM, value: "{{ div $values.replicas 2 | add1 }}"}
          ports:
            - {name: {{ $role }}, containerPort: {{ $server | ternary 6379 26379 }}}
          readinessProbe:
            {{- if $server }}
            exec:
              command: [sh, /scripts/redis.sh, ready]
            {{- else }}
            tcpSocket: {port: sentinel}
            {{- end }}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe: {tcpSocket: {port: {{ $role }}}, initialDelaySeconds: 60, failureThreshold: 6}
          {{- if $server }}
          lifecycle:
            preStop:
              exec:
                command: [sh, /scripts/redis.sh, step-down]
          {{- end }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: scripts, mountPath: /scripts, readOnly: true}
        {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: scripts
          configMap: {name: {{ include "trunkline.name" . }}-redis}
  volumeClaimTemplates: {{- include "trunkline.claim" $values.storage | nindent 4 }}
---
{{ include "trunkline.service" (list . "redis" "redis" "server" 6379) }}
  clusterIP: None
---
{{- /* For Ray, which takes one address. */}}
{{ include "trunkline.service" (list . "sentinel" "redis" "sentinel" 26379) }}
{{- /* A name for each pod that resolves even while the pod is gone: a Sentinel stalls on one that does not. */}}
{{- range $at := until (int $values.replicas) }}
---
apiVersion: v1
kind: Service
metadata: {{- include "trunkline.metadata" (list $ (print "redis-" $at) "redis") | nindent 2 }}
spec:
  publishNotReadyAddresses: true
  ports:
    - {name: server, port: 6379}
    - {name: sentinel, port: 26379}
  selector:
    statefulset.kubernetes.io/pod-name: {{ include "trunkline.name" $ }}-redis-{{ $at }}
{{- end }}
{{- include "trunkline.budget" (list . "redis" "maxUnavailable: 1") }}
{{- end }}
