# The traffic of compose.yaml: calls both ways between ISUP and TUP. docs/load.md explains the keys.

switch: 1000

links:
  - {name: west, connect: "tcp://exchange:2905", point_codes: [500]}
  - {name: east, connect: "tcp://exchange:2906", point_codes: [2000]}

trunk_groups:
  - {name: west, protocol: isup, point_code: 500, cics: "1-15,17-31"}
  - {name: east, protocol: tup, point_code: 2000, cics: "1-15,17-31"}

calls:
  - {from: west, to: 455500000-455509999, share: 2}
  - {from: east, to: 155500000-155509999, calling: 455501000}

arrivals: poisson
rate: 2
duration: 8h
hold: exponential 5s
ring: uniform 500ms-2s
mix: {answered: 75, overlap: 10, busy: 10, abandoned: 5}
