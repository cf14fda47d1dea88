# A carrier's exchange. Every address and name is an example: put your own in its place.
image: {repository: registry.example.net/trunkline}
logFormat: json
spread: DoNotSchedule

config:
  exchange: {name: paris, point_code: 2-020-1, country_code: "33", keep_records: 400d}
  links:
    # Two links to the carrier, on two nodes, since each goes down with its node.
    - {name: carrier-a, listen: "sctp://192.0.2.11:2905", point_codes: [500], allow: [198.51.100.0/28]}
    - {name: carrier-b, listen: "sctp://192.0.2.12:2905", point_codes: [500], allow: [198.51.100.0/28]}
    - {name: abroad, connect: "sctp+udp://198.51.100.40:9899", bind: "203.0.113.5:9899", point_codes: [2-068-1], network: international}
    - {name: sip, listen: "sip+udp://0.0.0.0:5060", advertise: sip.example.net}
    - {name: gateway, listen: "mgcp://203.0.113.6:2727", gateway: "203.0.113.20:2427"}
    - {name: cable, listen: "rtp://203.0.113.7:20000", peer: "198.51.100.80:20000", circuits: 12}
  trunk_groups:
    - name: carrier
      protocol: isup
      point_code: 500
      cics: "1-15,17-31"
      media: {link: gateway, endpoints: "ds/e1-{span}/{slot}@gw"}
    - name: london
      protocol: tup
      point_code: 2-068-1
      cics: "1-31"
      international: true
      country_code: "44"
      media: {link: gateway, endpoints: "ds/london-{span}/{slot}@gw"}
    - {name: dakar, protocol: ccitt5, link: cable, cics: "1-12", country_code: "221"}
    - {name: pbx, protocol: sip, peer: "198.51.100.60:5060", channels: 120}
  routes:
    - {prefix: "0044", length: 13-14, strip: 2, send_as: international, via: [london]}
    - {prefix: "2", length: 9, via: [pbx]}
    - {prefix: "", length: 9, via: [carrier]}
  tracing: {sample: 1%}

secrets: {existing: paris-secrets}

links:
  byName:
    carrier-a: {hostNetwork: true, nodeSelector: {kubernetes.io/hostname: edge-1}}
    carrier-b: {hostNetwork: true, nodeSelector: {kubernetes.io/hostname: edge-2}, stopDelay: 45}
    abroad: {networks: '[{"name": "signalling", "ips": ["203.0.113.5/24"]}]'}
    gateway: {networks: '[{"name": "signalling", "ips": ["203.0.113.6/24"]}]'}
    cable: {networks: '[{"name": "signalling", "ips": ["203.0.113.7/24"]}]'}
    sip: {expose: {type: LoadBalancer}}

ray:
  workers:
    replicas: 4
    resources: {requests: {cpu: "2"}}

services:
  defaults: {autoscaling: {enabled: true}}

postgresql:
  external: {url: "postgresql://trunkline@db.example.net/trunkline?sslmode=require"}

networkPolicy:
  nodeCIDRs: [192.0.2.0/24]
  webFrom:
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}
    - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress}}

monitoring: {enabled: true, labels: {release: prometheus}}
ingress: {enabled: true, host: paris.example.net, className: traefik, tlsSecret: paris-console}
