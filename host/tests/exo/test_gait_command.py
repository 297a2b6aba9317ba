import numpy as np
import pytest

TIME_S = np.arange(1200) / 100
ONSETS_S = [2, 4.5, 7, 9.5]
PHASE = (TIME_S[:, None] - ONSETS_S) / 0.5
RATE_DPS = 300 * np.where((PHASE >= 0) & (PHASE < 1), np.sin(np.pi * PHASE), 0).sum(axis=1)
COUNT = np.arange(len(TIME_S))


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(f"{cell:.10g}" for cell in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]) + "\n"


CLEAN = table("time_s,gyro", TIME_S, RATE_DPS)


@pytest.fixture
def gait(cli, tmp_path):
    def run(text, *options, channel="gyro", encoding="utf-8"):
        path = tmp_path / "walk.csv"
        path.write_text(text, encoding=encoding)
        return cli("gait", path, "--channel", channel, *options, "--json")

    return run


def test_swings_are_reported_when_they_were_known(gait):
    result = gait(CLEAN, "--units", "dps").json
    starts_s, ends_s = np.transpose(result["swings"])
    assert starts_s - ONSETS_S == pytest.approx(0.03, abs=0.025)
    assert ends_s - ONSETS_S == pytest.approx(0.53, abs=0.025)
    assert result["warnings"] == []
    cut = "\n".join(CLEAN.split("\n")[: round(starts_s[2] * 100) + 2])
    assert [start for start, _ in gait(cut).json["swings"]] == list(starts_s[:3])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("time_s,gyro", TIME_S, -RATE_DPS), ()),
        (table("time_s,gyro", TIME_S, np.radians(RATE_DPS)), ("--units", "rad/s")),
        (table("Time (ms),Gyro [rad/s]", TIME_S * 1000, np.radians(RATE_DPS)), ()),
        (table("time_ms,gyro\n(ms),(rad/s)", TIME_S * 1000, np.radians(RATE_DPS)), ()),
        (table("gyro,other", RATE_DPS, COUNT), ("--rate", 100)),
        (table("Rate: 100 Hz\nPacketCounter\tgyro", COUNT, RATE_DPS, delimiter="\t"), ()),
        (CLEAN.replace(",", ";").replace(".", ","), ()),
        (CLEAN.replace("\n1.5,0\n", "\n1.5,\n"), ()),
    ],
    ids=["upside down", "rad/s", "units", "unit row", "rate", "counter", "commas", "empty cell"],
)
def test_the_same_walk_gives_the_same_swings(gait, text, options):
    expected = gait(CLEAN).json["swings"]
    assert gait(text, *options, encoding="utf-16").json["swings"] == expected


@pytest.mark.parametrize(("unit", "per_s"), [("ms", 1e3), ("us", 1e6), ("ns", 1e9)])
def test_the_unit_of_bare_times_is_told_by_their_spacing(gait, unit, per_s):
    result = gait(table("timestamp,gyro", TIME_S * per_s, RATE_DPS))
    assert result.json["swings"] == gait(CLEAN).json["swings"]
    assert f"{unit} was taken, which makes the rate 100 Hz" in result.err


def test_a_packet_counter_may_wrap_and_skip(gait):
    kept = (COUNT < 320) | (COUNT > 335)
    text = table("PacketCounter,gyro", (COUNT[kept] + 65_000) % 65_536, RATE_DPS[kept])
    swings = np.array(gait(text, "--rate", 100).json["swings"])
    assert swings - 650 == pytest.approx(np.array(gait(CLEAN).json["swings"]))


def test_a_channel_under_two_header_rows_needs_both_names(gait):
    text = table("sensor,left,right\naxis,gyro,gyro", COUNT, 0 * RATE_DPS, RATE_DPS)
    assert "left/gyro, right/gyro" in gait(text, "--rate", 100).err
    assert len(gait(text, "--rate", 100, channel="right/gyro").json["swings"]) == 4
    assert gait(text, "--rate", 100, channel="left_gyro").json["swings"] == []


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (CLEAN, (), "dps was taken"),
        (CLEAN, ("--units", "rad/s"), "Check --units"),
        (table("t,gyro", TIME_S, np.radians(RATE_DPS)), ("--units", "dps"), "Check --units"),
        (table("t,gyro", TIME_S, 200 * np.sin(2 * np.pi * TIME_S)), (), "--forward"),
        (table("t,gyro", TIME_S + (TIME_S > 6), RATE_DPS), (), "first at 6.00 s"),
    ],
    ids=["no unit", "too fast", "too slow", "symmetric", "gap"],
)
def test_doubts_are_voiced(gait, text, options, words):
    assert words in gait(text, *options).err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table("time_s,knee", TIME_S, RATE_DPS), "time_s, knee"),
        (table("gyro,other", RATE_DPS, COUNT), "--rate"),
        (table("time,gyro", COUNT, RATE_DPS), "time_ms"),
        (CLEAN.replace("\n1.5,0\n", "\n0.5,0\n"), "line 152"),
        (CLEAN.replace("\n1.5,0\n", "\n1.5,oops\n"), "'oops'"),
        (CLEAN.replace("\n1.5,0\n", "\n1.5,1e300\n"), "no gyro measures"),
        ("time_s,gyro\n0,1\n", "at least 2"),
        ("", "empty"),
    ],
    ids=["channel", "no rate", "count", "backward", "word", "huge", "one row", "empty"],
)
def test_bad_files_are_refused_with_the_cause(gait, text, words):
    result = gait(text)
    assert result.code == 1
    assert words in result.err
