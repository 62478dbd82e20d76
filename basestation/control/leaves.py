"""Which motes may leave a check-in as soon as they have reported."""

from collections.abc import Mapping

from basestation.control.state.ledger import Contact, latest_check_in_s
from basestation.control.state.links import LinkEstimates
from basestation.site import topology
from basestation.site.model import Site

_OPEN_EVERY = 12  # check-ins


def leaves(
    site: Site,
    contacts: Mapping[str, Contact],
    tree: Mapping[str, str],
    estimates: LinkEstimates,
    now_s: float,
) -> set[str]:
    """Those that are nobody's parent, and that no missing mote could need as one."""
    heard_s = {mote: contact.heard_s for mote, contact in contacts.items()}
    last_s = latest_check_in_s(contacts)
    missing = {mote for mote, its_s in heard_s.items() if its_s < last_s} - site.revoked
    # A missing mote may have been moved, or have links that no table shows.
    if not tree or (missing and now_s // site.check_in_s % _OPEN_EVERY == 1):
        return set()
    if not site.links_measured and not missing <= estimates.surveys.keys():
        return set()
    if not tree.keys() <= site.motes.keys() - site.revoked:
        return set()  # a mote has left the site, and its children will need other parents
    # To miss one check-in is mostly bad luck, unless the parent has gone too.
    stranded = {
        mote
        for mote in missing
        if heard_s[mote] < last_s - site.check_in_s
        or not heard_s[mote]
        or tree.get(mote) in missing
    }
    links = topology.usable(estimates.links(site)) if stranded else []
    return tree.keys() - tree.values() - {parent for child, parent in links if child in stranded}
