"""Every number that the promise of ``ok`` rests on, with its reason.

A change here changes what a diagnosis claims, or how often the claim is false. The numbers that
only cost packets are in `search.settings`.

Evidence is counted in *nats*: n nats are odds of e^n to 1.
"""

import math

import numpy as np

# --- What the two looks promise ---

# The quick look's limits. Recorded queues pass 60% of their mean at least 40% of the time. So with
# this duty and `THRESHOLD_SHARE`, it also sees a queue whose mean is at the resolution.
QUICK_LOSS = 0.5
QUICK_DUTY = 0.4
# Once one link loses packets, others are likelier to. The quick look then goes down to this loss.
# A lower loss than this takes the deep look.
WARY_LOSS = 0.3

# The chance that the deep look misses a fault which is just at a limit, at the default passes.
DEEP_MISS_CHANCE = 0.01
# A tour of the deep look makes about this many round trips over each link. A duty of so many times
# the loss therefore spoils as many of its packets, and takes as many to rule out.
TOUR_ROUND_TRIPS = 5
# A bet against a duty wins only if healthy walks are spoilt far less often. So the deep look takes
# the first of these duties that is `DUTY_CONTRAST` times a healthy walk's chance.
DEEP_DUTIES = (0.05, 0.1, 0.2)
DUTY_CONTRAST = 3.0

# --- What a healthy link may do ---

# Load drifts after the baseline, and a link's mean wait with it. This is the standard deviation of
# that change, in units of the link's jitter.
DRIFT_JITTERS = 0.6
# A healthy link may add this many times its jitter to a round trip.
ALLOWED_JITTERS = 6.0
# A delay is promised to be seen only if it adds this many times the jitter to a round trip. The
# gap between the two is what lets a threshold part them.
FAULT_JITTERS = 16.0
# Noise on the way to a link does not add up with each bounce, so it counts for this share.
PATH_NOISE_SHARE = 0.5
# A link whose jitter was not measured may be among the noisiest: this many times the typical.
UNMEASURED_JITTERS = 3
# Noise makes a walk faster than its baseline by at most this many standard deviations.
NOISE_SIGMAS = 2.5
# A cycle has this many times the variance of its links, since it also carries the error of the one
# cycle that measured its skew.
CYCLE_VARIANCE = 1.5
# The rule of three: what none of n packets met has a chance of at most 3 / n, at 95% confidence.
RULE_OF_THREE = 3

# --- Clearing ---

# A packet is late for a link if it is delayed by this share of what the link's least fault adds.
THRESHOLD_SHARE = 0.6
# The stake is shared between two bets, a row for each. The first takes a healthy walk's chance of
# being spoilt from the baseline, and wins fastest. The second still wins if the network has become
# far noisier since.
CLEARING_STAKES = np.array([0.9, 0.1])
# Each bet takes that chance to be at least this share of the fault's. That bounds what one spoilt
# packet can cost a healthy link.
LEAST_HEALTHY_SHARES = np.array([0.025, 0.5])
# No fault is taken to spoil packets more surely than this, so that winnings stay finite.
NEARLY_SURE = 1 - 1e-9

# A walk's drift can pass for a delay, so a packet counts only where its threshold is this many
# times the walk's noise. The first holds as a rule. The second holds if the duty is rare, or if the
# walk only passes the link while it bounces on others. If both are so, the packet does not count.
NOISE_MARGINS = np.array([2.0, 4.0, np.inf])
RARE_DUTY = 0.2
# A walk only passes a link if it makes at least this many times the round trips over another.
PASSING_RATIO = 3

# A queue was foreseen if it has since swung at most this many times as far as it then had.
FORESEEN_SWING = 1.3

# A link is suspect once its first bet has lost this much: odds of 20 to 1 on a fault.
SUSPECT_NATS = math.log(20)
# A link is too noisy to clear once this many of its good packets do not count for each that does.
TOO_NOISY_RATIO = 10

# --- Naming ---

# A link is named at these odds against a healthy walk. A diagnosis tries hundreds of links, and a
# watch tries them all day, so they are long.
NAMING_ODDS = 1e6
# It must also fare worse than the path to it, at these odds. They can be short, since a link is
# named wrongly only if this fluke comes together with a missed fault on its path.
CONTROL_ODDS = 100.0
# So many controls that fared worse than their Q show that something else is wrong.
FAILING_CONTROLS = 3
# One packet may be a fluke of any size, such as a step of the clock. So it takes this many.
LEAST_BAD_PACKETS = 2

# The faults that the first test has in mind: a link spoils these shares of the time, or loses
# these shares of round trips. They are about a factor of three apart, which wastes little evidence.
ALTERNATIVE_DUTIES = np.array([0.03, 0.1, 0.3, 0.6, 0.95])
ALTERNATIVE_LOSSES = np.array([0.0003, 0.001, 0.003, 0.01, 0.03, 0.1])
# No alternative spoils more packets than this, or one good packet would rule it out for ever.
MOST_SPOILT = 0.999
# A healthy walk may be spoilt this many times as often as in the baseline, and by this chance more.
HEALTHY_WORSENING = 2.0
HEALTHY_SPARE_CHANCE = 0.002

# The sign test's bets: how much of its stake each puts on Q, and its share of the whole. The first
# wins fastest if P never fares worse. The others outlast a few pairs in which it does.
SIGN_BETS = np.array([1.0, 0.8, 0.4])
SIGN_STAKES = np.array([0.7, 0.2, 0.1])

# A probe is light if it makes at most this many round trips over its link. A heavier one multiplies
# a delay, and may be given up for lost when it is only late.
LIGHT_ROUND_TRIPS = 4
# So its loss does not count on a link that delays this share of its packets.
OFTEN_LATE_SHARE = 0.1

# A control must be under way as long as its Q, to within this, or a burst on the path would take Q
# more often. Otherwise it needs a trailing one.
CONTROL_SHORTFALL_MS = 1.0

# --- Policers ---

# The buckets that are thought of. They earn these tokens a second, a fifth apart. They hold those
# of at most so many seconds, or else at most the third number.
POLICER_RATES = np.geomspace(4, 20_000, 48)
DEEPEST_BUCKET_S = 1.5
DEEPEST_SLOW_BUCKET = 12
# No crowd can overdraw a bucket that earns faster than the monitor sends. So once this many crowds
# have passed a link whole, no bucket there is thought to earn over this share of their best pace,
# unless it earns at most the third number.
PASSING_CROWDS = 3
TESTED_PACE_SHARE = 0.5
ALWAYS_TESTED_RATE = 1000.0
# Once crowds have shown that there is a policer, a slow bucket may hold this many.
DEEPEST_NAMED_BUCKET = 100
# When a packet got to a router is known to within about this. From one path to another the error
# is larger, since a baseline does not tell how a round trip is shared between its two directions.
ARRIVAL_ERROR_S = 0.002
PATH_ERROR_S = 0.005
# A policer is named at these odds. They can be short, since few links are tried for one.
POLICER_ODDS = 1000.0
# A packet is safe from a policer if a bucket with this share of its rate has a token for it.
TRUSTED_RATE_SHARE = 0.9
# A policer is gone once crowds of so many times its depth have passed, in so many cycles in a row.
POLICER_IDLE_DEPTHS = 1.5
POLICER_IDLE_CYCLES = 2

# --- Monitors ---

# A stall holds a heavy packet as long as a light one. A queue holds it more than this many times
# as long.
STALL_RATIO = 1.5
# A monitor is well again when it is cleared of this share of its trouble.
MONITOR_RECOVERY_SHARE = 0.4

# --- Drift ---

# A link has only drifted if a crossing's delay has moved by under this share of its limit: half,
# and a little for the survey's own error. A round trip's jitter must be under the second share.
DRIFT_SHARE = 0.7
DRIFT_JITTER_SHARE = 2.2
# A link stands out from drift if its jitter has grown this many times as much as that of calm
# links. The errors of a baseline and a survey give up to about 10, and a real queue over 70.
OUTSTANDING_JITTER = 25.0
# A survey has measured a link if its error for a round trip is under this share of the limit.
SURVEY_ERROR_SHARE = 0.4
# Drift is reported once the typical link's delay has moved by this much.
NOTABLE_RISE_MS = 0.015

# --- What a fault is called ---

# A link is down once it has lost this many packets, and returned none. One that loses 70% does so
# once in 100,000 tries.
DOWN_AFTER_PACKETS = 32
# Any full queue drops some packets, so a slow link is called lossy as well only above this loss.
QUEUE_LOSS = 0.1
# A size is a link's limit once this many packets of it have passed, and as many of the next failed.
SIZE_LIMIT_PACKETS = 6

# --- The limits that are stated ---

# The losses and duties that a link can be cleared of, from the weakest down.
LADDER = (
    1.0,
    0.9,
    0.8,
    *(step / 10**power for power in range(1, 6) for step in (7, 5, 4, 3, 2, 1)),
)
# Behind a queue, or on a noisy detour, a delay may have to be so many times larger to show.
DELAY_SCALES = (64, 32, 16, 8, 4, 2)

# The bets of the limit on outages, and their shares of the stake. The first does best if hardly a
# packet is lost, and the last beside a monitor that drops some.
OUTAGE_BETS = np.array([0.9, 0.5, 0.15])
OUTAGE_STAKES = np.array([0.8, 0.15, 0.05])
# That limit is a share of at least this long, which is about the deep look's even rounds. Or in a
# shorter look, of this share of it.
LEAST_PROBED_S = 19.0
LEAST_PROBED_SHARE = 0.6

# --- A watch ---

# The rungs of the ladder for which a ledger keeps its bets. A stored ledger depends on them.
LEDGER_LOSSES = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4, 5e-5, 2e-5)
LEDGER_DUTIES = (0.4, 0.2, 0.1, 0.05, 0.02, 0.01, 5e-3)
# The evidence that clears a link of one of those: as much as the deep look asks for.
LEDGER_NATS = -math.log(DEEP_MISS_CHANCE)
# Winnings beyond this are given away, which is always fair. Otherwise a long healthy past would
# hide a new fault.
MOST_WINNINGS_NATS = LEDGER_NATS + 20

# A fault is over when its link is cleared of this share of it, with this evidence. The gap between
# being named and being cleared is what stops an alert from flapping.
RECOVERY_SHARE = 1 / 3
RECOVERY_NATS = math.log(1e4)
# That test takes a fault to spoil at most this share of packets, in case it comes in spells.
RECOVERY_MOST_SPOILT = 0.15
# Load that drifts makes small delays all day, so a delay is followed only from this share of the
# resolution on. The test of its recovery looks for at least the second share.
FOLLOWED_DELAY_SHARE = 0.5
RECOVERY_DELAY_SHARE = 0.6
# A fault that is followed takes another kind once so many namings in a row have given it that.
RENAMING_CYCLES = 3
