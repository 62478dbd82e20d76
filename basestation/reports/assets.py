"""The scripts and styles that the reports share with the dashboard, and what they may do."""

import base64
import hashlib
import re
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

_SHARED = files("basestation.web") / "static" / "shared"
_OWN = files("basestation.reports") / "templates"
_MODULES = ("dom.js", "words.js", "plot.js", "labels.js", "map.js")  # each after its imports


class Inlined(NamedTuple):
    style: str
    plotly: str
    script: str
    policy: str  # a Content-Security-Policy that allows these three and nothing else


def plotly_script() -> Path:
    """Plotly's Python package is installed for this one file."""
    return Path(str(files("plotly") / "package_data" / "plotly.min.js"))


def allowed(text: str) -> str:
    """How a Content-Security-Policy names one inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


# Plotly adds its rules, by script, to an empty <style>. It also offers the style of its street
# maps, which nothing here uses, and which browsers therefore refuse with a line in their console.
PLOTLY_STYLE = allowed("")


def inlined() -> Inlined:
    """A lone file can import nothing, so the modules are joined into one, without their imports."""
    style = "".join(p.read_text("utf-8") for p in (_SHARED / "base.css", _OWN / "report.css"))
    modules = [*(_SHARED / name for name in _MODULES), _OWN / "report.js"]
    script = re.sub(r"(?m)^import .*\n", "", "".join(p.read_text("utf-8") for p in modules))
    plotly = plotly_script().read_text("utf-8")
    policy = (
        f"default-src 'none'; base-uri 'none'; script-src {allowed(plotly)} {allowed(script)}; "
        f"style-src {allowed(style)} {PLOTLY_STYLE}"
    )
    return Inlined(style, plotly, script, policy)
