"""Keep a factorisation for `reuse`, but not one for every solution of a sweep."""

import weakref

from ..scheme.system import System


class Lease:
    """A solution's hold on its `system`.

    It lapses when the next system is made, unless it has been `renewed` by a reuse.
    """

    _latest: "weakref.ref[Lease] | None" = None

    def __init__(self, system: System | None = None) -> None:
        self.system = system
        self.renewed = False
        if system is not None:
            Lease._latest = weakref.ref(self)

    def __reduce__(self) -> tuple[type["Lease"], tuple[()]]:
        return Lease, ()

    @classmethod
    def end_latest(cls) -> None:
        """Free the last system, to make room for another."""
        lease = cls._latest() if cls._latest else None
        if lease is not None and not lease.renewed and (system := lease.system) is not None:
            system.form.elements.space.release()
            lease.system = None
