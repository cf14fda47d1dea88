# The other end of the circuits of tones-london.yaml.

exchange:
  name: paris
  point_code: 2000
  country_code: 33
  state_dir: state/paris

links:
  - {name: cable, listen: "rtp://127.0.0.1:17000", peer: "127.0.0.1:16000", circuits: 8}
  - {name: sip, listen: "sip+udp://127.0.0.1:5062"}

trunk_groups:
  - {name: no4-in, protocol: ccitt4, link: cable, cics: 1-2, direction: incoming, country_code: 44}
  - {name: no4-out, protocol: ccitt4, link: cable, cics: 3-4, direction: outgoing, country_code: 44}
  # London takes both-way circuits from the other end, so the two seldom seize the same one.
  - {name: no5, protocol: ccitt5, link: cable, cics: 5-6, country_code: 44, selection: descending}
  - {name: no5bis, protocol: ccitt5bis, link: cable, cics: 7-8, country_code: 44, selection: descending}
  - {name: pbx, protocol: sip, peer: "127.0.0.1:5080"}

routes:
  - {prefix: 0044, length: 13, strip: 2, send_as: international, via: [no5]}
  # These go back to London by No. 4, and on by ISUP.
  - {prefix: "7", length: 9, via: [no4-out]}
  - {prefix: "", length: 9, nature: national, via: [pbx]}
