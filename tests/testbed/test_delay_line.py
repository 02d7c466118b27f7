import os
import time

import pytest

from frantic.controller import RunError
from frantic.testbed.arcs import ArcState
from frantic.testbed.crossing import Crossing
from frantic.testbed.delay_line import DelayLine


def test_a_delay_line_that_dies_says_so():
    os.mkfifo("loop")  # Like the looped TAP device, it hands back what is written to it.
    line = DelayLine(os.open("loop", os.O_RDWR))
    read_only, feed = os.pipe()
    line.set({read_only: Crossing(ArcState(1), (), {})})
    os.write(feed, bytes(64))

    def keep_asking():
        for _ in range(2000):
            line.late_share()
            time.sleep(0.01)

    with pytest.raises(RunError, match="the delay line died"):
        keep_asking()
