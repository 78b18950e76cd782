"""What each simulated study holds."""

from dataclasses import dataclass

from bidsapp.simulate.shapes import Bateman, Episode, LongBlock, ShortBlock, Swell, repeated

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Patch:
    """The voxels nearest to a point."""

    name: str
    centre: Position
    """In millimetres."""
    share: float
    """The share of the brain's voxels that the patch takes."""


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
class ShapedResponse(Patch):
    """A gradual or repeated response, which each person has moved and scaled."""

    effect: float
    """In percent, against noise with an SD of 1%."""
    episodes: tuple[Episode, ...]
    earliest: float
    latest: float
    """Seconds. The times at which people's responses are set off are uniform between the two."""
    drift: float = 0.0
    """The mean, in percent over the run, of a further linear trend that the patch shares."""


@dataclass(frozen=True)
class Bursts(Patch):
    """Brief neural events, at different times in each person."""

    peak: float
    """The peak of the BOLD response, in percent."""
    count: int
    duration: float


@dataclass(frozen=True)
class InjectionResponse(Patch):
    """A curve that each injection sets off. Heights are in percent, against noise of 1%."""

    episode: Episode
    shared: float = 0.0
    shared_sd: float = 0.0
    """The mean and SD of the height that a person has in both sessions."""
    drug: float = 0.0
    """The further height on the drug."""
    patients: float = 0.0
    """What patients have on the drug, beyond that."""
    per_year: float = 0.0
    """The same for each year of age above the mean."""


@dataclass(frozen=True)
class Crossover:
    """Each person has one session on a drug and one on placebo."""

    people: int
    voxels: int
    voxel_size: float
    responses: tuple[InjectionResponse, ...]
    injection: tuple[float, float] = 120.0, 200.0
    """Seconds. Each session's is uniform between the two."""
    volumes: int = 260
    repetition_time: float = 2.0
    noise: tuple[float, ...] = (0.4, 0.1)


@dataclass(frozen=True)
class Scenario:
    people: int
    voxels: int
    voxel_size: float
    responses: tuple[Response, ...]
    bursts: Bursts | None
    volumes: int = 215
    repetition_time: float = 2.0
    baseline: float = 120.0
    noise: tuple[float, ...] = (0.4, 0.1)
    """AR coefficients."""
    shaped: tuple[ShapedResponse, ...] = ()

    @property
    def patches(self) -> tuple[Patch, ...]:
        """In the order of their labels."""
        return (*self.responses, *([self.bursts] if self.bursts else []), *self.shaped)


_RESPONSES = (
    Response("early", (-38, 4, 8), 0.025, 2.5, onset=140, onset_sd=6, duration=80, duration_sd=10),
    Response("late", (34, -54, 28), 0.025, -2.5, 250, 12, 70, 10, responders=0.75),
    Response("lasting", (0, 40, 14), 0.025, 3.0, 190, 8, duration=1000, duration_sd=0),
)
_BURSTS = Bursts("bursts", (0, -80, 4), 0.02, peak=3.0, count=2, duration=4.0)

_RIGHT, _LEFT, _FRONT = (38, 4, 8), (-34, -54, 28), (0, 40, 14)
_DEMO = (
    ShapedResponse("gradual", _RIGHT, 0.025, 3.0, (Episode(Bateman(30, 100)),), 140, 160),
    ShapedResponse("repeated", _LEFT, 0.025, 2.5, repeated(LongBlock(40), 3, 90), 140, 156),
)
_DRUG = (
    ShapedResponse("washout", _RIGHT, 0.025, 2.0, (Episode(Bateman(30, 150)),), 130, 160),
    ShapedResponse("plateau", _FRONT, 0.025, 2.0, (Episode(Swell(100)),), 160, 200),
    ShapedResponse("decrease", _LEFT, 0.025, -2.0, (Episode(Swell(70, 160)),), 190, 230),
)
_RISE_AND_FALL = Episode(LongBlock(60)), Episode(LongBlock(60), delay=90, height=-1)
_BLOCKS = (
    ShapedResponse("three", _RIGHT, 0.025, 2.0, repeated(LongBlock(60), 3, 120), 130, 150),
    ShapedResponse("six", _FRONT, 0.025, 2.0, repeated(ShortBlock(20), 6, 60), 120, 180, drift=6.0),
    ShapedResponse("biphasic", _LEFT, 0.025, 2.0, _RISE_AND_FALL, 190, 210),
)

SCENARIOS = {
    "demo": Scenario(16, 3_000, 8.0, _RESPONSES, _BURSTS, shaped=_DEMO),
    "study": Scenario(24, 60_000, 3.0, _RESPONSES, _BURSTS),
    "drug": Scenario(20, 3_000, 8.0, (), None, volumes=280, shaped=_DRUG),
    "blocks": Scenario(20, 3_000, 8.0, (), None, volumes=280, shaped=_BLOCKS),
}

_UPTAKE, _SWELL = Episode(Bateman(30, 100), delay=20), Episode(Swell(60, 120), delay=40)
_INJECTED = (
    InjectionResponse("injection", (0, -80, 4), 0.03, Episode(LongBlock(40)), 2.0, 1.0),
    InjectionResponse("drug", _RIGHT, 0.03, _UPTAKE, shared_sd=2.0, drug=3.0),
    InjectionResponse("patients", _LEFT, 0.03, _SWELL, shared_sd=2.0, patients=-4.0),
    InjectionResponse("age", _FRONT, 0.03, _SWELL, shared_sd=2.0, per_year=0.2),
    InjectionResponse("weak", (-38, 4, 8), 0.03, _UPTAKE, shared_sd=2.0, drug=1.0),
)
CROSSOVER = Crossover(24, 1_500, 10.0, _INJECTED)

DESCRIPTIONS = {
    "demo": "a drug study of 16 people and 3,000 voxels",
    "study": "a drug study of 24 people and 60,000 voxels",
    "drug": "20 people and 3,000 voxels, with gradual responses",
    "blocks": "20 people and 3,000 voxels, with repeated responses",
    "crossover": "24 people and 1,500 voxels, each injected with a drug and with placebo",
    "lindquist1": "one person, four squares with different onsets",
    "lindquist2": "20 people, a small response straight after 60 volumes of rest",
    "lindquist3": "the same after 80 volumes, for baselines of any shorter length",
    "robinson1": "20 people, three distributions of onset",
    "robinson2": "20 people, three clusters of like timing",
}
"""A line on each scenario and phantom, for the command's help."""
