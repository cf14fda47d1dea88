{{- $head := printf "%s:6379" (include "trunkline.host" (list . (print (include "trunkline.raySuffix" .) "-head-svc"))) -}}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "trunkline.metadata" (list . "supervisor" "supervisor") | nindent 2 }}
spec:
  # Kubernetes may still run two, as when a node is cut off. A lease in the store lets only one work.
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {{- include "trunkline.selector" (list . "supervisor") | nindent 6 }}
  template:
    {{- include "trunkline.pod" (dict "root" . "component" "supervisor" "values" .Values.supervisor "apart" true) | nindent 4 }}
      shareProcessNamespace: true # a Ray driver finds its node among the processes
      containers:
        - name: supervisor
          {{- include "trunkline.container" (list . .Values.supervisor.resources) | nindent 10 }}
          args: [serve, supervisor, -c, /etc/trunkline/exchange.yaml, --pulse, /tmp/pulse, --workers, "{{ int .Values.ray.workers.replicas }}"]
          env:
            {{- include "trunkline.env" . | nindent 12 }}
            {{- include "trunkline.rayEnv" . | nindent 12 }}
            {{- include "trunkline.rayPatience" . | nindent 12 }}
            - {name: RAY_ADDRESS, value: {{ quote $head }}}
          ports:
            - {name: web, containerPort: 7480}
          readinessProbe:
            httpGet: {port: web, path: /healthz, scheme: {{ .Values.config.exchange.web_tls | empty | ternary "HTTP" "HTTPS" }}}
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe: {{- include "trunkline.pulseProbe" . | nindent 12 }}
          volumeMounts:
            {{- include "trunkline.mounts" (list . true) | nindent 12 }}
            - {name: shm, mountPath: /dev/shm}
        - name: ray
          {{- include "trunkline.container" (list . .Values.supervisor.rayResources) | nindent 10 }}
          command: [bash, -c]
          args:
            - |
              trap exit TERM
              until timeout 2 bash -c ': </dev/tcp/${RAY_ADDRESS/://}' 2>/dev/null; do sleep 0.5; done
              exec ray start --block --address="$RAY_ADDRESS" --num-cpus=0 --node-ip-address="$POD_IP" \
                --node-manager-port=6381 --object-store-memory=134217728 --disable-usage-stats --include-log-monitor=false
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            {{- include "trunkline.rayEnv" . | nindent 12 }}
            {{- include "trunkline.rayPatience" . | nindent 12 }}
            - {name: RAY_ADDRESS, value: {{ quote $head }}}
          {{- include "trunkline.rayProbes" 6381 | nindent 10 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: shm, mountPath: /dev/shm}
      volumes:
        {{- include "trunkline.allVolumes" (list . "exchange") | nindent 8 }}
        - {name: shm, emptyDir: {medium: Memory}}
---
{{ include "trunkline.service" (list . "web" "supervisor" "web" 7480) }}
  publishNotReadyAddresses: true # the console and the metrics are wanted most when something is wrong
