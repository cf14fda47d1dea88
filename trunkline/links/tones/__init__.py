"""A link of tone-signalled circuits, each of them one RTP stream. There is no socket or clock in it.

    far end -> stream.Inlet -> receiver -> terminal -> news        orders -> terminal -> sender -> far end
                            '-> split -> the other leg             the other leg -> stream.Inlet -> split -'

Signals are timed in samples, never by the clock on the wall. What is received is heard when it has come, however late,
and what is sent is sent whole, however late. So a delay at either end, or between them, distorts nothing.

Audio that never comes is neither sound nor silence, and nothing is made up in its place. It may spoil the signal or
the number that it touches, and never turns it into another.
"""
