"""What the packets prove. It trusts nothing about how the probes were chosen.

Read it in this order:

    parameters    every number that the promise rests on
    model         what a fault is, and what a healthy walk suffers
    evidence      the probes that were sent, and what became of each packet
    interference  what faults that are already named do to the probes that cross them
    clearing      the test that a link has no fault
    naming        the test that it has one: a `sign_test`, with `excuses` for token `buckets`
    troubles      what is no link's fault: `policers`, bad `monitors` and `drift`
    findings      the named links as a set of faults, with their `estimates` and `direction`
    analysis      both tests, run on all links
    limits        the least faults that each link is cleared of, and its `outages`
    assessment    each link's status, from one table of rules

A watch carries its evidence from cycle to cycle in a `ledger`, and tests faults for `recovery`.
`routers` turns slow links into slow routers.
"""
