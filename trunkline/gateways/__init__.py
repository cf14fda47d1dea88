"""Control of the media gateway that holds a trunk group's circuits, by MGCP (RFC 3435).

Nothing here queues commands. Call logic changes what an endpoint should be. At the end of the turn, each changed
endpoint with no command in flight gets the one command that brings it nearer. So a release may cross a CRCX, or a
new call the last one's DLCX, and the endpoint still ends up right.

`negotiation` turns offers and answers into what is wanted, `connections` picks the command and takes its response,
`transactions` repeats it, `service` watches the gateway, and `control` joins them to the trunk group's turn.
"""
