"""The load generator's logic, with no socket or clock. See docs/load.md.

    reader -> scenario -> generator -> port -> end -> caller, callee, supervision -> circuits -> dialects
                              '-> tally, matching -> conductor -> summary

A `Generator` plays the far ends behind some links. The `conductor` leads one or several of them through a run.
`cluster.load` gives them sockets, and `simulation` joins them to the lab's exchange.
"""
