import fnmatch
import gc
import json
import os
import sys
import uuid
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import pytest

from mmrange.analysis._registry import analyses, comparison
from mmrange.app._cli.entry import main
from mmrange.data._runs.run_file import RunFile
from mmrange.sim_drivers._world import World

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


os.environ |= {"QT_QPA_PLATFORM": "offscreen", "PYTEST_QT_API": "pyside6"}
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which have one core each
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each child process compiles the package anew


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    """Without Qt's system libraries, pytest-qt would end the whole session. CI must have them."""
    try:
        import PySide6.QtWidgets  # noqa: F401
    except ImportError as error:
        if os.environ.get("CI"):
            raise
        config.option.ignore = [*(config.option.ignore or []), str(Path(__file__).parent / "app" / "window")]
        config.issue_config_time_warning(pytest.PytestWarning(f"The window is not tested: {error}"), 2)
    else:
        config.pluginmanager.import_plugin("pytestqt.plugin")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so the garbage collector need look at it neither now nor later."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def private_state(tmp_path_factory):
    """Locks and range memory go to a scratch folder, in child processes too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MMRANGE_STATE_DIR", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(autouse=True)
def own_state(tmp_path_factory, monkeypatch):
    """The ports of served ranges come round again, and one test's rig must not be taken for another's."""
    folder = tmp_path_factory.getbasetemp() / f"state-{uuid.uuid4().hex}"
    monkeypatch.setenv("MMRANGE_STATE_DIR", str(folder))


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut could tell. Child processes, which tests kill, do wait."""
    query = RunFile._query
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            RunFile, "_query", lambda run, sql, *more: query(run, sql.replace("= EXTRA", "= OFF"), *more)
        )
        yield


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    """A range file that names a driver adds its folder."""
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(autouse=True)
def no_collisions(request, monkeypatch):
    """Any collision in any simulated world fails the test."""
    worlds, build = [], World.__init__

    def build_and_watch(world, *args, **kwargs):
        build(world, *args, **kwargs)
        worlds.append(world)

    monkeypatch.setattr(World, "__init__", build_and_watch)
    yield
    for world in worlds:
        world.run_out()
    collisions = [collision for world in worlds for collision in world.collisions()]
    assert bool(collisions) == bool(request.node.get_closest_marker("collides")), collisions


def check_keys_are_declared(name, values):
    """A campaign refuses a limit on any other."""
    (analysis,) = [each for each in (*analyses(), comparison()) if each.name == name]
    for key, value in values.items():
        if isinstance(value[0] if isinstance(value, list) and value else value, float):
            assert any(fnmatch.fnmatchcase(key, each) for each in analysis.keys), key


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        actual = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert actual == status, err
        assert not any(mark in out + err for mark in ("\ufdd0", "ufdd0")), "a placeholder is not worded"
        parsed = json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else None
        if parsed and not status and arguments[0] in ("analyze", "compare"):
            check_keys_are_declared(arguments[arguments[0] == "analyze"], parsed)
        return SimpleNamespace(out=out, err=err, json=parsed)

    return run


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing would take most of the time."""
    monkeypatch.setattr("mmrange.app._figures.result_plots._every_panel", lambda result, truth: [])


@pytest.fixture
def samples():
    """Public solver files that the project may not ship. docs/development.md says where they come from."""
    folder = Path(os.environ.get("MMRANGE_SAMPLES", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the sample files are not here")
    return folder
