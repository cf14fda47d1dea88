# Calls come by ISUP, and go by SSUTR2 to the exchange of kiosk.yaml. ISUP cannot tell the caller's exchange of a
# charge, so the units end in this exchange's call records. docs/charging.md has the commands.

exchange:
  name: paris
  point_code: 1000
  state_dir: state/paris

links:
  - {name: west, listen: "tcp://127.0.0.1:2905", point_codes: [500]}
  - {name: kiosk, connect: "tcp://127.0.0.1:2906", point_codes: [2000]}

trunk_groups:
  - {name: west, protocol: isup, point_code: 500, cics: "1-31"}
  - {name: kiosk, protocol: ssutr2, point_code: 2000, cics: "1-31"}

routes:
  - {prefix: "836", length: 9, via: [kiosk]}
  - {prefix: "1", length: 9, via: [west]}
