"""The signals of CCITT No. 4, No. 5 and No. 5 bis, to sound and back.

`signals` is the vocabulary, and needs no NumPy. A receiver has two stages, as in the standard: the `detector` says
which frequencies are on the line, and `recognition` times them. Unlike the other codecs, it keeps state.
"""
