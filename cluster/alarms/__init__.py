"""Alarms are raised, cleared and kept.

    links and trunk groups --bulletins, in their commits--> the store --.
    `run` and its threads  --log records----------------------------------+--> register --> the database
    leases, the tracer, services that have failed --looked at-------------'        '------> the store: what stands

Only `run` writes them. Whoever has the store can see what stands, and whoever has the database can see all.
"""
