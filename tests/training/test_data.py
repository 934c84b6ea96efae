import numpy as np
import pytest

from models.training.data.mixtures import AGREEMENT_SECONDS, merge_annotations
from models.training.data.pack import read_pack, write_pack
from models.training.grid import RATE
from models.training.labels import Label
from models.training.synth.expressive import labels_to_notes


def create_label(start, end, key):
    return Label(start, end, key, None, np.array([start, end]), np.array([key, key], dtype=float))


def test_pack_compresses_audio_without_delay_and_stores_other_arrays_exactly(tmp_path):
    times = np.arange(2 * RATE) / RATE
    audio = (0.05 * np.sin(2 * np.pi * (300 + 100 * times) * times)).astype(np.float32)
    response = np.random.default_rng(0).normal(size=RATE) * np.exp(-20 * times[:RATE])
    response /= np.linalg.norm(response)
    write_pack({"audio": audio, "times": times, "response": response}, tmp_path / "data.pack")
    restored = read_pack(tmp_path / "data.pack")
    assert restored["audio"].shape == audio.shape
    assert 0 < np.linalg.norm(restored["audio"] - audio) < 0.1 * np.linalg.norm(audio)
    np.testing.assert_array_equal(restored["times"], times)
    np.testing.assert_array_equal(restored["response"], response)


def test_annotation_takes_an_agreeing_alignment_and_is_otherwise_masked():
    annotated = [create_label(1.0, 1.5, 69), create_label(2.0, 2.5, 71), create_label(3.0, 3.5, 72)]
    aligned = [create_label(1.05, 1.6, 69), create_label(2.3, 2.5, 71), create_label(3.0, 3.5, 74)]
    labels, masked_spans = merge_annotations(aligned, annotated)
    assert [(label.start, label.key) for label in labels] == [(1.05, 69), (2.0, 71), (3.0, 72)]
    expected = [(edge - AGREEMENT_SECONDS, edge + AGREEMENT_SECONDS) for edge in (2.0, 2.5, 3.0, 3.5)]
    assert masked_spans == expected


@pytest.mark.parametrize("seed", range(8))
def test_double_stop_gets_two_strings_and_a_repeated_key_a_new_bow(seed):
    labels = [create_label(0.0, 1.0, 69), create_label(0.0, 1.0, 71), create_label(1.02, 2.0, 71)]
    lower, upper, repeated = labels_to_notes(np.random.default_rng(seed), labels)
    assert lower.string != upper.string
    assert upper.end == repeated.start
    assert repeated.bowed
