"""SSUTR2, the French national TUP. A bare § is of GTX7, an exchange maker's specification of it.

It is TUP's procedures with differences, each in a layer of its own: `supervision` of single circuits, the `defence`
against irrational messages, `testing` of circuits, `metering`, and in `system` the call itself.
"""

from trunkline.systems.ssutr2.system import Ssutr2

__all__ = ["Ssutr2"]
