# An office of SIP phones, with one SIP trunk to the outside. docs/phones.md has the calls to try on it.
# These passwords are public: change them before the link listens on anything but loopback.

exchange:
  name: office
  point_code: 1000

links:
  - {name: sip, listen: "sip+udp://127.0.0.1:5060"}
  - {name: sip-tcp, listen: "sip+tcp://127.0.0.1:5060"}

trunk_groups:
  - {name: phones, protocol: sip, phones: true}
  - {name: carrier, protocol: sip, peer: "127.0.0.1:5080", channels: 30}

routes:
  - {prefix: "0", length: 10, via: [carrier]}

subscribers:
  - {number: "201", name: Front desk, sip: {password: change-me-201}, clip: yes, ect: yes}
  - {number: "202", sip: {password: change-me-202}, clip: yes, forward: {no_reply: "201", no_reply_after: 15s}}
  - {number: "203", sip: {password: change-me-203}, clip: yes, forward: yes, mcid: yes}
  # These two can call anyone, but only each other can call them.
  - {number: "204", sip: {password: change-me-204}, cug: {groups: ["2080-0001"], outgoing_access: yes}}
  - {number: "205", sip: {password: change-me-205}, cug: {groups: ["2080-0001"], outgoing_access: yes}}
