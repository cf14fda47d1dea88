"""A telephone network in memory: real exchanges joined through M3UA octets, on a clock that you move.

See docs/lab.md. The modules `isup`, `tup` and `ssutr2` build the messages that a far end sends.
"""

from trunkline.lab import isup, ssutr2, tup
from trunkline.lab.exchange import CircuitView, Exchange
from trunkline.lab.far_end import FarEnd
from trunkline.lab.gateway import Gateway
from trunkline.lab.ladder import ladder
from trunkline.lab.network import Network
from trunkline.lab.signals import Crossing, Signal
from trunkline.lab.tone_end import ToneEnd
from trunkline.lab.tone_transit import ToneTransit
from trunkline.lab.transit import Transit
from trunkline.lab.wire import Wire

__all__ = [
    "CircuitView",
    "Crossing",
    "Exchange",
    "FarEnd",
    "Gateway",
    "Network",
    "Signal",
    "ToneEnd",
    "ToneTransit",
    "Transit",
    "Wire",
    "isup",
    "ladder",
    "ssutr2",
    "tup",
]
