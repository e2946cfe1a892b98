"""Each public function's docstring has an example that uses real names with real arguments."""

import ast
import dataclasses
import doctest
import inspect
from pathlib import Path

import pytest

import trialsim
from tests.public import RETURNED, members

ROOT = Path(__file__).parents[1]
FUNCTIONS = [name for name in trialsim.__all__ if inspect.isfunction(getattr(trialsim, name))]
CLASSES = {kind.__name__: kind for kind in (*RETURNED, trialsim.Design, trialsim.Scenario)}


class Reader(ast.NodeVisitor):
    """Follows an example without running it. A visit gives what a node stands for, or None."""

    def __init__(self):
        self.names = {"trialsim": trialsim, "print": None}
        self.called = set()

    def visit_Assign(self, node):
        value = self.visit(node.value)
        for target in ast.walk(node.targets[0]):
            if isinstance(target, ast.Name):
                self.names[target.id] = value

    def visit_Name(self, node):
        assert node.id in self.names, f"{node.id} is not defined"
        return self.names[node.id]

    def visit_Constant(self, node):
        if str(node.value).startswith(("designs/", "scenarios/")):
            assert (ROOT / node.value).exists(), f"{node.value} is not shipped"

    def visit_Attribute(self, node):
        if (owner := self.visit(node.value)) is None:
            return None
        assert node.attr in public_names(owner), f"{node.attr} is not a public name"
        member = getattr(owner, node.attr, None)
        if not inspect.isfunction(member):
            return None
        return member if owner is trialsim else member.__get__(owner)

    def visit_Call(self, node):
        arguments = [self.visit(argument) for argument in node.args]
        keywords = {keyword.arg: self.visit(keyword.value) for keyword in node.keywords}
        if (function := self.visit(node.func)) is None:
            return None
        self.called.add(function)
        signature = inspect.signature(function)
        signature.bind(*arguments, **keywords)
        returned = signature.return_annotation
        return CLASSES.get(getattr(returned, "__name__", returned))


def public_names(owner):
    if owner is trialsim:
        return trialsim.__all__
    if owner not in RETURNED:
        return owner.model_fields
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return [line.partition(".")[2] for line in members(owner)] + [field.name for field in fields]


def functions_called(source):
    reader = Reader()
    reader.visit(ast.parse(source))
    return reader.called


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_a_sound_example(name):
    function = getattr(trialsim, name)
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(function))
    assert function in functions_called("".join(example.source for example in examples))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("trialsim.load_result('runs')", "not a public name"),
        ("trialsim.load_results(folder)", "not defined"),
        ("trialsim.load_results()", "missing"),
        ("trialsim.load_results('runs').sumary()", "not a public name"),
        ("found = trialsim.load_results('runs'); found.trials(colums=[])", "unexpected keyword"),
        ("trialsim.load_design('designs/none.yaml')", "not shipped"),
    ],
)
def test_a_faulty_example_is_noticed(source, cause):
    with pytest.raises((AssertionError, TypeError), match=cause):
        functions_called(source)
