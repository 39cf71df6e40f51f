"""The names that a study's scenarios go by in its tables."""

from collections import Counter
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from mlsim_des.results.results import Results
from mlsim_des.scenario.scenario import Scenario


def alternative_names(items: Sequence[Scenario | Results], sources: Sequence[object]) -> list[str]:
    """Their own names, or their files' if those clash, as they do after `extends` alone."""
    own = [item.name if isinstance(item, Scenario) else item.scenario.name for item in items]
    paths = [Path(s).absolute() if isinstance(s, str | PathLike) else None for s in sources]
    for label in (
        lambda p: p.name if p.is_dir() else p.stem,
        lambda p: f"{p.parent.name}/{p.name}",
    ):
        if len(set(own)) < len(own):
            renamed = [
                label(p) if p and own.count(n) > 1 else n for n, p in zip(own, paths, strict=True)
            ]
            own = renamed if len(set(renamed)) > len(set(own)) else own
    return numbered(own)


def numbered(names: list[str]) -> list[str]:
    """A name that is taken gets a number."""
    found: dict[str, None] = {}
    seen: Counter[str] = Counter()
    for name in names:
        label = name
        while label in found:
            seen[name] += 1
            label = f"{name} ({seen[name] + 1})"
        found[label] = None
    return list(found)
