"""The public interface as lines of text. `python -m tests.public` adds new ones to public.txt."""

import ast
import inspect
from importlib import import_module
from pathlib import Path

import click

import trialsim
from trialsim.cli import COMMANDS
from trialsim.fitting.result import Fit
from trialsim.fitting.subspace import Subspace
from trialsim.interims.result import Interim
from trialsim.report.comparison import Comparison
from trialsim.study.replay import Replay
from trialsim.study.results import Results
from trialsim.tuning.calibrate import Calibration
from trialsim.tuning.search import Search
from trialsim.tuning.sweep import Sweep

PROMISED = Path(__file__).with_name("public.txt")
RETURNED = (Calibration, Comparison, Fit, Interim, Replay, Results, Search, Subspace, Sweep)


def promised():
    return set(PROMISED.read_text(encoding="utf-8").splitlines())


def parameters(name, function):
    """A line for each parameter, with its place if it may be given by position."""
    yield name
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(listed):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({parameter.name}{default}) {where}"


def exports():
    for name in trialsim.__all__:
        value = getattr(trialsim, name)
        if inspect.isfunction(value):
            yield from parameters(f"trialsim.{name}", value)
        else:
            yield f"trialsim.{name}"


def members(kind):
    """The public members of a class, those that its methods assign to `self` included."""
    found = dict.fromkeys(vars(kind))
    for node in ast.walk(ast.parse(inspect.getsource(kind))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            found[node.attr] = None
    for name in found:
        if name.startswith("_"):
            continue
        if inspect.isfunction(value := vars(kind).get(name)):
            yield from parameters(f"{kind.__name__}.{name}", value)
        else:
            yield f"{kind.__name__}.{name}"


def flags(name):
    command = import_module(f"trialsim.cli.{name}").command
    yield f"trialsim {name}"
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for place, argument in enumerate(arguments):
        yield f"trialsim {name} argument {place}{' (repeatable)' * (argument.nargs == -1)}"
    for option in command.params:
        if isinstance(option, click.Option):
            kind = "flag" if option.is_flag else "repeatable" if option.multiple else "value"
            if option.required:
                kind += ", required"
            elif type(option.default) in (int, float, str):
                kind += f", default {option.default}"
            for spelling in (*option.opts, *option.secondary_opts):
                yield f"trialsim {name} {spelling} ({kind})"


def current():
    lines = set(exports())
    lines.update(line for kind in RETURNED for line in members(kind))
    lines.update(line for name in COMMANDS for line in flags(name))
    return lines


if __name__ == "__main__":
    lines = sorted(promised() | current())
    PROMISED.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
