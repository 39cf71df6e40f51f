"""Numbers and lists, as a sentence or a table shows them."""

from collections.abc import Iterable
from math import isfinite, isinf


class Rounded(str):
    """A number as people read it, which a workbook stores as the number that it is."""

    value: float | None
    digits: int


def number(value: float | None, digits: int = 0, signed: bool = False) -> Rounded:
    """With thousands separators and a true minus; a dash where there is no value."""
    if value is None or not isfinite(value):
        value, text = None, "–"
    else:
        value = round(float(value), digits) + 0.0
        text = f"{value:{'+' if signed and value else ''},.{digits}f}".replace("-", "−")
    rounded = Rounded(text)
    rounded.value, rounded.digits = value, digits
    return rounded


def rough(value: float) -> str:
    """To three figures at most, and to a tenth at the finest."""
    if abs(value) < 9.95:
        return number(value, 1).removesuffix(".0")
    return number(float(f"{value:.3g}"))


def amount(value: float) -> str:
    """A whole number, or one decimal for a small amount that would round to nothing."""
    if isinf(value):
        return "unlimited"
    return f"{value:.1f}" if 0.05 <= value < 0.95 else f"{max(0.0, value):,.0f}"


def percent(share: float) -> str:
    return f"{100 * max(0.0, share):.1f}".removesuffix(".0") + "%"


def whole_percent(share: float) -> int:
    """Rounded down, so that 100% means always and 90% has been reached."""
    return int(100 * share + 1e-9)


def millions(value: float) -> str:
    """An amount to two figures, since a year is judged from one day."""
    rounded = float(f"{value:.2g}")
    if abs(rounded) < 1e6:
        return number(rounded)
    return f"{rounded / 1e6:,g} million".replace("-", "−")


def money(value: float, currency: str) -> str:
    """Its size, for a sentence whose verb gives the sign."""
    return f"{millions(abs(value))} {currency}"


def capital(text: str) -> str:
    """With a capital first letter, and the rest as it was."""
    return text[:1].upper() + text[1:]


def listed(names: Iterable[str]) -> str:
    """Such as `a, b and c`, each name once."""
    unique = list(dict.fromkeys(names))
    if len(unique) < 2:
        return "".join(unique)
    return f"{', '.join(unique[:-1])} and {unique[-1]}"
