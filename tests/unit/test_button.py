"""What a node makes of its button's contact, and what its buzzer does."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaithub_nodes.button import Button
from gaithub_protocol import ConfirmPress, PressConfirmed, Refused, SetStage, StageSet, decode_control, encode_control
from gaithub_protocol.gatt import PressKind, Stage

SOS, IM_OK = PressKind.SOS, PressKind.IM_OK


class Bench:
    def __init__(self, stage=Stage.WAITING, takes_im_ok=True, seconds=255):
        self.button, self.now_us, self.sent, self.levels = Button(2**32 - 1, False, 0), 0, [], []
        assert self.tell(SetStage(stage, takes_im_ok, seconds)) == StageSet()

    def tell(self, command):
        return decode_control(self.button.obey(encode_control(command), self.now_us))

    def play(self, *spans_s):
        """Seconds up, down, up and so forth."""
        for span_s, is_down in zip(spans_s, itertools.cycle([False, True]), strict=False):
            for _ in range(round(100 * span_s)):
                self.now_us += 10_000
                self.levels.append(self.button.step(is_down, self.now_us))
                if press := self.button.take(self.now_us):
                    self.sent.append(decode_control(press))
        return self

    @property
    def kinds(self):
        return list({press.number: press.kind for press in self.sent}.values())


@pytest.mark.parametrize(
    ("spans_s", "kinds"),
    [
        pytest.param((2, 0.3), [IM_OK], id="one press"),
        pytest.param((2, 0.01, 0.01, 0.3, 0.01, 0.01), [IM_OK], id="one press that bounces"),
        pytest.param((2, 0.05), [], id="a knock"),
        pytest.param((0.5, 0.3), [], id="too soon to be an answer"),
        pytest.param((2, 1.5), [], id="a hold given up"),
        pytest.param((2, 0.2, 0.1, 0.2), [], id="two quick presses"),
        pytest.param((2, 0.3, 4.5, 0.3), [], id="two slow presses"),
        pytest.param((2, 2.1), [SOS], id="a hold"),
        pytest.param((2, 0.9, 0.2, 0.6, 0.1, 0.5), [SOS], id="a trembling hold"),
        pytest.param((2, 120), [SOS], id="lying on it"),
        pytest.param((2, 0.3, 3, 2.5), [SOS], id="a press and then a hold"),
        pytest.param((2, 2.5, 20, 0.3), [SOS], id="a press after an unheard hold"),
        pytest.param((2, 0.3) * 12, [SOS], id="a panicked series"),
    ],
)
def test_what_presses_mean_while_the_hub_asks(spans_s, kinds):
    assert Bench().play(*spans_s, 15).kinds == kinds


@given(st.lists(st.tuples(st.floats(0.05, 4.9), st.floats(0.05, 3)), min_size=2, max_size=8))
def test_no_series_of_presses_says_im_ok(series):
    assert IM_OK not in Bench().play(2).play(*itertools.chain(*series), 8).kinds


@pytest.mark.parametrize(("stage", "takes_im_ok"), [(Stage.NONE, True), (Stage.CALLING, False), (9, True)])
def test_only_a_hold_counts_while_the_hub_does_not_ask(stage, takes_im_ok):
    assert Bench(stage, takes_im_ok).play(2, 0.3, 10, 2.5, 1).kinds == [SOS]


def test_a_press_from_before_the_question_is_no_answer():
    bench = Bench(Stage.NONE).play(2, 0.3, 1)
    bench.tell(SetStage(Stage.WAITING, True, 30))
    assert bench.play(15).kinds == []


def test_im_ok_is_sent_for_two_seconds_and_then_the_question_returns():
    bench = Bench().play(2, 0.3, 1)
    assert bench.button.pattern is None
    assert len(bench.play(20).sent) == 4
    assert bench.button.pattern == "waiting"


def test_a_reconnect_drops_im_ok():
    bench = Bench().play(2, 0.3, 1)
    bench.button.disconnected()
    bench.tell(SetStage(Stage.WAITING, True, 30))
    assert bench.play(15).kinds == []


def test_an_sos_is_unheard_until_its_own_number_is_confirmed():
    bench = Bench(Stage.CALLING).play(1, 2.5, 1)
    first = bench.sent[-1].number
    second = bench.play(1, 2.5, 1).sent[-1].number
    assert bench.tell(ConfirmPress(first)) == PressConfirmed()
    assert bench.play(1).button.pattern == "unheard"
    bench.tell(ConfirmPress(second))
    bench.sent.clear()
    assert (bench.play(3).button.pattern, bench.sent) == ("calling", [])


def test_with_no_hub_the_buzzer_stops_and_the_sos_waits():
    bench = Bench(Stage.CALLING, seconds=30)
    bench.button.disconnected()
    assert bench.play(29).button.pattern == "calling"
    assert bench.play(2).button.pattern is None
    assert bench.play(1, 2.5, 295).button.pattern == "unheard"
    assert not any(bench.play(60).levels[-5000:])
    assert bench.kinds == []
    bench.tell(SetStage(Stage.NONE, False, 30))
    assert bench.play(1).kinds == [SOS]


@pytest.mark.parametrize(
    ("stage", "beeps_ms"), [(Stage.WAITING, [200] * 8), (Stage.CALLING, [1000] * 2), (Stage.ANSWERED, [100] * 3)]
)
def test_each_stage_has_its_own_beeps(stage, beeps_ms):
    levels = Bench(stage).play(8).levels
    assert [10 * len(list(run)) for is_on, run in itertools.groupby(levels) if is_on] == beeps_ms


@pytest.mark.parametrize("command", [b"\x06\x01\x01", b"\x07\x01\x02\x03"])
def test_a_short_command_is_refused(command):
    assert decode_control(Button(0, False, 0).obey(command, 0)) == Refused(command[0], 2)
