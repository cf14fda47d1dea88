{{- $read := pick (include "trunkline.exchangeFile" . | fromYaml) "exchange" "services" -}}
{{- $annotations := dict "trunkline.io/settings" (toJson $read | sha256sum | trunc 16) -}}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "trunkline.metadata" (list . "api" "api") | nindent 2 }}
spec:
  replicas: 1 # only one at a time serves the lines
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {{- include "trunkline.selector" (list . "api") | nindent 6 }}
  template:
    {{- include "trunkline.pod" (dict "root" . "component" "api" "values" .Values.api "annotations" $annotations "apart" true) | nindent 4 }}
      containers:
        - name: api
          {{- include "trunkline.container" (list . .Values.api.resources) | nindent 10 }}
          args: [serve, api, -c, /etc/trunkline/exchange.yaml]
          workingDir: /etc/trunkline # so that `kubectl exec` needs no -c
          env: {{- include "trunkline.env" . | nindent 12 }}
          ports:
            - {name: grpc, containerPort: 7400}
          {{- /* A kubelet's gRPC probe has no TLS. */}}
          {{- $check := .Values.config.exchange.api_tls | empty | ternary "grpc" "tcpSocket" }}
          readinessProbe: {{ printf "{%s: {port: 7400}, periodSeconds: 2, timeoutSeconds: 5}" $check }}
          livenessProbe: {{ printf "{%s: {port: 7400}, initialDelaySeconds: 60, timeoutSeconds: 5}" $check }}
          volumeMounts: {{- include "trunkline.mounts" (list . true) | nindent 12 }}
      volumes: {{- include "trunkline.allVolumes" (list . "exchange") | nindent 8 }}
---
{{ include "trunkline.service" (list . "api" "api" "grpc" 7400) }}
