"""What docs/development.md lists for a new kind of scan, analysis, correction or format: nothing may be half added."""

import importlib
import inspect
import pkgutil
from typing import get_args

import pytest

from mmrange import analysis
from mmrange.analysis._catalogue.methods import METHOD_NAMES
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._registry import ANALYSES, COMPARE
from mmrange.analysis._stray_signals import correct
from mmrange.app._figures.result_plots import DRAWERS
from mmrange.data import _formats
from mmrange.data._settings import scan_file
from mmrange.procedures._acquisition.engine import _ACQUISITIONS


@pytest.mark.parametrize("each", [*ANALYSES, COMPARE], ids=lambda each: each.name)
def test_an_analysis_has_its_arguments_its_panels_and_its_public_name(each):
    keywords = inspect.signature(each.function).parameters
    if not any(keyword.kind is keyword.VAR_KEYWORD for keyword in keywords.values()):
        assert {parameter.name for parameter in each.own} <= keywords.keys()
    assert each.panels
    assert {panel.drawer for panel in each.panels if isinstance(panel, Special)} <= DRAWERS.keys()
    assert each is COMPARE or each.name.replace("-", "_") in analysis.__all__


def test_every_kind_of_scan_has_a_walk():
    models = [each for each in vars(scan_file).values() if "kind" in getattr(each, "model_fields", {})]
    assert {
        kind for model in models for kind in get_args(model.model_fields["kind"].annotation)
    } == _ACQUISITIONS.keys()


def test_every_correction_has_its_work():
    assert set(METHOD_NAMES) == correct._WORK.keys()


def test_every_format_is_tried():
    modules = [
        importlib.import_module(f"{_formats.__name__}.{each.name}")
        for each in pkgutil.iter_modules(_formats.__path__)
    ]
    assert {
        each for module in modules for each in vars(module).values() if isinstance(each, _formats.Format)
    } == set(_formats.FORMATS)
