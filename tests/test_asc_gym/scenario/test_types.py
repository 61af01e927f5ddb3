"""The types that are written twice for type checkers agree with the dataclasses."""

import ast
import dataclasses
import inspect
import typing

import pytest

import asc_gym
from asc_gym.scenario.generating.options import ScenarioOptions
from asc_gym.scenario.moving.generator import MobileOptions


@pytest.mark.parametrize(
    ("options", "generator"),
    [(ScenarioOptions, asc_gym.ScenarioGenerator), (MobileOptions, asc_gym.MobileScenarioGenerator)],
)
def test_the_typed_options_are_the_generators_fields(options, generator):
    assert typing.get_type_hints(options) == {field.name: field.type for field in dataclasses.fields(generator)}


@pytest.mark.parametrize(
    "kind", [asc_gym.Scenario, asc_gym.Stations, asc_gym.Devices, asc_gym.Layout, asc_gym.MeasuredApplication]
)
def test_a_typed_constructor_names_the_real_ones_parameters(kind):
    nodes = ast.walk(ast.parse(inspect.getsource(kind)))
    (typed,) = [node for node in nodes if isinstance(node, ast.FunctionDef) and node.name == "__init__"]
    names = [parameter.arg for parameter in (*typed.args.args, *typed.args.kwonlyargs)]
    assert names == list(inspect.signature(kind.__init__).parameters)
