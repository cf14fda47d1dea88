apiVersion: v1
kind: ConfigMap
metadata: {{- include "trunkline.metadata" (list . "exchange" "config") | nindent 2 }}
data:
  {{- $file := include "trunkline.exchangeFile" . }}
  {{- if gt (len $file) 1000000 }}{{ fail "config: the exchange file is more than the 1 MB that a ConfigMap holds" }}{{ end }}
  exchange.yaml: | {{- $file | nindent 4 }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "trunkline.metadata" (list . "store" "config") | nindent 2 }}
data:
  store.yaml: | {{- include "trunkline.storeFile" . | nindent 4 }}
