# docs/deployment.md explains these. Each part that makes pods also takes nodeSelector, tolerations, affinity,
# priorityClassName and podAnnotations.

image:
  repository: trunkline # no image is published: build the Dockerfile, and push it to your registry
  tag: "" # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []

# The exchange file (docs/exchange-file.md). The chart adds the store, the database, the tokens and the addresses of
# its own parts. Quote numbers and prefixes: Helm reads 0044 as 36.
config:
  exchange:
    name: trunkline
    point_code: 1000
  links:
    - {name: west, listen: "tcp://0.0.0.0:2905", point_codes: [500]}
    - {name: east, listen: "tcp://0.0.0.0:2906", point_codes: [2000]}
  trunk_groups:
    - {name: west, protocol: isup, point_code: 500, cics: "1-31"}
    - {name: east, protocol: isup, point_code: 2000, cics: "1-31"}
  routes:
    - {prefix: "1", length: 9, via: [west]}
    - {prefix: "4", length: 9, via: [east]}

secrets:
  # A Secret of yours with token, read-only-token, services-token, ray-token, redis-password and database-password.
  # Without one the chart makes them, and keeps them across upgrades and uninstalls.
  existing: ""
  # Other Secrets, for certificates and SIP passwords. Each is mounted at /run/secrets/NAME.
  mounted: []

spread: ScheduleAnyway # replicas go to different nodes if they can; with DoNotSchedule they must
disruptionBudgets: true
logFormat: text # or json

supervisor:
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 2Gi}
  # Its own Ray node, through which it reaches the others.
  rayResources:
    requests: {cpu: 50m, memory: 384Mi}
    limits: {memory: 768Mi}

api:
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 1Gi}

ray:
  generation: 0 # another number replaces the Ray cluster, as a new image does
  head:
    resources:
      requests: {cpu: 100m, memory: 768Mi}
      limits: {memory: 1536Mi}
  workers:
    replicas: 3
    # Room for 12 trunk groups and a spare. A worker must also hold its share of a lost one's groups.
    resources:
      requests: {cpu: "1", memory: 2Gi}
      limits: {memory: 2Gi}
    # For how long a stopping worker goes on carrying trunk groups that have found no spare.
    drainSeconds: 600

# A pod for each link of `config`.
links:
  defaults:
    hostNetwork: false # the node's own addresses
    networks: "" # or a second interface: the value of Multus's k8s.v1.cni.cncf.io/networks
    expose: {} # or, but not for SCTP, a Service with NAT: {type: LoadBalancer, annotations: {}}
    stopDelay: 0 # seconds; give two links to one point code different delays, and they restart in turn
    resources:
      requests: {cpu: 250m, memory: 128Mi}
      limits: {memory: 512Mi}
  byName: {} # the same keys, for one link

services:
  defaults:
    replicas: 2
    autoscaling: {enabled: false, minReplicas: 2, maxReplicas: 6, targetCPU: 60}
    resources:
      requests: {cpu: 100m, memory: 64Mi}
      limits: {memory: 256Mi}
  byName: {} # the same keys, for cug, clip, forwarding, mcid or ect

redis:
  image: redis:7.2-bookworm # Valkey's image has the same commands
  replicas: 3 # each with a Sentinel
  storage: {size: 4Gi, className: ""}
  resources:
    requests: {cpu: 500m, memory: 1Gi}
    limits: {memory: 2Gi}
  sentinelResources:
    requests: {cpu: 20m, memory: 32Mi}
    limits: {memory: 128Mi}
  external:
    url: "" # yours instead, such as redis://:$(REDIS_PASSWORD)@redis.example.net:6379/0
    rayAddress: "" # with it, for Ray's control store: the host:port of the master, or of a Sentinel

postgresql:
  image: postgres:15-bookworm
  storage: {size: 20Gi, className: ""}
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 1Gi}
  external:
    url: "" # yours instead, with no password: postgresql://trunkline@db.example.net/trunkline

# Who else may connect, as the `from` of a NetworkPolicy. An empty list lets in nobody else.
networkPolicy:
  enabled: true
  nodeCIDRs: [] # where links on the host's network reach the store from
  linksFrom: [{namespaceSelector: {}}, {ipBlock: {cidr: 0.0.0.0/0}}, {ipBlock: {cidr: "::/0"}}]
  apiFrom: [{podSelector: {}}]
  webFrom: [{namespaceSelector: {}}]
  jaegerFrom: []

# One pod, which keeps traces in memory. For a collector of your own, set config.tracing.endpoint instead.
jaeger:
  enabled: true
  image: jaegertracing/jaeger:2.10.0
  traces: 20000
  resources:
    requests: {cpu: 50m, memory: 256Mi}
    limits: {memory: 1Gi}

# A ServiceMonitor and a PrometheusRule for the Prometheus operator, and a ConfigMap for Grafana's sidecar.
monitoring:
  enabled: false
  labels: {} # those that your Prometheus selects by
  endpoint: {interval: 15s} # more keys of the ServiceMonitor's endpoint, such as tlsConfig
  dashboardLabels: {grafana_dashboard: "1"}

# For the console.
ingress:
  enabled: false
  host: ""
  className: ""
  annotations: {}
  tlsSecret: ""

# A Job that plays the far ends of some trunk groups. It resets their circuits, so never name one that is in service.
load:
  enabled: false
  play: [west, east]
  scenario: # docs/load.md; the chart adds switch, links and trunk_groups
    rate: 10
    duration: 60s
    calls: [{from: west, to: "455500000-455509999"}]
  resources:
    requests: {cpu: 500m, memory: 256Mi}
    limits: {memory: 1Gi}

# `helm test`, and the check of the exchange file before each upgrade.
test:
  enabled: true
  prefix: "55501000" # its three subscribers have this and 1, 2 or 3, in a closed user group of their own
  interlock: "9999-9999"
  arguments: [] # for `trunkline call`, such as --authority FILE with api_tls
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}
