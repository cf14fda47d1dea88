{{- range $at, $name := include "trunkline.serviceNames" . | fromYamlArray }}
{{- $values := include "trunkline.settings" (list $.Values.services $name) | fromYaml }}
{{- $port := add 7401 $at }}
{{- $records := eq $name "mcid" }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "trunkline.metadata" (list $ $name $name) | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ int $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {{- include "trunkline.selector" (list $ $name) | nindent 6 }}
  template:
    {{- include "trunkline.pod" (dict "root" $ "component" $name "values" $values "spread" true) | nindent 4 }}
      containers:
        - name: {{ $name }}
          {{- include "trunkline.container" (list $ $values.resources) | nindent 10 }}
          args:
            - serve
            - {{ $name }}
            - --listen=0.0.0.0:{{ $port }}
            - --token-file=/run/secrets/trunkline/services-token
            - --log-format={{ $.Values.logFormat }}
            {{- if $records }}
            - {{ print "--database=" (include "trunkline.databaseUrl" $) | quote }}
            - --database-password-file=/run/secrets/trunkline/database-password
            - {{ print "--exchange=" $.Values.config.exchange.name | quote }}
            {{- end }}
          ports:
            - {name: grpc, containerPort: {{ $port }}}
          readinessProbe: {grpc: {port: {{ $port }}}, periodSeconds: 2, timeoutSeconds: 3}
          livenessProbe: {grpc: {port: {{ $port }}}, initialDelaySeconds: 30, timeoutSeconds: 5}
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"] # until its Service has let go of it
          volumeMounts:
            - {name: secrets, mountPath: /run/secrets/trunkline, readOnly: true}
            {{- range $at, $secret := $records | ternary $.Values.secrets.mounted list }}
            - {name: mounted-{{ $at }}, mountPath: {{ print "/run/secrets/" $secret | quote }}, readOnly: true}
            {{- end }}
      volumes:
        {{- include "trunkline.secretVolume" (list $ "services-token" ($records | ternary "database-password" "") | compact) | nindent 8 }}
        {{- range $at, $secret := $records | ternary $.Values.secrets.mounted list }}
        - name: mounted-{{ $at }}
          secret: {secretName: {{ quote $secret }}, defaultMode: 0440}
        {{- end }}
---
{{ include "trunkline.service" (list $ $name $name "grpc" $port) }}
{{- include "trunkline.budget" (list $ $name "maxUnavailable: 1") }}
{{- with $values.autoscaling }}{{ if .enabled }}
---
{{- /* A connection through a Service reaches one pod. This name reaches each, and the other serves while DNS lags. */}}
{{ include "trunkline.service" (list $ (print $name "-each") $name "grpc" $port) }}
  clusterIP: None
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "trunkline.metadata" (list $ $name $name) | nindent 2 }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ include "trunkline.name" $ }}-{{ $name }}}
  minReplicas: {{ int .minReplicas }}
  maxReplicas: {{ int .maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ int .targetCPU }}}
{{- end }}{{ end }}
{{- end }}
