"""The search's tuned numbers. They trade packets against time, and no promise rests on them."""

MAX_ROUNDS = 80
# A quick look that has not ended by then gives way to the deep one.
QUICK_ROUNDS = 20
# The deep look is spread over this many rounds of this many seconds, so that it meets faults that
# come and go. Each round has several covers, so that links which share a tour soon part ways.
DEEP_ROUNDS, DEEP_ROUND_S, COVERS = 5, 4.0, 3
# After so many, links that were cleared can be blamed too.
STUCK_ROUNDS = 12

# A link's prior odds of a fault. With the first chance of one it is a suspect, and with the second
# it gets its own probes: in the quick look, and in the deep one, where splitting is slow.
PRIOR, SUSPECT, LIKELY, DEEP_LIKELY = 0.005, 0.01, 0.65, 0.15
# Suspects are split into tours that each hold this much of the chance of a fault.
PIECE = 0.27
# Bad packets are pursued at this chance that some link caused them, and watched at the second.
WORTH_SPLITTING, WORTH_WATCHING = 0.6, 0.3
# A walk that must pass this much suspicion to get to its links waits for a later round.
BLOCKED = 0.5
# After so many rounds of a link's own probes, the links on the way to it get theirs.
FRUITLESS_TURNS = 3
# What a faulty link and a suspect one cost, in hops: any detour; or as the cap forbids, less.
DETOURS = ((1000.0, 1000.0), (1000.0, 0.001), (2.0, 0.001), (0.0, 0.0))

# Packets in a round of the quick look: for a tour while suspects remain, and for a link's pairs.
TOUR_PACKETS, PAIRS = 2, 7
# A tour gets this many more in a round that pairs hold open anyway.
SPARE_PACKETS = 1
# Whoever asks for this few passes is short of packets, and would rather spend rounds.
FEW_PASSES = 8
# The same for a link's pairs in the deep look, and for a known fault there.
DEEP_PAIRS, FOLLOWING = 24, 8
# A fault is measured by this many samples for each of the passes: if it moves, and if it is steady.
SAMPLES, STEADY_SAMPLES = 1.25, 0.5
# No link gets more own packets for each pass, once it is confirmed; nor more cycles each way.
MOST_SAMPLES, MOST_CYCLES = 8, 200
# A link that lies past a fault gets this many times the packets that would clear any other.
SHADOWED_EFFORT = 1.5

# The numbers of round trips over a link to choose from.
WEIGHTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
# The round trips over each link, when a loss is split.
LOSS_WEIGHT = 3
# A tour's standard deviation may be this share of its links' threshold: quick, and deep.
NOISE_SHARE, DEEP_NOISE_SHARE = 0.23, 0.13
# A link gets more round trips than it must only if it would take this much of a tour's noise.
NOISY = 0.3

# A packet is waited for this long beyond its healthy delay: in the quick look, and in the deep
# one. A round that tries a link over which none has come back gives up on none before the third.
TIMEOUT_S, DEEP_TIMEOUT_S, PATIENT_S = 0.4, 1.0, 2.0
