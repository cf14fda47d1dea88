"""Traces of calls, sent over OTLP.

No actor makes a span. A traced call's steps go to a stream of their own with each commit, and its record tells the
tracer that the call is over. The tracer, a process apart, then makes all the spans at once. So a trace goes on across
a failover, and a slow or dead collector is never on a call's path.
"""
