import re

import numpy as np
import pedalboard
import pytest
import soundfile
from helpers import DEMO, RATE

from xtask.evaluation.paths import BUNDLES

AUDIO = np.stack([soundfile.read(DEMO, frames=2 * RATE, dtype="float32")[0]] * 2)
# VST3 takes controllers as 2,080 hidden parameters. Pedalboard tries a thousand values of each as it loads.
pedalboard._pedalboard.PARAMETER_NAME_REGEXES_TO_IGNORE.add(re.compile(r"MIDI Ch\. "))


@pytest.fixture
def plugin():
    return pedalboard.load_plugin(str(BUNDLES / "Bowline.vst3"))


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    ("rate", "block"), [(44_100, 17), (8_000, 128), (47_952.047, 4096), (384_000, 16_384), (1_000, 512)]
)
def test_audio_passes_bit_for_bit(plugin, channels, rate, block):
    assert plugin.name == "Bowline"
    assert np.array_equal(plugin(AUDIO[:channels], rate, buffer_size=block), AUDIO[:channels])


def test_studio_latency_is_what_the_host_takes_off(plugin):
    plugin.mode = "Studio"
    assert np.array_equal(plugin(AUDIO, RATE), AUDIO)
    assert plugin.reported_latency_samples == RATE // 4


def test_notes_are_found_whatever_the_block_size(plugin):
    plugin.mode, plugin.built_in_voice = "Studio", True
    voices = [plugin(AUDIO, RATE, buffer_size=block) - AUDIO for block in (17, 128, 16_384)]
    assert abs(voices[0]).max() > 0.01
    for voice in voices[1:]:
        np.testing.assert_allclose(voice, voices[0], atol=1e-4)


def test_state_moves_to_another_instance(plugin):
    plugin.midi_output, plugin.accompaniment = "MPE", True
    plugin(AUDIO, RATE)  # a VST3 host hands parameters over with the audio
    other = pedalboard.load_plugin(str(BUNDLES / "Bowline.vst3"))
    other.raw_state = plugin.raw_state
    assert (other.midi_output, bool(other.accompaniment)) == ("MPE", True)
