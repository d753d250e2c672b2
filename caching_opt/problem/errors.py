"""Every error that a user can cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class CachingOptError(Exception):
    """The root of this package's errors."""


class InputError(CachingOptError, ValueError):
    """A file, argument or option is not valid."""


class UnknownKeyError(InputError, KeyError):
    """A name that a table or a mapping does not have."""

    __str__ = Exception.__str__


class TooLargeError(InputError):
    """The input is past a stated limit."""


class InfeasibleError(CachingOptError, ValueError):
    """A placement breaks a constraint of P1."""


class MethodError(CachingOptError, RuntimeError):
    """In a simulation, a method or a policy raised, gave no placement, or was stopped at a limit.

    If it raised, the message holds its traceback.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a mistyped name: it suggests the nearest one and lists the rest."""
    names = list(known)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    return InputError(f'unknown {kind} "{name}".{hint} Known: {", ".join(names) or "none"}.')


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, usually a file name, in front of the errors raised inside."""
    try:
        yield
    except CachingOptError as error:
        raise type(error)(f"{place}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{place}: no such file or folder.") from None
    except OSError as error:
        raise InputError(f"{place}: {(error.strerror or str(error)).lower()}.") from None
