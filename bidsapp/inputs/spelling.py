"""One spelling for each name that was typed in several letter cases or spacings."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence

from bidsapp.data.names import name_key
from bidsapp.runtime.console import log


def commonest_spelling(
    names: Iterable[str], key: Callable[[str], Hashable] = name_key
) -> dict[str, str]:
    """For each name, the commonest of those with its key; of equally common ones, the first."""
    first: dict[Hashable, str] = {}
    return {name: first.setdefault(key(name), name) for name, _ in Counter(names).most_common()}


def shared_spelling(sources: Sequence[Collection[str]], among: str) -> dict[str, str]:
    """The spelling of each condition that most runs or participants have, with a warning.

    Parameters
    ----------
    sources
        The condition names of each. Two spellings that occur in one source are never merged.
    among
        What the sources are, for the warning.
    """
    counts = (Counter(map(name_key, names)) for names in sources)
    distinct = {key for count in counts for key in count if count[key] > 1}
    spelling = commonest_spelling(
        (name for names in sources for name in names),
        lambda name: (name,) if name_key(name) in distinct else name_key(name),
    )
    for name, commonest in spelling.items():
        if name != commonest:
            log.warning("The condition %r of some %s is taken as %r", name, among, commonest)
    return spelling
