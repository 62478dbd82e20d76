"""Tells whether a site has changed."""

import hashlib

from basestation.site.model import Site


def site_digest(site: Site) -> str:
    """Changes when the site changes in a way that calls for a new plan."""
    utility = [repr(sorted(vars(site.utility).get("sets_of", ()))), type(site.utility).__name__]
    nodes = site.utility.nodes
    # A utility is known by its values, which do not depend on how Python orders its sets.
    utility += [
        f"{site.utility(set(nodes[start::step])):.9g}"
        for step in range(1, 8)
        for start in range(step)
    ]
    utility += [f"{gain:.9g}" for gain in site.utility.gains(frozenset(), nodes)]
    if site.accuracy:
        history = site.history.values.tobytes() if site.history else b""
        utility += [repr(site.accuracy), hashlib.sha256(history).hexdigest()]
    floors = site.floors
    silences = (
        sorted(floors.mote_silence_s.items()),
        [(sorted(m), s) for m, s in floors.target_silence_s],
    )
    rest = (
        site.rounds,
        (site.period_s, site.latency_s, site.use_spare_energy, site.utility_given),
        site.check_in_s,
        site.gateways,
        list(site.motes.values()),
        sorted(site.revoked),
    )
    return hashlib.sha256(
        repr((utility, rest, floors.utility, silences, list(site.links.items()))).encode()
    ).hexdigest()
