"""The violin among other players."""

import itertools
from difflib import SequenceMatcher

import numpy as np
import pytest
import soundfile
import soxr
from helpers import (
    DEMO,
    RATE,
    both_modes,
    create_silence,
    get_shared_path,
    require,
    require_program,
    run_bowline,
    transcribe_keys,
    transcribe_rows,
    write_wave,
)

from models.training.synth.compose import Note
from xtask.assets.demo_phrase import SECONDS_PER_BEAT
from xtask.evaluation.datasets.soundfont_renderer import UNSEEN_FONT, render_parts
from xtask.evaluation.runner import Trial

PARTS = [(72, 69, 71, 72), (67, 65, 67, 64), (64, 60, 62, 57), (48, 50, 43, 53)]
# General MIDI programs, from the top part down.
BANDS = {"piano": (0, 0, 0, 0), "winds": (68, 71, 65, 70)}


def band(name, length):
    """A chord a second at an RMS of 1, from a sound font that training never uses."""
    require_program("fluidsynth")
    require(UNSEEN_FONT.exists(), UNSEEN_FONT)
    parts = [
        (program, [Note(beat, beat + 1, part[beat % 4], 0) for beat in range(length // RATE + 1)])
        for program, part in zip(BANDS[name], PARTS, strict=True)
    ]
    sound = render_parts(parts, RATE, length)
    return sound / sound.std()


@both_modes
@pytest.mark.parametrize("name", BANDS)
def test_band_alone_gives_no_notes(name, mode):
    assert transcribe_keys(write_wave(0.05 * band(name, 10 * RATE)), "--accompanied", "--mode", mode) == []


def entry(name, mode):
    """The notes heard of the demo's first six, which enter after 3.3 s."""
    violin = soundfile.read(DEMO, frames=round(4.45 * SECONDS_PER_BEAT * RATE))[0]
    mixture = np.concatenate([create_silence(3.3), violin])
    mixture += 0.5 * violin.std() * band(name, len(mixture))
    return transcribe_rows(write_wave(mixture), "--accompanied", "--mode", mode)


@both_modes
@pytest.mark.parametrize("name", BANDS)
def test_violin_is_followed_when_it_enters(name, mode):
    assert [int(row["key"]) for row in entry(name, mode)] == [62, 66, 69, 74, 73, 71]


@both_modes
@pytest.mark.parametrize("name", BANDS)
def test_entry_is_on_time(name, mode):
    assert float(entry(name, mode)[0]["start_s"]) == pytest.approx(3.3, abs=0.15)


@both_modes
def test_instrument_sets_the_range_among_others(mode):
    viola = soxr.resample(*soundfile.read(min(get_shared_path("data/dev/viola").glob("*.flac"))), RATE)
    mixture = write_wave(viola + 0.5 * viola.std() * band("piano", len(viola)), "mixture.wav")
    flags = ("--accompanied", "--mode", mode)
    alone = {key for key in transcribe_keys(write_wave(viola), "--instrument", "viola") if key < 54}
    assert (
        alone
        and {key for key in transcribe_keys(mixture, *flags, "--instrument", "viola") if key < 54} == alone
    )
    assert min(transcribe_keys(mixture, *flags)) >= 54


@both_modes
def test_a_cello_is_followed_beside_a_piano(mode):
    cello = soxr.resample(*soundfile.read(min(get_shared_path("data/dev/cello").glob("*.flac"))), RATE)[
        : 16 * RATE
    ]
    piano, flags = 0.5 * cello.std() * band("piano", len(cello)), ("--instrument", "cello", "--mode", mode)
    alone, together = (
        [key for key, _ in itertools.groupby(transcribe_keys(write_wave(sound), *flags, *more))]
        for sound, more in ((cello, ()), (cello + piano, ("--accompanied",)))
    )
    assert SequenceMatcher(None, alone, together).ratio() > 0.8 and len(alone) > 8
    assert transcribe_keys(write_wave(piano), "--accompanied", *flags) == []


@pytest.mark.parametrize(
    ("rate", "channels", "seconds"), [(44_100, 1, 3), (8_000, 2, 2), (96_000, 2, 1), (48_000, 1, 0.001)]
)
def test_separated_files_sum_to_the_input(rate, channels, seconds):
    violin = np.outer(
        soxr.resample(soundfile.read(DEMO)[0], RATE, rate)[: int(seconds * rate)], [1, 0.5][:channels]
    )
    mixture = violin + 0.01 * np.random.default_rng(0).standard_normal(violin.shape)
    run_bowline("separate", write_wave(mixture, rate=rate), "-o", "violin.wav", "--rest", "rest.wav")
    (retained, kept_rate), (rest, _) = (
        soundfile.read(name, always_2d=True) for name in ("violin.wav", "rest.wav")
    )
    assert kept_rate == rate
    np.testing.assert_allclose(retained + rest, mixture, atol=1e-6)
    assert seconds < 1 or np.sum((retained - violin) ** 2) < 0.2 * np.sum(violin**2)


@pytest.mark.parametrize("rate", [RATE, 48_000])
@pytest.mark.parametrize("name", BANDS)
def test_separation_takes_most_of_the_band_away(name, rate):
    violin = soundfile.read(DEMO)[0]
    violin, others = (
        soxr.resample(item, RATE, rate) for item in (violin, violin.std() * band(name, len(violin)))
    )
    run_bowline("separate", write_wave(violin + others, rate=rate), "-o", "violin.wav")
    assert np.sum((soundfile.read("violin.wav")[0] - violin) ** 2) < 0.3 * np.sum(others**2)


def test_accompaniment_switch_helps_on_real_playing():
    get_shared_path("data/dev/accompanied")
    on, off = (
        Trial(name, "accompanied", flags).compute_metrics()["onset_f1"]
        for name, flags in (("accompanied", ("--accompanied",)), ("switch-off", ()))
    )
    assert on > off + 15
