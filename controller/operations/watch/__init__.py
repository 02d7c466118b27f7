"""`frantic watch`: one diagnosis that never ends.

watch      runs the narrower once in each interval, on any network and by any clock
events     what changed, in words
service    a watch on an inventory: it keeps the agents and the `view`
keeper     writes its state in the `folder`, and its history
roster     the ids by which it knows its links
server     serves that view, as a page and as `metrics`
"""
