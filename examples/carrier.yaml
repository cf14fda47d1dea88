# An exchange in France with an ISUP trunk, a PBX, and two SIP carriers. docs/sip.md explains it.
# Every address is on loopback, so that it runs as it is. Put your own in their place.

exchange:
  name: paris
  point_code: 1000
  country_code: 33

links:
  - {name: west, listen: "tcp://127.0.0.1:2905", point_codes: [500]}
  - {name: sip, listen: "sip+udp://127.0.0.1:5060"}    # behind NAT, add `advertise: PUBLIC-ADDRESS`

trunk_groups:
  # Its calls to and from SIP are silent until it has a gateway: see docs/media.md.
  - {name: west, protocol: isup, point_code: 500, cics: "1-15,17-31"}
  - {name: pbx, protocol: sip, peer: "127.0.0.1:5070", channels: 30}
  - name: carrier
    protocol: sip
    peer: 127.0.0.1:5080
    accept: [127.0.0.1:5081]         # its other border controllers; a network such as 192.0.2.0/28 will do
    channels: 120
    numbers: e164
    trusted: true                    # it gets restricted numbers, and its P-Asserted-Identity is believed
    probe: 10s
  - name: backup
    protocol: sip
    peer: 127.0.0.1:5090
    channels: 30
    numbers: e164
    username: paris                  # it challenges our INVITEs
    password: "change me"
    probe: 30s

# +33212345678 arrives as the national number 212345678, and +12125550100 as the international 12125550100.
routes:
  - {prefix: "1", length: 9, nature: national, via: [west]}
  - {prefix: "2", length: 9, nature: national, via: [pbx]}
  - {prefix: "6", length: 9, nature: national, via: [carrier, backup]}
  - {prefix: "00", length: 9-17, strip: 2, send_as: international, via: [carrier, backup]}
  - {prefix: "", length: 7-15, nature: international, via: [carrier, backup]}
