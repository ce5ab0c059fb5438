"""Which faults reject a point, and which stop the run."""

import contextlib
import functools
import logging
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

from cobaya.log import LoggedError, always_stop_exceptions

from nanocmb_theory.errors import AccuracyWarning, DomainError, InputError

LOG = "nanocmb_theory"
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@contextlib.contextmanager
def at_start_up(log: logging.Logger) -> Iterator[None]:
    """A fixed value outside its limits would reject every point, so it is an error too."""
    try:
        yield
    except (InputError, DomainError) as error:
        raise LoggedError(log, "%s", error) from None


def stops_the_run(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For what a likelihood calls. Cobaya would turn its mistake into a zero likelihood."""

    @functools.wraps(call)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return call(*args, **kwargs)
        except InputError as error:
            raise LoggedError(LOG, "%s", error) from None

    return guarded


class Guard:
    """Runs a calculation for Cobaya, which by itself turns any exception into a zero likelihood."""

    def __init__(self, log: logging.Logger, stop_at_error: bool) -> None:
        self._log, self._stop_at_error = log, stop_at_error
        self._reported: set[str] = set()

    def run(self, calculation: Callable[[], None], point: Mapping[str, Any]) -> bool:
        """False if the point is rejected."""
        try:
            with self._warning_once():
                calculation()
        except DomainError as error:
            if self._stop_at_error:
                raise LoggedError(self._log, "%s At %s.", error, dict(point)) from error
            self._report(str(error))
            return False
        except InputError as error:
            raise LoggedError(self._log, "%s", error) from None
        except always_stop_exceptions:
            raise
        except Exception as error:
            self._log.exception("Unexpected error")
            raise LoggedError(self._log, "%r at %s.", error, dict(point)) from error
        return True

    @contextlib.contextmanager
    def _warning_once(self) -> Iterator[None]:
        """Python forgets what it has shown whenever a library touches its filters."""
        show = warnings.showwarning

        def show_if_new(message: Any, category: type[Warning], *where: Any) -> None:
            if str(message) not in self._reported:
                self._reported.add(str(message))
                if issubclass(category, AccuracyWarning):
                    self._log.warning("%s", message)
                else:
                    show(message, category, *where)

        warnings.showwarning = show_if_new  # type: ignore[assignment]
        try:
            yield
        finally:
            warnings.showwarning = show

    def _report(self, reason: str) -> None:
        kind = re.sub(r"-?\d[\d.]*(e[-+]?\d+)?|-?inf|nan", "", reason)
        if kind in self._reported:
            self._log.debug("Rejected a point: %s", reason)
        else:
            self._reported.add(kind)
            self._log.warning("Rejected a point: %s (Repeats are logged at debug level.)", reason)
