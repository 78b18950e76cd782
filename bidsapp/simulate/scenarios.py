"""What each simulated study holds."""

from dataclasses import dataclass

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Patch:
    """The voxels nearest to a point."""

    name: str
    centre: Position
    """In millimetres."""
    share: float
    """Of the brain's voxels."""


@dataclass(frozen=True)
class Response(Patch):
    """A state that people enter once. Times are in seconds."""

    effect: float
    """In percent, against noise with an SD of 1%."""
    onset: float
    onset_sd: float
    duration: float
    duration_sd: float
    responders: float = 1.0


@dataclass(frozen=True)
class Bursts(Patch):
    """Brief neural events, at times of each person's own."""

    peak: float
    """Of the BOLD response, in percent."""
    count: int
    duration: float


@dataclass(frozen=True)
class Scenario:
    people: int
    voxels: int
    voxel_size: float
    responses: tuple[Response, ...]
    bursts: Bursts
    volumes: int = 215
    repetition_time: float = 2.0
    baseline: float = 120.0
    noise: tuple[float, ...] = (0.4, 0.1)
    """AR coefficients."""


_RESPONSES = (
    Response("early", (-38, 4, 8), 0.025, 2.5, onset=140, onset_sd=6, duration=80, duration_sd=10),
    Response("late", (34, -54, 28), 0.025, -2.5, 250, 12, 70, 10, responders=0.75),
    Response("lasting", (0, 40, 14), 0.025, 3.0, 190, 8, duration=1000, duration_sd=0),
)
_BURSTS = Bursts("bursts", (0, -80, 4), 0.02, peak=3.0, count=2, duration=4.0)

SCENARIOS = {
    "demo": Scenario(16, 3_000, 8.0, _RESPONSES, _BURSTS),
    "study": Scenario(24, 60_000, 3.0, _RESPONSES, _BURSTS),
}

DESCRIPTIONS = {
    "demo": "a drug study of 16 people and 3,000 voxels",
    "study": "a drug study of 24 people and 60,000 voxels",
    "lindquist1": "one person, four squares with different onsets",
    "lindquist2": "20 people, a small response straight after 60 volumes of rest",
    "lindquist3": "the same after 80 volumes, for baselines of any shorter length",
    "robinson1": "20 people, three distributions of onset",
    "robinson2": "20 people, three clusters of like timing",
}
"""Of the scenarios and the phantoms."""
