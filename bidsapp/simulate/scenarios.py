"""What each simulated study holds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bidsapp.simulate.shapes import Bateman, Episode, LongBlock, ShortBlock, Swell, repeated

Position = tuple[float, float, float]


@dataclass(frozen=True)
class Patch:
    """Voxels that respond alike: those of a region, or else those nearest to a point."""

    name: str
    centre: Position
    """In millimetres."""
    share: float
    """The share of the brain's voxels that the patch takes."""
    region: str | None = field(default=None, kw_only=True)
    """Its name in the atlas. The patch fills it from `centre`, and then spreads beyond it."""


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


class _Site(NamedTuple):
    region: str
    centre: Position
    share: float


def _placed[P: Patch](
    kind: Callable[..., P], name: str, site: _Site, *timing: Any, **more: Any
) -> P:
    """A response of this kind at a site."""
    return kind(name, site.centre, site.share, *timing, **more, region=site.region)


# A share of 0.01 is about 10 ml of grey matter. The putamen has 8 ml, and the insula 10.
_PUTAMEN = _Site("left putamen", (-26, 2, 0), 0.01)
_INSULA = _Site("right insula", (38, 6, 0), 0.01)
_PRECUNEUS = _Site("left precuneus", (-6, -56, 46), 0.012)
_FRONTAL = _Site("right superior frontal gyrus", (8, 46, 34), 0.014)
_TEMPORAL = _Site("left middle temporal gyrus", (-60, -48, -2), 0.012)
_FUSIFORM = _Site("right fusiform gyrus", (34, -60, -16), 0.01)
_AUDITORY = _Site("right superior temporal gyrus", (60, -16, 2), 0.012)

_EARLY = _placed(Response, "early", _INSULA, 2.5, 140, onset_sd=6, duration=80, duration_sd=10)
_LATE = _placed(Response, "late", _PRECUNEUS, -2.5, 250, 12, 70, 10, responders=0.75)
_LASTING = _placed(Response, "lasting", _FRONTAL, 3.0, 190, 8, duration=1000, duration_sd=0)
_BURSTS = _placed(Bursts, "bursts", _FUSIFORM, peak=3.0, count=2, duration=4.0)

_DEMO = (
    _placed(ShapedResponse, "gradual", _PUTAMEN, 3.0, (Episode(Bateman(30, 100)),), 140, 160),
    _placed(ShapedResponse, "repeated", _TEMPORAL, 2.5, repeated(LongBlock(40), 3, 90), 140, 156),
)
# The large study measures speed, which depends on how many voxels respond. Its patches have 40 ml.
_WIDESPREAD = (
    replace(_EARLY, share=0.025, region="left precentral gyrus", centre=(-40, -10, 50)),
    replace(_LATE, share=0.025, region="left inferior parietal cortex", centre=(-44, -68, 32)),
    replace(_LASTING, share=0.025),
)
_DRUG = (
    _placed(ShapedResponse, "washout", _PUTAMEN, 2.0, (Episode(Bateman(30, 150)),), 130, 160),
    _placed(ShapedResponse, "plateau", _INSULA, 2.0, (Episode(Swell(100)),), 160, 200),
    _placed(ShapedResponse, "decrease", _PRECUNEUS, -2.0, (Episode(Swell(70, 160)),), 190, 230),
)
_RISE_AND_FALL = Episode(LongBlock(60)), Episode(LongBlock(60), delay=90, height=-1)
_THREE, _SIX = repeated(LongBlock(60), 3, 120), repeated(ShortBlock(20), 6, 60)
_BLOCKS = (
    _placed(ShapedResponse, "three", _TEMPORAL, 2.0, _THREE, 130, 150),
    _placed(ShapedResponse, "six", _AUDITORY, 2.0, _SIX, 120, 180, drift=6.0),
    _placed(ShapedResponse, "biphasic", _PRECUNEUS, 2.0, _RISE_AND_FALL, 190, 210),
)

SCENARIOS = {
    "demo": Scenario(16, 4_500, 6.0, (_EARLY, _LATE, _LASTING), _BURSTS, shaped=_DEMO),
    "study": Scenario(24, 60_000, 3.0, _WIDESPREAD, replace(_BURSTS, share=0.02)),
    "drug": Scenario(20, 4_500, 6.0, (), None, volumes=280, shaped=_DRUG),
    "blocks": Scenario(20, 4_500, 6.0, (), None, volumes=280, shaped=_BLOCKS),
}

_UPTAKE, _SWELL = Episode(Bateman(30, 100), delay=20), Episode(Swell(60, 120), delay=40)
_INJECTED = (
    _placed(InjectionResponse, "injection", _INSULA, Episode(LongBlock(40)), 2.0, 1.0),
    _placed(InjectionResponse, "drug", _PUTAMEN, _UPTAKE, shared_sd=2.0, drug=3.0),
    _placed(InjectionResponse, "patients", _PRECUNEUS, _SWELL, shared_sd=2.0, patients=-4.0),
    _placed(InjectionResponse, "age", _FRONTAL, _SWELL, shared_sd=2.0, per_year=0.2),
    _placed(InjectionResponse, "weak", _FUSIFORM, _UPTAKE, shared_sd=2.0, drug=1.0),
)
CROSSOVER = Crossover(24, 2_800, 7.0, _INJECTED)

DESCRIPTIONS = {
    "demo": "a drug study of 16 people and 4,500 voxels",
    "study": "a drug study of 24 people and 60,000 voxels",
    "drug": "20 people and 4,500 voxels, with gradual responses",
    "blocks": "20 people and 4,500 voxels, with repeated responses",
    "crossover": "24 people and 2,800 voxels, each injected with a drug and with placebo",
    "lindquist1": "one person, four squares with different onsets",
    "lindquist2": "20 people, a small response straight after 60 volumes of rest",
    "lindquist3": "the same after 80 volumes, for baselines of any shorter length",
    "robinson1": "20 people, three distributions of onset",
    "robinson2": "20 people, three clusters of like timing",
}
"""A line on each scenario and phantom, for the command's help."""
