"""Every public name says what it does, and the examples in those docstrings are right."""

import doctest
import inspect

import pytest

import gaugeopt as go

PUBLIC = {name: getattr(module, name) for module in (go, go.sets) for name in module.__all__}
every_name = pytest.mark.parametrize("public", PUBLIC.values(), ids=PUBLIC)


@every_name
def test_it_and_its_members_have_docstrings(public):
    assert public.__doc__
    members = inspect.getmembers(public) if inspect.isclass(public) else []
    written = [
        (name, m) for name, m in members if inspect.isfunction(m) or isinstance(m, property) or inspect.ismethod(m)
    ]
    assert [name for name, member in written if not name.startswith("_") and not inspect.getdoc(member)] == []


@every_name
def test_its_examples_print_what_they_show(public):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public):
        runner.run(example)
    assert not runner.failures
