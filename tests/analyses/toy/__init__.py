"""A whole method in one folder: when each series is highest. A test copies it into the package."""

from bidsapp.data.methods import Method, Stage
from bidsapp.data.options import SECONDS, option, option_group
from bidsapp.data.settings import Settings


@option_group("highest points (toy)")
class ToyOptions(Settings):
    toy_lag: float = option("time to subtract from each peak", 5.0, **SECONDS)


METHOD = Method(
    __name__,
    heading="Highest points",
    options=ToyOptions,
    participant=Stage(".code:fit_run", paragraph=".code:paragraph", default=False),
    group=Stage(".code:fit_group", paragraph=".code:paragraph"),
    outputs=".code",
    section=".code:fill",
)
