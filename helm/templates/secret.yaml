{{- if not .Values.secrets.existing }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (include "trunkline.secret" .)).data | default dict }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "trunkline.metadata" (list . "" "config") | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep # as the volumes are kept, and the database on one has its password
type: Opaque
data:
  {{- range list "token" "read-only-token" "services-token" "ray-token" "redis-password" "database-password" }}
  {{ . }}: {{ get $kept . | default (randAlphaNum 40 | b64enc) | quote }}
  {{- end }}
{{- end }}
