import numpy as np
import pytest

from bdbci.errors import BdbciError
from bdbci.models.evaluation import evaluate
from bdbci.models.model import load_model


@pytest.fixture
def saved(model, tmp_path):
    model.save(tmp_path / "trained.npz")
    return tmp_path / "trained.npz"


def rewrite(path, **changes):
    with np.load(path) as arrays:
        contents = dict(arrays)
    np.savez(path, **{**contents, **changes})


def test_a_saved_model_decodes_the_same(model, saved, make_raw):
    loaded, raw = load_model(saved), make_raw(seconds=20, seed=1)
    assert (loaded.image, loaded.classes) == (model.image, model.classes)
    assert loaded.training == model.training
    assert loaded.float_model.quantise(loaded.frontend) == model.float_model.quantise(
        model.frontend
    )
    before, after = (evaluate(raw, m, engine="float").trace for m in (model, loaded))
    np.testing.assert_array_equal(before.value, after.value)


def test_numpy_alone_reads_the_file(saved):
    with np.load(saved, allow_pickle=False) as file:
        arrays = dict(file)
    assert (arrays["format"], arrays["format_version"]) == ("bdbci-model", 1)
    assert arrays["channels"].tolist() == ["E0", "E1", "E2", "E3"]
    assert arrays["inputs"].tolist() == [0, 1, 2, 3]
    assert (arrays["rate_hz"], arrays["uv_per_count"]) == (500, 0.195)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, r"version 2.*Upgrade"),
        ({"format": "other"}, "not a bdbci model"),
        ({"float_bias": np.ones(2)}, "damaged or was edited"),
        ({"image": np.zeros(64, np.uint8)}, "damaged or was edited"),
        ({"training": np.array([{}], object)}, "not a bdbci model"),
    ],
)
def test_an_altered_file_is_refused(saved, changes, message):
    rewrite(saved, **changes)
    with pytest.raises(BdbciError, match=message):
        load_model(saved)


def test_damage_anywhere_is_refused_or_harmless(model, saved):
    whole, refused = saved.read_bytes(), 0
    for at in range(0, len(whole), 41):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            saved.write_bytes(damaged)
            try:
                assert load_model(saved).image == model.image
            except BdbciError:
                refused += 1
    assert refused > len(whole) / 41


def test_a_failed_save_keeps_the_old_file(model, saved, monkeypatch):
    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(BdbciError, match="No space left"):
        model.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_new_thresholds_reach_both_engines(model, make_raw):
    raw = make_raw(seconds=60, seed=1, depth=0.8)
    lenient, strict = model.with_thresholds(0.01, 0.001), model.with_thresholds(0.999, 0.99)
    assert len({lenient.model_id, strict.model_id, model.model_id}) == 3
    for engine in ("fixed", "float"):
        before, after = (evaluate(raw, m, engine=engine).trace for m in (lenient, strict))
        np.testing.assert_array_equal(after.value, before.value)
        assert after.state.mean() < before.state.mean()
    for crossed_or_extreme in ((0.4, 0.6), (1, 0.5), (0.5, 0), (np.nan, 0.4)):
        with pytest.raises(BdbciError, match="Both must be"):
            model.with_thresholds(*crossed_or_extreme)


def test_the_weights_point_at_the_responsive_channel(model):
    bands_hz, weights = model.float_model.weights_by_band()
    band, channel = np.unravel_index(weights.argmax(), weights.shape)
    assert (bands_hz[band][0] >= 70, channel) == (True, 0)
