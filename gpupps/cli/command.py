"""Make a plain function a command: groups of options, notices, and exit statuses."""

import dataclasses
import functools
import inspect
import io
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from gpupps.cli.output import say
from gpupps.model.errors import BackendError, GpuppsWarning, InputError


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """A parameter whose type is a dataclass stands for all that class's options."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(
            parameter.annotation
        ):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def command(**given: Any) -> None:
        built = {
            name: group(
                **{field.name: given.pop(field.name) for field in dataclasses.fields(group)}
            )
            for name, group in groups.items()
        }
        _run(functools.partial(function, **given, **built))

    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]
    command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in flat}
    return command


def _run(work: Callable[[], None]) -> None:
    said: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"Notice: {message}")

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", GpuppsWarning)
        warnings.showwarning = show
        try:
            return work()
        except InputError as error:
            status, message = 2, f"Error: {error}"
        except BrokenPipeError:
            raise
        except BackendError as error:
            status, message = 1, f"Error: {error}"
        except OSError as error:
            status, message = (
                1,
                f"Error: {error}. No earlier file was changed; check the disk and its permissions.",
            )
        except MemoryError:
            status, message = 1, "Error: out of memory. Use a smaller file, or fewer pair units."
        except KeyboardInterrupt:
            status, message = 130, "Interrupted."
    say(message)
    raise typer.Exit(status)
