"""The call on an SS7 circuit, as far as ISUP and TUP agree.

`machine` seizes and frees circuits, `incoming` and `outgoing` run a call's two kinds of leg, `information`
answers questions about the caller, `speech` joins a leg to the media gateway, and `system` holds the tables that
say which takes each event in each phase.
"""

from trunkline.systems.ss7.machine import CallTimers
from trunkline.systems.ss7.system import Ss7System

__all__ = ["CallTimers", "Ss7System"]
