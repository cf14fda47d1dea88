{{- with .Values.ingress }}{{ if .enabled }}
{{- $host := required "ingress.host is needed: the console answers only to names that it knows" .host }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "trunkline.metadata" (list $ "web" "supervisor") | nindent 2 }}
  {{- with .annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with .tlsSecret }}
  tls:
    - {hosts: [{{ quote $host }}], secretName: {{ quote . }}}
  {{- end }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "trunkline.name" $ }}-web
                port: {name: web}
{{- end }}{{ end }}
