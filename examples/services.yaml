# An exchange with subscribers for each of the five services. docs/services.md has the calls to try on it.

exchange:
  name: paris
  point_code: 1000
  api: 127.0.0.1:7400

links:
  - {name: west, listen: "tcp://127.0.0.1:2905", point_codes: [500]}
  - {name: east, listen: "tcp://127.0.0.1:2906", point_codes: [2000]}

trunk_groups:
  - {name: west, protocol: isup, point_code: 500, cics: "1-31"}
  - {name: east, protocol: tup, point_code: 2000, cics: "1-31"}

routes:
  - {prefix: "4", length: 9, via: [east]}
  - {prefix: "1", length: 9, via: [west]}

subscribers:
  - {number: "355500001", forward: {always: "455500002"}}
  - {number: "355500002", cug: {groups: [{interlock: "2080-0001"}]}}
  - {number: "355500003", cug: {groups: [{interlock: "2080-0001"}], outgoing_access: yes}}
  - {number: "355500004", clip: yes}
  - {number: "355500005", clip: {override: yes}}
  - {number: "355500006", forward: {no_reply: "355500005", no_reply_after: 15s}}
  - {number: "355500007", mcid: yes}
  - {number: "355500008", mcid: {hold: yes}}
  - {number: "355500009", ect: yes}
