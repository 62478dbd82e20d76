"""A mote's share of a plan."""

NO_PARENT = 0xFFFF


class Duty:
    """One job, done `count` times, `stride` rounds apart, from round `offset` of the cycle.

    Times are from the start of the round. A relay listens from `listen_ms` until its `children`
    have reported, and every mote sends to `parent` at `send_ms`. `height` is the number of hops
    below the mote: the more there are, the longer it waits for a late child.
    """

    def __init__(
        self,
        offset: int,
        count: int,
        stride: int,
        sense: bool,
        parent: int,
        children: int,
        height: int,
        listen_ms: int,
        send_ms: int,
    ) -> None:
        self.offset = offset
        self.count = count
        self.stride = stride
        self.sense = sense
        self.parent = parent
        self.children = children
        self.height = height
        self.listen_ms = listen_ms
        self.send_ms = send_ms
