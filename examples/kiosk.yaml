# A service exchange behind an SSUTR2 trunk. kiosk.py answers its number, and charges the callers.
# Its calls come from the exchange of kiosk-transit.yaml. docs/charging.md has the commands.

exchange:
  name: kiosk
  point_code: 2000
  state_dir: state/kiosk

links:
  - {name: paris, listen: "tcp://127.0.0.1:2906", point_codes: [1000]}

trunk_groups:
  - {name: paris, protocol: ssutr2, point_code: 1000, cics: "1-31"}

routes:
  - {prefix: "1", length: 9, via: [paris]}

subscribers:
  - {number: "836680001", calls: 31}
