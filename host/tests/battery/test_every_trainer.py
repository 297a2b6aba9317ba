"""What holds of every decoder's training, and of the tables."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bdbci.decoders import DECODERS, find_decoder, find_wrapper
from bdbci.decoders.options import options_of, takers_by_keyword
from bdbci.errors import BdbciError
from bdbci.models.training import train

every_decoder = pytest.mark.parametrize("name", DECODERS)


@every_decoder
def test_bad_data_is_refused(name):
    decoder = find_decoder(name)
    example = decoder.example()
    subject = decoder.subject(example.training_s, 0, example.resting, example.cues_s)

    def filled(value):
        return replace(subject, read=lambda picks, a, b: np.full((len(picks), b - a), value))

    for recording, options, cause in [
        (filled(np.nan), {}, "missing|little"),
        (filled(7.0), {}, "flat|constant|never"),
        (subject, {"stop_s": 1.0}, "too little|shorter"),
        (subject, {"channels": ["nowhere"]}, "no channel nowhere"),
    ]:
        with pytest.raises(BdbciError, match=cause):
            train(recording, decoder=name, **{**example.options, **options})


@every_decoder
def test_anothers_option_is_refused_by_name_before_anything_is_read(name):
    foreign = {key: each for key, each in takers_by_keyword().items() if name not in each}
    assert foreign
    for keyword, takers in foreign.items():
        flag = next(iter(takers.values())).flag
        with pytest.raises(BdbciError, match=f"{flag} is an option of {', '.join(takers)}, not"):
            train("absent.edf", decoder=name, **{keyword: 1})
    with pytest.raises(BdbciError, match="no option 'bandz'"):
        train("absent.edf", decoder=name, bandz=1)


def test_the_command_refuses_anothers_option_too(cli, tmp_path):
    refused = cli("train", "absent.edf", "-o", tmp_path / "m", "--decoder=graded", "--veto=EOG")
    assert (refused.code, "--veto is an option of walk" in refused.err) == (1, True)


def test_a_value_from_python_is_checked_as_a_typed_one():
    with pytest.raises(BdbciError, match="bands_hz: expected bands"):
        train("absent.edf", bands_hz=[8, 12])


def test_decoders_that_share_a_flag_mean_one_thing_by_it():
    meanings = {
        (option.flag, option.keyword, option.parse, option.is_recording)
        for takers in takers_by_keyword().values()
        for option in takers.values()
    }
    assert len(meanings) == len({each[0] for each in meanings}) == len(takers_by_keyword())


def test_help_lists_every_option_and_loads_no_decoder():
    check = (
        "import atexit, sys; from bdbci.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main(['train', '--help'])"
    )
    done = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True)
    flags = {option.flag for name in DECODERS for option in options_of(name).values()}
    assert flags <= set(done.stdout.split())
    assert not {"scipy.signal", "sklearn", "bdbci.decoders.interface"} & set(done.stderr.split())


@every_decoder
def test_its_page_of_the_manual_has_its_options(name):
    docs = Path(__file__).parents[3] / "docs"
    pages = "".join(path.read_text() for path in (docs / "decoders").glob("*.md"))
    assert f"decoders/{name}.md" in (docs / "decoder.md").read_text()
    assert [each.flag for each in options_of(name).values() if each.flag not in pages] == []


def test_a_model_that_cannot_keep_up_is_refused(monkeypatch):
    subject = find_decoder("walk").subject(60, 0, False, (5, 5))
    options = {"preset": "paper", "channels": subject.channels[:4]}
    load = train(subject, **options).training["device"]["load"]
    monkeypatch.setattr("bdbci.models.device_cost.PICO_HZ", 125e6 * load / 0.7)
    assert "leaves little" in train(subject, **options).training["warnings"][-1]
    monkeypatch.setattr("bdbci.models.device_cost.PICO_HZ", 125e6 * load)
    with pytest.raises(BdbciError, match="cannot keep up"):
        train(subject, **options)


def test_a_veto_on_a_full_amplifier_takes_the_input_of_the_least_useful_channel():
    veto = find_wrapper("veto")
    subject = veto.subject(find_decoder("walk").subject(40, 0, False, (5, 5)), ["EOG"], 0)
    wired = train(subject, preset="paper", **veto.example()).frontend
    assert (wired.channels[-1], sorted(wired.inputs)) == ("EOG", list(range(32)))
    assert [subject.channels[number] for number in wired.inputs[:-1]] == list(wired.channels[:-1])
