"""What the classifier of techniques is taught."""

import numpy as np
import pytest

from models.training.technique import clips, names
from models.training.technique.train import right_for


def test_a_name_gives_the_technique_and_whether_it_is_held_out(tmp_path):
    expected = {
        "violin_A4_025_forte_arco-normal": (69, None, True),
        "violin_As4_1_piano_arco-normal": (70, "long", False),
        "violin_B4_1_piano_arco-sul-ponticello": (71, "tremolo", False),
        "violin_C5_phrase_forte_arco-martele": (72, "short", True),
        "violin_D5_1_forte_pizz-glissando": (74, None, False),
        "violin_E5_very-long_forte_natural-harmonic": (76, "harmonic", False),
    }
    directory = tmp_path / names.FOLDERS[0]
    directory.mkdir(parents=True)
    for name in expected:
        (directory / f"{name}.mp3").touch()
    assert {
        item.path.stem: (item.key, item.technique, item.is_held_out) for item in names.named(tmp_path)
    } == expected


def test_a_note_takes_its_spans_technique_unless_it_is_too_long_for_that():
    spans = [(1.0, 2.0, "short"), (2.0, 3.0, "bowed")]
    assert [right_for(spans, start, 0.2) for start in (0.5, 0.97, 1.97)] == [
        set(),
        {"short"},
        {"long", "short", "trill"},
    ]
    assert [right_for(spans, start, 1.0) for start in (1.5, 2.5)] == [set(), {"long", "trill"}]


@pytest.mark.parametrize("seed", range(6))
def test_written_lines_leave_no_doubt_of_their_technique(seed):
    short, tremolo, trill = (
        clips.written(np.random.default_rng(seed), name, 2.0) for name in ("short", "tremolo", "trill")
    )
    assert all(note.bowed and note.end - note.start < 0.2 for note in short)
    assert np.mean(np.diff([note.start for note in tremolo])) < 0.105
    assert len({note.key for note in trill}) == 2 and not any(note.bowed for note in trill[1:])
