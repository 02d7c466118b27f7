"""The search's tuned numbers. They trade packets against time, and no promise rests on them.

A *weight* is the number of round trips that a probe makes over a link.
"""

# --- Rounds ---

MAX_ROUNDS = 100
# A quick look that has not ended after this many rounds gives way to the deep one.
QUICK_ROUNDS = 20
# The deep look is spread over this many rounds of this many seconds, so that it meets faults that
# come and go. Any further rounds are shorter.
DEEP_ROUNDS = 5
DEEP_ROUND_S = 4.0
FURTHER_ROUND_S = 2.0
# In the quick look, a link's own packets hold a round open for at most this many spacings.
OWN_SPACINGS = 3
# A fault just under the limits is cleared, yet may keep the links behind it open. So after this
# many deep rounds, links that are cleared can be blamed too.
STUCK_ROUNDS = 12

# The default budget is about twice what a probe for each link would take. For each packet that one
# link needs, that is so many packets for each link, and a fixed number for naming faults.
BUDGET_A_LINK = 2
QUICK_BUDGET_BASE = 250
DEEP_BUDGET_BASE = 60
# For that budget, a probe is taken to make one round trip over its link in this many of its hops.
BUDGET_HOPS_A_ROUND_TRIP = 4

# A packet is waited for this long beyond its healthy delay.
QUICK_TIMEOUT_S = 0.4
DEEP_TIMEOUT_S = 1.0
# A round that tries a link which may be down, or only very slow, waits at least this long.
PATIENT_S = 2.0

# --- Blame ---

# A link's prior odds of a fault.
PRIOR_ODDS = 0.005
# A fault is taken to be at the limit, or at one of these sizes if that is this many times as large.
FAULT_SIZES = (0.04, 0.15, 0.4, 0.95)
FAULT_SIZE_GAP = 1.5
# A loss of this share of the limit still keeps a link from being cleared, and so is looked for.
NEAR_LIMIT_SHARE = 0.8
# No healthy walk is taken to be spoilt less often than this, or one fluke would be damning.
LEAST_HEALTHY_CHANCE = 0.002
# Bad packets are shared out while some link's log-likelihood ratio is above this.
FAINT_NATS = -1.0
# They are pursued at this chance that some link caused them, and kept an eye on at the second.
WORTH_SPLITTING = 0.6
WORTH_WATCHING = 0.3
# A link is taken to lose packets only if it has lost this many for each that was late.
LOST_FOR_EACH_LATE = 2

# With this chance of a fault a link is a suspect.
SUSPECT = 0.01
# With this it gets its own probes: in the quick look, and in the deep one, where splitting is slow.
LIKELY = 0.75
DEEP_LIKELY = 0.15
# This is the chance of a link that is expected to be faulty before any probe has tried it.
EXPECTED = 0.9
# A link with this much evidence for it shows that the routers at its ends are alive.
ALIVE_NATS = 1

# --- Routes ---

# The extra hops that a faulty link and a suspect one cost. Any detour is tried first, and then, for
# links that the hop cap leaves out, ever shorter ones.
DETOURS = ((1000.0, 1000.0), (1000.0, 0.001), (2.0, 0.001), (0.0, 0.0))
# A noisy link costs up to this many extra hops, and any link up to the second number by chance, so
# that tours differ from round to round. Where hops are scarce, both only break ties.
MOST_NOISE_HOPS = 3
RANDOM_HOPS = 0.2
TIE_BREAK = 1e-3
# A link with under this much of a hop's worth of noise is quiet enough to take spare bounces.
QUIET_HOPS = 0.1
# A queue may swing this many times as far as it has been seen to.
SWING_LEEWAY = 1.25
# A cycle avoids suspects: a link that is sure to be faulty costs this many extra hops.
CYCLE_SUSPECT_HOPS = 30

# --- Tours ---

# The weights to choose from.
WEIGHTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
# A tour's standard deviation may be this share of its links' threshold.
NOISE_SHARE = 0.23
DEEP_NOISE_SHARE = 0.13
# A link gets a larger weight than it must only if it would take this much of a tour's noise.
NOISY_SHARE = 0.3
# The baseline's errors lean one way, so they add up faster than its jitter does. A tour that makes
# no spare bounces cannot outgrow them beyond this many hops.
MOST_LIGHT_HOPS = 100
# A link's load grows with the square of its weight, since the packet grows too. Only for a reason
# does a probe make more round trips on one link than this.
AMPLE_WEIGHT = 48
# The least weight of a link that is suspected of loss. In a split, bounces are free.
LOSS_WEIGHT = 3
# A link's least fault must spoil this many times as many packets as known faults on its path do,
# but need not spoil more than this share.
PATH_LOSS_CONTRAST = 3
MOST_SPOILT_WANTED = 0.9

# Suspects are split into tours that each hold this much of the chance of a fault.
SPLIT_CHANCE = 0.27
# A tour that must pass this much suspicion to get to its links waits for a later round.
BLOCKED_CHANCE = 0.5

# A link *stalls* in a round whose tours gain it nothing. From this many stalls in a row on, its
# tours are halved each time, until at the second number it has one to itself.
STALLS_TO_SHORTEN = 2
STALLS_TO_ISOLATE = 6
# Its weight is also doubled after every so many stalls, up to so many times.
STALLS_TO_DOUBLE = 3
MOST_DOUBLINGS = 5

# A round of the deep look covers the links this many times, so that those which share a tour soon
# part ways. The covers serve this share of the links in full, and the rest get one more.
COVERS = 3
COVERED_SHARE = 0.7
# In one of those covers, each link's weight is raised or lowered by this share.
TILT_SHARE = 0.4
# With more links than this, a cover cuts a tour short at random, and one more for each so many.
# A link is made to take this much more of its tour's room for that.
STAGGERED_LINKS = 30
LINKS_A_CUT = 300
CUT_SHARE = 0.9

# A tour's packets in a round of the quick look, while a fault may yet turn up.
TOUR_PACKETS = 2
# It gets this many more in a round that own probes hold open anyway.
SPARE_PACKETS = 1
# Whoever asks for this few passes is short of packets, and gets one packet for each tour.
FEW_PASSES = 8
# In one round, a link gets at most this many times the packets that clear it from nothing.
MOST_EFFORT = 2
# A link that is hard to reach gets this many times those packets in all, or so many for each pass.
HARD_EFFORT = 1.5
HARD_PACKETS_A_PASS = 3

# --- A link's own probes ---

# Pairs in a round of the quick look: at a first try that is nearly sure to name it, and otherwise.
PAIRS = 7
FURTHER_PAIRS = 5
NEARLY_SURE_CHANCE = 0.9
# The same in the deep look: for a link that is likely to be faulty, and for one that is less so.
DEEP_PAIRS = 24
DEEP_UNLIKELY_PAIRS = 12
# After this many rounds of a link's own probes, the links on the way to it get theirs.
FRUITLESS_TURNS = 3
# After every so many rounds' worth of pairs that settle nothing, their weight is doubled.
TURNS_TO_DOUBLE = 6
# A Q that is home more than this after its P gets a trailing control. A shorter lag is small beside
# the scatter of the times at which pairs leave, so a stall meets Q and P alike.
UNTRAILED_LAG_MS = 50.0
# An own probe's threshold is kept under this share of a tour's, so that it sees what tours saw.
OWN_THRESHOLD_SHARE = 0.95
# If this share of heavy packets was lost, they may be timing out or be too large.
NEARLY_ALL = 0.9
# A link is often late if it has this many times the late packets that a healthy one would.
OFTEN_LATE_RATIO = 3

# The weight of the first pairs in the quick look, which is for heavy loss.
HEAVY_LOSS_WEIGHT = 3
# A weight tells the loss once it loses the first share of its packets. The next aims at the second.
TELLING_LOSS = 0.25
WANTED_LOSS = 0.6
# A control bounces at most this often on the last link of its path.
MOST_CONTROL_BOUNCES = 12

# --- Trouble that is no link's fault ---

# A round of crowds, or a survey, lasts at least this long.
TROUBLE_ROUND_S = 2.0

# A link gets a crowd if a policer could have caused this many of its losses, and this share. It
# gets at most so many.
DOUBTFUL_LOSSES = 3
DOUBTFUL_SHARE = 0.3
MOST_LONE_CROWDS = 4
# As many must have been lost within this many rounds.
DOUBTFUL_ROUNDS = 2
# Its weight is at most this, so that it fits in the bound on a link's load.
HEAVIEST_CROWD = 8
# A crowd's packets are this far apart. It seems policed if so many at its end are lost.
CROWD_GAP_S = 2e-4
CROWD_TAIL = 5
# A crowd has so many times a bucket's depth, within these bounds.
CROWD_DEPTHS = 2
LEAST_CROWD = 12
LARGEST_CROWD = 256
# The deep look starts with a crowd of so many full packets at each leaf.
LEAF_CROWD = 3
# A policer's trial has so many crowds in a round, and at most so many rounds. A link can bring
# about at most so many trials.
TRIAL_CROWDS = 4
TRIAL_ROUNDS = 6
MOST_TRIALS = 3
# A first trial has crowds of at most this size, and each further one with as many more.
FIRST_TRIAL_CROWD = 32
# A trial goes on after a round in which so many more crowds spoke for it than against it.
TRIAL_LEAD = 2
# Once named, it is placed by so many crowds along each of a few ways.
PLACING_CROWDS = 2
# A flood offers this many times the rate that a policer seems to have, in at most so many packets.
# Another follows if the rate then seems this many times as high, up to so many in all.
FLOOD_RATES = 2.5
LARGEST_FLOOD = 1500
FLOOD_GROWTH = 1.5
MOST_FLOODS = 4
# Probes through a policer use this share of its rate, and one packet at most this of its depth.
POLICED_RATE_SHARE = 0.7
POLICED_DEPTH_SHARE = 0.5
# A round is slowed down to at most about this long for them. After so many deep rounds, links that
# are still short of the limits there get weaker ones.
POLICED_ROUND_S = 8.0
POLICED_ROUNDS = 30

# A monitor's check starts with this many packets in each look, and doubles up to the third number.
CHECK_PACKETS = 32
DEEP_CHECK_PACKETS = 160
MOST_CHECK_PACKETS = 3000
# In the quick look, it is only for a monitor that may harm this share of packets.
QUICK_CHECK_SHARE = 0.25
# The weight of its heavy probes.
CHECK_WEIGHT = 12

# The load has moved if, of at least so many packets in so many rounds, three in four are off by
# this many standard deviations, and one in four by this share of the resolution.
DRIFT_PACKETS = 16
DRIFT_ROUNDS = 4
DRIFT_SIGMAS = 1.2
DRIFT_SHARE = 0.4
# A survey sends so many packets of this weight for each link. A diagnosis makes at most so many.
SURVEY_PACKETS = 8
SURVEY_WEIGHT = 8
MOST_SURVEYS = 2
# Its routes go a hop further to avoid a link whose jitter was this share of the resolution.
SURVEY_NOISE_SHARE = 0.1

# --- Outages ---

# An outage is not looked for unless it is this many times a healthy walk's chance of being lost.
OUTAGE_CONTRAST = 2
# A round of sweeps lasts at least this long, so that the look meets bursts that are rare.
SWEEP_ROUND_S = 9.0
# A link is swept in at most this many rounds.
MOST_SWEEPS = 30
# It is blamed once it has lost so many packets, in proportion to this power of their share.
OUTAGE_LOSSES = 3
OUTAGE_FOCUS = 4
# A link that is likely to have outages gets this many times a sweep's packets, in pairs.
OUTAGE_PAIRS = 3

# --- Measuring a fault ---

# A delay gets this many samples for each of the passes: if it moves, and if it is steady.
SAMPLES = 0.65
STEADY_SAMPLES = 0.5
# The second suffices if the interval's margin is within this much, plus this share of the delay.
PRECISE_MS = 0.1
PRECISE_SHARE = 0.025
# A loss is measured by this many packets that are neither sure to be lost nor sure to return.
LOSS_SAMPLES = 24
# They make so many round trips that they expect this many losses, and so about half are lost.
EXPECTED_LOSSES = 0.7
# A limit on size is sought with this many sizes in a round.
SIZES_A_ROUND = 6
# No named link gets more own packets than this for each of the passes.
MOST_SAMPLES = 8
# Each named fault gets this many samples in every round of the deep look.
FOLLOWING_SAMPLES = 8

# A direction is not sought if it would take more cycles than this. A link that the user chose
# gets more, since its carrier will ask.
MOST_CYCLES = 200
MOST_CYCLES_IF_CHOSEN = 2400
# Its cycles make laps, until each packet would be lost this often.
LAP_LOSSES = 0.5
# It gets at least this many each way in a round, and up to at least the second number in all.
LEAST_CYCLES = 2
CYCLES_ALLOWED = 24

# --- A watch's patrol ---

# Tours meet queues, and take this share of a patrol. The rest bounce on one link, to show its loss.
PATROL_TOUR_SHARE = 0.5
PATROL_LEAST_OWN_SHARE = 0.25
PATROL_COVERS = 2
# A link is to get about this many packets in tours, and each tour gets at least the second number.
PATROL_PACKETS = 8
PATROL_TOUR_PACKETS = 2
# A tour has room for about one round trip in this many hops, since it must also get about.
PATROL_HOPS_A_ROUND_TRIP = 3
PATROL_MOST_WEIGHT = 5
# The most own packets that a link gets in a patrol, unless it is named.
PATROL_MOST_OWN = 24

# The pairs for a fault that is followed: in every cycle, and in a second look if it may be over.
FOLLOWING_PAIRS = 24
RECOVERING_PAIRS = 64
# In a patrol, a link that is down gets one in this many of them.
DOWN_THRIFT = 3
# A loss that takes less than this share of even the heaviest packets gets this many times as many.
RARE_LOSS = 0.015
RARE_LOSS_EFFORT = 4
# A fault may be over if its test of recovery has gained this much in a cycle.
RECOVERING_NATS = 0.5

# A cycle has at most this many rounds for gross faults. Suspects then get so many pairs in turn.
CYCLE_ROUNDS = 30
PURSUIT_PAIRS = (16, 48, 144)
# However short the patrol, a round that follows it up gets this long, as does measuring a new
# fault.
LEAST_FOLLOW_UP_S = 2.0
# In a pursuit, routes treat each link that is pursued as having this chance of a fault.
PURSUIT_CHANCE = 0.1

# --- A watch's suspicion ---

# Page's CUSUM looks for a change to each of these faults. It stops rising at the last number.
CUSUM_LOSSES = (1e-4, 1e-3, 1e-2, 0.1)
CUSUM_DUTIES = (0.02, 0.1, 0.5)
MOST_CUSUM_NATS = 14.0
# With this much a link's naming test is kept from cycle to cycle, and with the second it is
# pursued.
TALLIED_NATS = 3.0
PURSUED_NATS = 7.0
# At most this many links are pursued at once.
MOST_PURSUED = 3
# Once a new fault is named, it explains most of the suspicion. This share is kept.
KEPT_SUSPICION = 0.25
# The rates of lost and of late packets that are no link's fault are means over this many packets.
BACKGROUND_PACKETS = 30_000
LEAST_BACKGROUND_LOSS = 2e-4
LEAST_BACKGROUND_LATE = 2e-3
# A new watch starts as if it had seen so many packets that were lost, late and sent.
FIRST_BACKGROUND = (1.0, 2.0, 1000.0)
