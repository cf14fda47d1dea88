# One of everything, for a laptop's cluster. Nothing here is redundant.
disruptionBudgets: false
ray:
  workers:
    replicas: 1
    resources: {requests: {cpu: 250m, memory: 1Gi}}
services:
  defaults: {replicas: 1, resources: {requests: {cpu: 10m}}}
links:
  defaults: {resources: {requests: {cpu: 50m}}}
redis:
  replicas: 1
  storage: {size: 1Gi}
  resources: {requests: {cpu: 50m, memory: 128Mi}}
postgresql:
  storage: {size: 1Gi}
  resources: {requests: {cpu: 50m, memory: 256Mi}}
jaeger: {enabled: false}
