{{- /* Before an upgrade touches anything: the new image can be pulled, and finds no mistake in the new file. */ -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "trunkline.metadata" (list . "check" "check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data:
  exchange.yaml: | {{- include "trunkline.exchangeFile" . | nindent 4 }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "trunkline.metadata" (list . "check" "check") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  activeDeadlineSeconds: 280
  template:
    {{- include "trunkline.pod" (dict "root" . "component" "check" "values" .Values.test) | nindent 4 }}
      restartPolicy: Never
      containers:
        - name: check
          {{- include "trunkline.container" (list . .Values.test.resources) | nindent 10 }}
          args: [check, /etc/trunkline/exchange.yaml]
          env: {{- include "trunkline.env" . | nindent 12 }}
          volumeMounts: {{- include "trunkline.mounts" (list . true) | nindent 12 }}
      volumes: {{- include "trunkline.allVolumes" (list . "check") | nindent 8 }}
