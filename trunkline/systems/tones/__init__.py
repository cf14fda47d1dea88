"""CCITT No. 4, No. 5 and No. 5 bis: the call on a circuit that signals with tones.

The link times the tones and compels them. Here they are whole signals, which `trunkline.tone_mail` names alike for
all three systems. `machine` seizes, clears and frees circuits, `incoming` and `outgoing` run a call's two kinds of leg,
`speech` joins a leg to its partner's RTP, `maintenance` blocks and restores circuits, and `system` holds the tables
that say which takes each input in each phase. `no4`, `no5` and `no5bis` add what is each system's own: its registers.
"""
