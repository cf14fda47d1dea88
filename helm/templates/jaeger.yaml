{{- if .Values.jaeger.enabled }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "trunkline.metadata" (list . "jaeger" "jaeger") | nindent 2 }}
data:
  jaeger.yaml: |
    service:
      extensions: [jaeger_storage, jaeger_query]
      pipelines:
        traces: {receivers: [otlp], processors: [batch], exporters: [jaeger_storage_exporter]}
    extensions:
      jaeger_storage:
        backends:
          calls:
            memory: {max_traces: {{ int .Values.jaeger.traces }}}
      jaeger_query:
        storage: {traces: calls}
        http: {endpoint: "0.0.0.0:16686"}
    receivers:
      otlp:
        protocols:
          grpc: {endpoint: "0.0.0.0:4317"}
    processors:
      batch: {}
    exporters:
      jaeger_storage_exporter: {trace_storage: calls}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "trunkline.metadata" (list . "jaeger" "jaeger") | nindent 2 }}
spec:
  replicas: 1
  selector:
    matchLabels: {{- include "trunkline.selector" (list . "jaeger") | nindent 6 }}
  template:
    {{- $annotations := dict "trunkline.io/traces" (int .Values.jaeger.traces | toString) }}
    {{- include "trunkline.pod" (dict "root" . "component" "jaeger" "values" .Values.jaeger "annotations" $annotations) | nindent 4 }}
      containers:
        - name: jaeger
          {{- include "trunkline.container" (list . .Values.jaeger.resources .Values.jaeger.image) | nindent 10 }}
          args: [--config, /etc/jaeger/jaeger.yaml]
          ports:
            - {name: otlp, containerPort: 4317}
            - {name: viewer, containerPort: 16686}
          readinessProbe: {tcpSocket: {port: otlp}}
          livenessProbe: {httpGet: {port: viewer, path: /}, initialDelaySeconds: 30, timeoutSeconds: 5}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: config, mountPath: /etc/jaeger, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: config
          configMap: {name: {{ include "trunkline.name" . }}-jaeger}
---
apiVersion: v1
kind: Service
metadata: {{- include "trunkline.metadata" (list . "jaeger" "jaeger") | nindent 2 }}
spec:
  ports:
    - {name: otlp, port: 4317}
    - {name: viewer, port: 16686}
  selector: {{- include "trunkline.selector" (list . "jaeger") | nindent 4 }}
{{- end }}
