"""Large invented sites."""

import math

import numpy as np
from scipy.spatial import KDTree


def write_grid(folder, size):
    """Motes about 15 m apart with some 12 links each, a gateway per 250, and all spots to cover."""
    rng, side = np.random.default_rng(0), math.ceil(math.sqrt(size))
    points = 15 * np.column_stack(np.divmod(np.arange(size), side)) + rng.uniform(-5, 5, (size, 2))
    rows = (f"{mote},{x:.1f},{y:.1f}\n" for mote, (x, y) in enumerate(points))
    (folder / "motes.csv").write_text("id,x,y\n" + "".join(rows))
    tree, across = KDTree(points), math.ceil(math.sqrt(size / 250))
    with (folder / "links.csv").open("w") as file:
        file.write("from,to,delivery\n")
        for a, b in sorted(tree.query_pairs(31)):
            delivery = 0.95 - 0.6 * (math.dist(points[a], points[b]) / 31) ** 3
            file.write(f"{a},{b},{delivery:.2f}\n{b},{a},{delivery:.2f}\n")
    centres = 15 * side * (np.arange(across) + 0.5) / across
    gateways = sorted({str(tree.query((x, y))[1]) for x in centres for y in centres})
    (folder / "site.toml").write_text(
        'period = "1 min"\nlifetime = "365 days"\nboard = "xiao-esp32c3"\nbattery = "2000 mAh"\n'
        f'gateways = {gateways}\nmotes = "motes.csv"\nlinks = "links.csv"\n'
        '[utility]\nkind = "coverage"\ntargets = "motes"\nradius = 25\n'
    )
    return folder / "site.toml"
