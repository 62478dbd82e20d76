"""The database of a state folder."""

from basestation.store.database import Store

__all__ = ["Store"]
