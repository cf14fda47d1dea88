{{- $names := list }}
{{- range $link := .Values.config.links }}
{{- $names = append $names .name }}
{{- $values := include "trunkline.settings" (list $.Values.links .name) | fromYaml }}
{{- $suffix := print "link-" .name }}
{{- $own := dict "trunkline.io/link" .name }}
{{- $scheme := .listen | default .connect | splitList "://" | first }}
{{- $protocol := eq $scheme "sctp" | ternary "SCTP" (regexMatch "(tcp|tls)$" $scheme | ternary "TCP" "UDP") }}
{{- $port := .listen | default .bind | default "" | regexFind "[0-9]+$" }}
{{- if regexMatch "://(127\\.|localhost:|\\[::1\\])" (.listen | default "") | and (not $values.hostNetwork) }}
  {{- fail (printf "config.links: nothing outside its pod could reach %s on loopback; listen on 0.0.0.0" .name) }}
{{- end }}
{{- if and $values.hostNetwork $.Values.networkPolicy.enabled (not $.Values.redis.external.url) (not $.Values.networkPolicy.nodeCIDRs) }}
  {{- fail (printf "link %s is on the host's network, so networkPolicy.nodeCIDRs must let the nodes reach the store" .name) }}
{{- end }}
{{- if and $values.expose (or (eq $protocol "SCTP") (not .listen)) }}
  {{- fail (printf "link %s: `expose` is for a link that listens, and not by SCTP, which NAT breaks; use hostNetwork or networks" .name) }}
{{- end }}
{{- if and $values.expose (eq $scheme "rtp") }}
  {{- fail (printf "link %s: `expose` gives one port, and RTP has two for each circuit; use hostNetwork or networks" .name) }}
{{- end }}
{{- $annotations := dict "trunkline.io/fixed" (include "trunkline.storeFile" $ | sha256sum | trunc 16) }}
{{- with $values.networks }}{{ $_ := set $annotations "k8s.v1.cni.cncf.io/networks" . }}{{ end }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "trunkline.metadata" (list $ $suffix "link") | nindent 2 }}
spec:
  serviceName: {{ include "trunkline.name" $ }}-{{ $suffix }}
  replicas: 1
  podManagementPolicy: Parallel # or a pod that never gets ready would block its own repair
  selector:
    matchLabels:
      {{- include "trunkline.selector" (list $ "link") | nindent 6 }}
      {{- toYaml $own | nindent 6 }}
  template:
    {{- include "trunkline.pod" (dict "root" $ "component" "link" "values" $values "labels" $own "annotations" $annotations "spread" true) | nindent 4 }}
      {{- if $values.hostNetwork }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      terminationGracePeriodSeconds: {{ add $values.stopDelay 10 }}
      containers:
        - name: link
          {{- include "trunkline.container" (list $ $values.resources) | nindent 10 }}
          args: [serve, link, {{ quote .name }}, -c, /etc/trunkline/store.yaml, --node, $(POD_IP), --pulse, /tmp/pulse]
          env: {{- include "trunkline.env" $ | nindent 12 }}
          {{- with $port }}
          ports:
            - {name: signalling, containerPort: {{ . }}, protocol: {{ $protocol }}}
          {{- end }}
          readinessProbe: # it listens, whether or not a far end has come
            exec:
              command: [sh, -c, "find /tmp/pulse -newermt '-10 seconds' | grep -q ."]
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe: {{- include "trunkline.pulseProbe" $ | nindent 12 }}
          {{- with $values.stopDelay }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, "{{ int . }}"]
          {{- end }}
          volumeMounts: {{- include "trunkline.mounts" (list $ false) | nindent 12 }}
      volumes: {{- include "trunkline.volumes" (list $ "store") | nindent 8 }}
{{- /* The first Service is headless: its name is the pod's own address, with no NAT on the way. */}}
{{- range $exposed := $values.expose | empty | ternary (list false) (list false true) }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "trunkline.metadata" (list $ ($exposed | ternary (print "edge-" $link.name) $suffix) "link") | nindent 2 }}
  {{- with and $exposed $values.expose.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- if $exposed }}
  type: {{ $values.expose.type }}
  externalTrafficPolicy: Local # so that the link sees the peer's own address
  {{- else }}
  clusterIP: None
  publishNotReadyAddresses: true
  {{- end }}
  {{- with $port }}
  ports:
    - {name: signalling, port: {{ . }}, protocol: {{ $protocol }}}
  {{- end }}
  selector:
    {{- include "trunkline.selector" (list $ "link") | nindent 4 }}
    {{- toYaml $own | nindent 4 }}
{{- end }}
{{- end }}
{{- range keys .Values.links.byName }}
  {{- if not (has . $names) }}{{ fail (printf "links.byName.%s: config.links has no such link" .) }}{{ end }}
{{- end }}
{{- if $names }}{{ include "trunkline.budget" (list . "link" "maxUnavailable: 1") }}{{ end }}
