"""`frantic watch`: one diagnosis that never ends.

watch      runs the narrower once in each interval, on any network and by any clock
events     what changed, in words
service    a watch on an inventory: it keeps the agents, the `folder` and the `view`
server     serves that view, as a page and as `metrics`
"""
