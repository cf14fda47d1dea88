{{- if not .Values.postgresql.external.url }}
{{- $values := .Values.postgresql }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "trunkline.metadata" (list . "postgresql" "postgresql") | nindent 2 }}
data:
  postgresql.sh: | {{- .Files.Get "scripts/postgresql.sh" | nindent 4 }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "trunkline.metadata" (list . "postgresql" "postgresql") | nindent 2 }}
spec:
  serviceName: {{ include "trunkline.name" . }}-postgresql
  replicas: 1
  selector:
    matchLabels: {{- include "trunkline.selector" (list . "postgresql") | nindent 6 }}
  template:
    {{- include "trunkline.pod" (dict "root" . "component" "postgresql" "values" $values "user" 999) | nindent 4 }}
      containers:
        - name: postgresql
          {{- include "trunkline.container" (list . $values.resources $values.image) | nindent 10 }}
          command: [sh, /scripts/postgresql.sh]
          env:
            - {name: PGDATA, value: /data/pgdata}
            - {name: PGHOST, value: /tmp}
            - {name: PGUSER, value: trunkline}
          ports:
            - {name: postgresql, containerPort: 5432}
          readinessProbe:
            exec:
              command: [pg_isready]
            periodSeconds: 2
            timeoutSeconds: 5
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: scripts, mountPath: /scripts, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/trunkline, readOnly: true}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: scripts
          configMap: {name: {{ include "trunkline.name" . }}-postgresql}
        {{- include "trunkline.secretVolume" (list . "database-password") | nindent 8 }}
  volumeClaimTemplates: {{- include "trunkline.claim" $values.storage | nindent 4 }}
---
{{ include "trunkline.service" (list . "postgresql" "postgresql" "postgresql" 5432) }}
{{- end }}
