import math

import pytest

from basestation import wording


@pytest.mark.parametrize(
    ("say", "arguments", "text"),
    [
        (wording.number, [131_072.4], "131,072"),
        (wording.number, [1e21], "1,000,000,000,000,000,000,000"),
        (wording.number, [0.000012345], "0.0000123"),
        (wording.number, [-21.449], "-21.4"),
        (wording.number, [99.99], "100"),
        (wording.number, [-0.0], "0"),
        (wording.number, [2.5, 6], "2.5"),
        (wording.number, [math.inf], "∞"),
        (wording.number, [math.nan], "unknown"),
        (wording.count, [1, "kind of round", "kinds of round"], "1 kind of round"),
        (wording.count, [0, "kind of round", "kinds of round"], "0 kinds of round"),
        (wording.count, [1200, "mote"], "1,200 motes"),
        (wording.percent, [0.254], "25 %"),
        (wording.percent, [0.9991], "99.9 %"),
        (wording.percent, [0.0003], "0.03 %"),
        (wording.percent, [1.144], "114 %"),
        (wording.quantity, [21.44, "Cel"], "21.4 °C"),
        (wording.quantity, [3, "count"], "3"),
        (wording.quantity, [101_325, "Pa"], "101,325 Pa"),
        (wording.duration, [0.25], "0.25 seconds"),
        (wording.duration, [60], "1 minute"),
        (wording.duration, [5400], "90 minutes"),
        (wording.duration, [2.5 * 86_400], "2.5 days"),
        (wording.duration, [400.3 * 86_400], "400 days"),
        (wording.duration, [365 * 86_400], "1 year"),
        (wording.every, [3600], "every hour"),
        (wording.every, [900], "every 15 minutes"),
        (wording.listed, [[]], ""),
        (wording.listed, ["a"], "a"),
        (wording.listed, ["abc"], "a, b and c"),
        (wording.listed, ["abcde", 2], "a, b and 3 more"),
    ],
)
def test_wording(say, arguments, text):
    assert say(*arguments) == text
