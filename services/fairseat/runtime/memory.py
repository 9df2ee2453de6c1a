"""How often a long-lived process looks for garbage."""

import gc

_NEW_OBJECTS = 50_000


def collect_seldom() -> None:
    """A round is a million objects with no cycles. By default, Python would scan them again and again.

    Call it once the imports are done: what exists by then is never scanned, nor copied by a forked child.
    """
    gc.freeze()
    gc.set_threshold(_NEW_OBJECTS)
