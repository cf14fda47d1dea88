{{- $workers := int .Values.ray.workers.replicas -}}
apiVersion: ray.io/v1
kind: RayCluster
metadata: {{- include "trunkline.metadata" (list . (include "trunkline.raySuffix" .) "ray") | nindent 2 }}
spec:
  {{- include "trunkline.raySpec" . | nindent 2 }}
      replicas: {{ $workers }}
      minReplicas: {{ $workers }}
      maxReplicas: {{ $workers }}
{{- /* maxUnavailable needs an owner with a scale, which a RayCluster is not. */}}
{{- include "trunkline.budget" (list . "worker" (print "minAvailable: " (sub $workers 1))) }}
