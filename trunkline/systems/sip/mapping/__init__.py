"""Call events to the words of SIP, and back (RFC 3398, Q.1912.5). It holds no state, and knows nothing of dialogs.

ISUP's parameters in `carried` are the common language: a header field is read into them, and written from them.
"""

from trunkline.systems.sip.mapping.trunk import Mapping
from trunkline.systems.sip.mapping.words import Invitation, Unacceptable, Words

__all__ = ["Invitation", "Mapping", "Unacceptable", "Words"]
