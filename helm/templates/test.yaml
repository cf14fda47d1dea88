{{- with .Values.test }}{{ if .enabled }}
{{- $pod := include "trunkline.pod" (dict "root" $ "component" "test" "values" . "annotations" (dict "helm.sh/hook" "test")) | fromYaml }}
{{- $scheme := $.Values.config.exchange.web_tls | empty | ternary "http" "https" }}
apiVersion: v1
kind: Pod
metadata:
  {{- include "trunkline.metadata" (list $ "test" "test") | nindent 2 }}
  annotations: {{- toYaml $pod.metadata.annotations | nindent 4 }}
spec:
  {{- toYaml $pod.spec | nindent 2 }}
  restartPolicy: Never
  activeDeadlineSeconds: 280
  containers:
    - name: test
      {{- include "trunkline.container" (list $ .resources) | nindent 6 }}
      command:
        - bash
        - -c
        - | {{- $.Files.Get "scripts/test.sh" | nindent 10 }}
        - test.sh
      args:
        - {{ $scheme }}://{{ include "trunkline.host" (list $ "web") }}:7480/readyz
        - {{ quote .prefix }}
        - --config=/etc/trunkline/exchange.yaml
        - --api={{ include "trunkline.host" (list $ "api") }}:7400
        {{- with .arguments }}{{ toYaml . | nindent 8 }}{{ end }}
      env: {{- include "trunkline.env" $ | nindent 8 }}
      volumeMounts: {{- include "trunkline.mounts" (list $ true) | nindent 8 }}
  volumes: {{- include "trunkline.allVolumes" (list $ "exchange") | nindent 4 }}
{{- end }}{{ end }}
