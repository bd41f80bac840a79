"""What the state topic would hold of one engine, with snapshots in tiny slices."""

from scc_consumer.engine.encoding.packing import Role
from scc_consumer.engine.interface import restore_at_once


class StoredGraph:
    def __init__(self, rng, slice_sizes=(1, 20, 100)):
        self.rng, self.slice_sizes = rng, slice_sizes
        self.entries = []
        self.snapshots = 0
        self._since_first_slice = self._standby = None

    def commit(self, engine):
        """Store its changes, and then perhaps a slice."""
        self.entries.append(engine.take_changes())
        if self._standby is not None:
            self._standby.follow(self.entries[-1])
            self._standby.refresh_view()
        if self._since_first_slice is not None:
            self._since_first_slice.append(self.entries[-1])
        elif self.rng.random() < 0.3:
            engine.start_snapshot()
            self._since_first_slice = []
        else:
            return
        self._since_first_slice.append(engine.take_slice(self.rng.choice(self.slice_sizes)))
        if self._since_first_slice[-1].role is Role.LAST_SLICE:
            self.entries, self._since_first_slice = self._since_first_slice, None
            self.snapshots += 1

    def restore(self, engine):
        """Into a new engine. A snapshot that is not finished is given up."""
        self._since_first_slice = None
        restore_at_once(engine, self.entries)
        return engine

    def fail_over(self, create):
        """The next owner: a new engine, or more often the standby that has followed the last."""
        if self._standby is None or self.rng.random() < 0.4:
            self._standby = self.restore(create())
        owner, self._standby = self._standby, self.restore(create())
        return owner
