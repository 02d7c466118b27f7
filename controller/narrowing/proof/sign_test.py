"""McNemar's sign test, as a bet. It compares the two packets of some pairs.

Only the pairs in which one packet was bad count. If the accused packet is no likelier to be that
one than its control is, then a bet of the share s is fair when it is multiplied by

    1 + s   if only the accused packet was bad,
    1 - s   if only its control was.

The score is a weighted mean over several s. It assumes nothing of how often packets are bad.

Reference. McNemar, Psychometrika 12 (1947).
"""

from __future__ import annotations

import numpy as np
from scipy.special import xlogy

from frantic.controller.narrowing.proof import parameters


def sign_test_nats(wins: int, losses: int) -> float:
    won = xlogy(wins, 1 + parameters.SIGN_BETS)
    lost = xlogy(losses, 1 - parameters.SIGN_BETS)
    return float(np.logaddexp.reduce(won + lost + np.log(parameters.SIGN_STAKES)))
