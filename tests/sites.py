"""Small sites for tests."""

from basestation.site.loading import load_site

# A ladder three hops deep: every mote past the first rung has two possible parents.
LADDER = "g-a g-b a-b a-c a-d b-c b-d c-d c-e d-e"
CHAIN = "g-a a-b b-c"


def write_site(
    folder,
    edges=LADDER,
    extra="",
    utility='kind = "cardinality"\nvalues = [1, 2, 3, 4, 5, 6, 7, 8, 9]',
    delivery=0.85,
    **keys,
):
    pairs = [edge.split("-") for edge in edges.split()]
    rows = [f"{a},{b},{delivery}\n{b},{a},{delivery}\n" for a, b in pairs]
    (folder / "links.csv").write_text("from,to,delivery\n" + "".join(rows))
    defaults = {
        "period": "1 min",
        "lifetime": "2 h",
        "check_in": "10 min",
        "battery": "100 mAh",
        "board": "xiao-esp32c3",
        "gateways": ["g"],
        "links": "links.csv",
    }
    lines = [f"{key} = {value!r}" for key, value in (defaults | keys).items() if value is not None]
    path = folder / "site.toml"
    path.write_text("\n".join([*lines, extra, *(["[utility]", utility] if utility else []), ""]))
    return path


def make_site(folder, *arguments, **keys):
    return load_site(write_site(folder, *arguments, **keys))


def everything(motes="abcde", rounds=range(120)):
    """Each (mote, round) of the ladder's two hours, or of some part."""
    return {(mote, number) for mote in motes for number in rounds}


def used_mah(rig, mote):
    chip = rig.world.boards[mote].chip
    chip.settle()
    return chip.supply.used_nc / 3.6e9
