"""The trunk group of the exchange's own subscribers.

Its circuits are *lines*: each is one call at one subscriber, with a leg toward the network like any other. On its
other side is one of three things:

    an application    it sends requests, and is shown the call anew at each change
    a twin            the line of a second call. After a forwarding or a transfer the pair acts as a transit exchange
    nobody            the connection is held, or is remembered a while, for malicious call identification

The services decide, and the lines signal. A question to a service is an output; the line waits under a timer, and
goes on with the answer or with that service's fallback.
"""
