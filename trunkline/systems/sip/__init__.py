"""SIP on call events: a trunk group whose circuits are channels, each with one INVITE dialog (RFC 3261).

Each leg is a whole user agent, so nothing of one side's dialog reaches the other. A channel's transactions and
their timers are stored with it, which is why a new owner goes on retransmitting, and never repeats a CSeq.

    WAITING --INVITE--> CALLING --1xx--> EARLY --2xx--> CONFIRMED --BYE--> ENDED
                 an incoming INVITE -----^

A channel outlives its leg for as long as a transaction still runs on it, and no longer counts toward the limit then.
"""
