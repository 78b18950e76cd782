"""Which of a scan's volumes a file holds, and when each was taken."""

from dataclasses import dataclass, field, replace

import numpy as np

from bidsapp.data.clock import Clock
from bidsapp.models.arrays import BoolArray, IntArray


@dataclass(frozen=True)
class Volumes:
    """A file's volumes among those of its scan, which are numbered from 0."""

    numbers: IntArray
    """Of each volume in the file, rising."""
    scanned: int
    dummy_scans: int = 0
    """Those that a tool dropped from the start."""
    unmeasured: IntArray = field(default_factory=lambda: np.empty(0, dtype=int))
    """The numbers of those that a tool interpolated or blanked."""

    @classmethod
    def after(cls, dummy_scans: int, count: int) -> Volumes:
        """`count` volumes with no gap."""
        return cls(dummy_scans + np.arange(count), dummy_scans + count, dummy_scans)

    @classmethod
    def kept(cls, kept: BoolArray, dummy_scans: int = 0) -> Volumes:
        """From a flag for each volume that follows the dummy scans."""
        return cls(dummy_scans + np.flatnonzero(kept), dummy_scans + len(kept), dummy_scans)


@dataclass(frozen=True)
class Timing:
    """A file's volumes on an even clock, which runs from its first volume to its last."""

    clock: Clock
    volumes: Volumes
    slots: IntArray
    """Each scanned volume's place on that clock: negative if it came before the file's first."""

    @classmethod
    def whole(cls, clock: Clock) -> Timing:
        return cls(clock, Volumes.after(0, clock.volumes), np.arange(clock.volumes))

    @property
    def held(self) -> IntArray:
        """The place of each volume in the file."""
        return self.slots[self.volumes.numbers]

    @property
    def dropped(self) -> int:
        """The scanned volumes before the clock starts."""
        return int(self.volumes.numbers[0])

    @property
    def measured(self) -> BoolArray:
        """For each place, whether the file has a volume that was measured."""
        measured = np.setdiff1d(self.volumes.numbers, self.volumes.unmeasured)
        return np.isin(np.arange(self.clock.volumes), self.slots[measured])

    def without(self, blank: BoolArray) -> Timing:
        """With these of the file's volumes unmeasured too."""
        unmeasured = np.union1d(self.volumes.unmeasured, self.volumes.numbers[blank])
        return replace(self, volumes=replace(self.volumes, unmeasured=unmeasured))

    def rows(self, count: int) -> IntArray | None:
        """Each place's row in a table of `count` rows; in a gap that the table shares, the next.

        The table may cover the file, the scan, or the scan without its dummy scans.
        """
        for slots in (self.held, self.slots, self.slots[self.volumes.dummy_scans :]):
            if len(slots) == count:
                return np.searchsorted(slots, np.arange(self.clock.volumes))
        return None
