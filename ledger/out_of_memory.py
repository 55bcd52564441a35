"""Running out of memory, as a refusal that says whether anything was stored."""

import errno
import inspect
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from .errors import InputError, StorageError

P = ParamSpec("P")
T = TypeVar("T")

_ADVICE = "Close other programs, or work on a smaller file or on fewer lines at a time."
# How the system's loader says that a library does not fit.
_NO_ROOM_TO_LOAD = ("failed to map segment", "cannot allocate memory", "paging file is too small")


class _Writes(threading.local):
    begun = 0


#: The writes that this thread has sent to a database.
writes = _Writes()


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, ImportError):
        return any(words in str(error).lower() for words in _NO_ROOM_TO_LOAD)
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError)


def within_memory(call: Callable[P, T]) -> Callable[P, T]:
    """The same call, which raises an error of ours when memory runs out."""

    @wraps(call)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        before = writes.begun
        try:
            return call(*arguments, **keywords)
        except (MemoryError, ImportError, OSError) as error:
            if not is_out_of_memory(error):
                raise
        # Out here the failed call's frames are gone, and with them what filled the memory.
        if writes.begun == before:
            raise InputError(f"There is not enough memory. Nothing was stored. {_ADVICE}")
        raise StorageError(
            "There is not enough memory, and a write had begun. All of it was stored or none. "
            f"See 'towerledger log' before you repeat it. {_ADVICE}"
        )

    return guarded


def calls_within_memory(public: type[T]) -> type[T]:
    """Guard each public method of a class, inherited ones too."""
    for name in dir(public):
        method = inspect.getattr_static(public, name)
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
            setattr(public, name, within_memory(method))
    return public
