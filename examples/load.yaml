# A busy hour in small, for the exchange that `trunkline init` writes. docs/load.md explains it.
# For a switch of another make, put in its point code and addresses.

switch: 1000

links:                               # `point_codes` are those that the generator plays
  - {name: west, connect: "tcp://127.0.0.1:2905", point_codes: [500]}
  - {name: east, connect: "tcp://127.0.0.1:2906", point_codes: [2000]}

trunk_groups:
  - {name: west, protocol: isup, point_code: 500, cics: "1-15,17-31"}
  - {name: east, protocol: isup, point_code: 2000, cics: "1-15,17-31"}

calls:                               # from both ends, so there is glare
  - {from: west, to: 455500000-455509999, share: 2}
  - {from: east, to: 155500000-155509999, calling: 455501000}

arrivals: poisson
rate: 10
duration: 30s
hold: exponential 1.5s
ring: uniform 100ms-500ms
mix: {answered: 70, overlap: 10, busy: 10, unanswered: 5, abandoned: 5}
seed: 1

limits:
  blocked: 2%
  setup_p99: 100ms
