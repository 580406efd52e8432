import io

import pytest

from mmrange.app._console import terminal
from mmrange.app._console.output import Output
from mmrange.app._console.terminal import Keyboard, TerminalOperator, at_the_terminal
from mmrange.data._errors import OperatorNeeded
from mmrange.procedures._control import Control


@pytest.fixture
def operator(monkeypatch):
    """An operator who types each of `chunks` in turn. An empty one is a moment of silence."""

    def typing(*chunks):
        left = list(chunks)
        monkeypatch.setattr(terminal, "has_keyboard", lambda: True)
        monkeypatch.setattr(terminal, "_typed", lambda: left.pop(0))
        return TerminalOperator(at_the_terminal(Output(False), Keyboard(), Control())), left

    return typing


def test_a_step_needs_the_word_done_typed_after_the_prompt(operator, capsys):
    person, left = operator("done\n", "", "\n", "", "yes\n", "", "Donw\be\n")
    person.mount(35, "theta", "Set the hook to 35°")
    assert not left
    assert capsys.readouterr().err.count("Set the hook to 35°") == 3


def test_the_hook_must_be_typed_as_one_of_its_offsets(operator):
    person, _ = operator("", "\n", "", "33\n", "", "35°\n")
    assert person.report_hook((0, 35), last_known_deg=0) == 35


def test_a_pipe_cannot_confirm_a_step(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("done\n"))
    with pytest.raises(OperatorNeeded, match="nobody is at a terminal") as refusal:
        TerminalOperator(at_the_terminal(Output(False), Keyboard(), Control())).mount(
            0, "phi", "Turn the receiver"
        )
    assert refusal.value.exit_status == 4
