"""What `plan` and `simulate` print as JSON of a site's accuracy."""

from typing import Any

from basestation.planning.model import Plan
from basestation.site.model import Site


def accuracy_summary(site: Site, plan: Plan) -> dict[str, Any]:
    assert site.accuracy
    error = plan.expected_error
    return {
        "sensor": site.accuracy.sensor,
        "unit": site.accuracy.unit,
        "within": site.accuracy.within,
        "expected_error": error.value if error else None,
        "assumed": error.assumed if error else True,
    }
