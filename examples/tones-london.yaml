# With tones-paris.yaml, two exchanges joined by circuits of CCITT No. 4, No. 5 and No. 5 bis.
# docs/tone-links.md has the calls to try on them.

exchange:
  name: london
  point_code: 1000
  country_code: 44
  state_dir: state/london

links:
  - {name: cable, listen: "rtp://127.0.0.1:16000", peer: "127.0.0.1:17000", circuits: 8}
  - {name: sip, listen: "sip+udp://127.0.0.1:5060"}
  - {name: ss7, listen: "tcp://127.0.0.1:2905", point_codes: [500]}

trunk_groups:
  # No. 4's circuits are one-way.
  - {name: no4-out, protocol: ccitt4, link: cable, cics: 1-2, direction: outgoing, country_code: 33}
  - {name: no4-in, protocol: ccitt4, link: cable, cics: 3-4, direction: incoming, country_code: 33}
  - {name: no5, protocol: ccitt5, link: cable, cics: 5-6, country_code: 33}
  - {name: no5bis, protocol: ccitt5bis, link: cable, cics: 7-8, country_code: 33}
  - {name: pbx, protocol: sip, peer: "127.0.0.1:5070"}
  - {name: inland, protocol: isup, point_code: 500, cics: 1-4}

routes:
  # The first digit of the French number chooses the system.
  - {prefix: 00334, length: 13, strip: 2, send_as: international, via: [no4-out]}
  - {prefix: 00336, length: 13, strip: 2, send_as: international, via: [no5bis]}
  - {prefix: 0033, length: 13, strip: 2, send_as: international, via: [no5]}
  - {prefix: "2", length: 9, via: [pbx]}
  - {prefix: "7", length: 9, via: [inland]}
