"""What to send next. A bad choice here costs packets, and cannot make an answer wrong.

settings         every tuned number
looks            the search of a diagnosis: when to look deeper, and when to stop
round            one round's choices, from the `blame` of each link and the `progress` so far
screening        tours, which test many links at once
sweeps           tours at an even rate, for outages
own_probes       probes for one link, to name it by `pairs` and to measure its fault
policing         crowds, which tell a policer from a fault
troubleshooting  surveys of the load, and checks of the monitors
routing          how to get to a link, and how often to bounce on it
requests         from those choices to a batch
patrol           the search of a watch's cycle, guided by its `suspicion`
"""
