"""What must not appear in the manual, or in what the commands print for people."""

import re

_UNWANTED = re.compile(
    "|".join(
        [
            r"(?<![\w-])\d+(\.\d+)?e[-+]?\d+\b",
            r"\d[⁰¹²³⁴⁵⁶⁷⁸⁹⁻^]",
            r"(?<![`,\"])\bCel\b",  # but for SenML's name, quoted or in a CSV row
            r"(?<![\d.,])\b1 (mote|gateway|link|round|kind|plan|reading|file|day|hour|minute)s\b",
            r"\b(muster|herald|mail|parcel|cargo|spell|stretch|rush|brake|bottle)(e?s)?\b",
            r"\b(duty|duties|tired|dear(er|est)?)\b",
        ]
    ),
    re.IGNORECASE,
)


def unwanted(text):
    return [match[0] for match in _UNWANTED.finditer(text)]
