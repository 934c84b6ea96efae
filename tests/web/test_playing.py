"""From Start to MIDI and to a downloaded file."""

import mido
import numpy as np
import pytest
import soundfile
import soxr
from helpers import DEMO, RATE, create_detached_notes, create_line, create_tone, transcribe_keys

from xtask.drivers.browser import MIDI_PORTS

TUNE = [62, 66, 69, 74, 73, 71]
NOTE_ON, NOTE_OFF, CONTROL, BEND = 0x90, 0x80, 0xB0, 0xE0
# What reaches the loudspeakers is heard here too.
TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to, ...rest) {
  if (this instanceof AudioWorkletNode) {
    globalThis.tap = new AnalyserNode(this.context, { fftSize: 8192 });
    connect.call(this, tap);
  }
  return connect.call(this, to, ...rest);
};
globalThis.heard = () => {
  const samples = new Float32Array(tap.fftSize);
  tap.getFloatTimeDomainData(samples);
  return [[...samples], tap.context.sampleRate];
};
"""


def hertz(tab):
    """The strongest frequency at the loudspeakers, with `TAP`."""
    samples, rate = tab.page.evaluate("heard()")
    spectrum = abs(np.fft.rfft(samples * np.hanning(len(samples)), 8 * len(samples)))
    return np.argmax(spectrum) * rate / (8 * len(samples))


def saved_keys(path):
    return [message.note for message in mido.MidiFile(path) if message.type == "note_on" and message.velocity]


def left_on(sent):
    """The keys that are down, and the bends and the expression that are not at rest, at each port."""
    state = {}
    for message in sent:
        status, *data = message["bytes"]
        kind, position = status & 0xF0, (message["name"], status & 0x0F)
        if kind in (NOTE_ON, NOTE_OFF):
            assert state.get((*position, data[0]), False) == (kind == NOTE_OFF), message
            state[*position, data[0]] = kind == NOTE_ON
        elif kind == BEND:
            state[*position, "bend"] = data != [0, 64]
        elif kind == CONTROL and data[0] == 11:
            state[*position, "expression"] = data[1] != 127
    return [name for name, is_on in state.items() if is_on]


def test_from_start_to_midi_and_to_files(visit, site):
    samples, rate = soundfile.read(DEMO)
    tab = visit(soxr.resample(samples, rate, RATE), "?midi=loop")
    assert "No sound leaves this device" in tab.page.inner_text("#front")
    tab.page.get_by_text("Ready").wait_for()
    assert tab.page.evaluate("loading.value === loading.max && loading.max > 1e6")
    assert sum(file.stat().st_size for file in set(site.served) if file.is_file()) < 8e6
    assert not [file for file in site.served if "accompanied" in file.name or "metre" in file.name]
    tab.press("Start")
    live, studio = transcribe_keys(DEMO, "--mode", "live"), transcribe_keys(DEMO)
    tab.wait_for(
        lambda: len(tab.note_ons()) >= len(live) and not left_on(tab.get_sent_messages()),
        "the last note's end",
    )
    # A double stop's notes come in either order.
    assert sorted(key for _, key in tab.note_ons()) == sorted(live)
    assert {message["name"] for message in tab.get_sent_messages()} == {"Loop Bus 1"}
    assert sorted(saved_keys(tab.download("Save take"))) == sorted(studio)
    tab.wait_for_text("to your downloads")
    tab.click_all("MIDI file", "MusicXML")
    sheet = tab.download("Save take")
    assert sheet.suffix == ".musicxml" and sheet.read_text().count("<pitch>") >= len(studio)


def test_demo_needs_no_microphone(visit):
    tab = visit(flags=[])
    tab.press("Play the demo")
    tab.wait_for_text("That was the demo")
    assert sorted(saved_keys(tab.download("Save take"))) == sorted(transcribe_keys(DEMO))


def test_no_note_is_left_on_by_another_port_or_by_leaving(visit, site):
    tab = visit(create_line(create_tone(69.2, 60)))
    tab.press("Start")
    tab.press("MIDI out")
    for count, name in enumerate(["Piano", "Loop Bus 1"], 1):
        tab.page.get_by_label("MIDI port").select_option(name)
        tab.wait_for(lambda count=count: len(tab.note_ons()) >= count, "a note")
        assert {port for port, *_ in left_on(tab.get_sent_messages())} == {name}
        # Registered parameter 0 is the bend range.
        assert {"name": name, "bytes": [CONTROL, 100, 0]} in [
            {"name": item["name"], "bytes": item["bytes"]} for item in tab.get_sent_messages()
        ]
    tab.page.evaluate("addEventListener('pagehide', () => (sessionStorage.sent = JSON.stringify(sent)))")
    tab.page.reload()
    sent = tab.page.evaluate("JSON.parse(sessionStorage.sent)")
    assert len(sent) > 4 and left_on(sent) == []
    # The port is remembered.
    tab.press("Start")
    tab.wait_for(tab.note_ons, "a note")
    assert tab.get_sent_messages()[0]["name"] == "Loop Bus 1"


def test_listener_that_fails_is_replaced_and_leaves_no_note_on(visit):
    tab = visit(create_line(create_tone(69, 60)), "?midi=Piano")
    tab.press("Start")
    tab.wait_for(tab.note_ons, "a note")
    tab.page.workers[0].evaluate("setTimeout(() => { throw new Error('a test broke the listener'); })")
    tab.wait_for_text("Tracking failed")
    tab.wait_for(lambda: len(tab.note_ons()) == 2, "the note again")
    tab.press("Stop")
    tab.wait_for(lambda: not left_on(tab.get_sent_messages()), "its end")
    assert saved_keys(tab.download("Save take"))[-1] == 69
    tab.errors = [error for error in tab.errors if "a test broke" not in error]


def test_listener_that_stalls_drops_what_has_piled_up(visit):
    tab = visit(create_line(create_tone(69, 60)), "?midi=Piano")
    tab.press("Start")
    tab.wait_for(tab.note_ons, "a note")
    tab.page.workers[0].evaluate("for (const end = Date.now() + 1000; Date.now() < end; );")
    tab.wait_for_text("too busy")
    tab.wait_for(lambda: len(tab.note_ons()) >= 2, "the note again")
    assert ("Piano", 0, 69) in left_on(tab.get_sent_messages())


def test_only_the_built_in_voice_is_heard_and_it_follows_the_settings(visit):
    tab = visit(
        np.tile(create_line(create_tone(69, 1.5)), 30),
        script=MIDI_PORTS + TAP,
        query="?midi=Piano",
        viewport={"width": 800, "height": 900},
    )

    tab.press("Start")
    tab.wait_for(tab.note_ons, "a note")
    tab.page.wait_for_timeout(300)
    assert hertz(tab) == 0
    tab.click_all("No sound", "Voice")
    tab.wait_for(lambda: abs(hertz(tab) - 440) < 2, "the voice")
    tab.click_all("Controls", "Sending", "Raise Transpose")
    tab.wait_for(lambda: abs(hertz(tab) - 466.2) < 2, "the voice a semitone higher")


@pytest.mark.parametrize(("control", "model"), [("Accompaniment", "accompanied"), ("Cello", "cello")])
def test_a_setting_fetches_its_model(visit, site, control, model):
    tab = visit(np.tile(create_detached_notes(TUNE), 20), "?midi=Piano", service_workers="block")
    tab.press("Start")
    tab.click_all("Controls", control)
    tab.wait_for(lambda: any(model in file.name for file in site.served), "the model")
    before = len(tab.note_ons())
    tab.wait_for(lambda: len(tab.note_ons()) > before + 8, "more notes")
    assert {key for _, key in tab.note_ons()} == set(TUNE) and not tab.page.inner_text("#messages")
