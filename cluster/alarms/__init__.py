"""Alarms are raised, cleared and kept.

    links and trunk groups --bulletins, in their commits--> the store --.
    `run` and its threads  --log records----------------------------------+--> register --> alarms.sqlite
    leases, the tracer, services that have failed --looked at-------------'        '------> the store: what stands

Only `run` writes the file. Whoever has the store can see what stands, and whoever has the file can see all.
"""
