"""What the browser or the machine lacks is said in plain words, and costs no take."""

import pytest
from helpers import DEMO, create_detached_notes, create_line, create_tone
from test_playing import TUNE, left_on, saved_keys

from xtask.drivers.browser import MIDI_PORTS, get_microphone_flags

NO_MICROPHONE = """
navigator.mediaDevices.getUserMedia = () => Promise.reject(new DOMException("", "NotFoundError"));
"""
# A headless browser's tabs are never hidden, and its microphones never unplugged.
HOOKS = """
let isHidden = false;
Object.defineProperty(document, "hidden", { get: () => isHidden });
globalThis.hide = (value) => {
  isHidden = value;
  document.dispatchEvent(new Event("visibilitychange"));
};
const { createMediaStreamSource } = AudioContext.prototype;
AudioContext.prototype.createMediaStreamSource = function (stream) {
  Object.assign(globalThis, { context: this, track: stream.getAudioTracks()[0] });
  return createMediaStreamSource.call(this, stream);
};
globalThis.locks = 0;
navigator.wakeLock.request = async () => (locks++, { release: () => locks-- });
"""


@pytest.mark.parametrize(
    ("script", "text"),
    [
        ("", "The microphone was refused"),
        (NO_MICROPHONE, "No microphone"),
    ],
    ids=["refused", "missing"],
)
def test_without_a_microphone_a_recording_can_still_be_opened(visit, script, text):
    tab = visit(script=script, flags=["--use-fake-device-for-media-stream", "--deny-permission-prompts"])
    tab.press("Start")
    tab.wait_for_text(text)
    tab.choose("Open", DEMO)
    tab.wait_for_text("Heard")
    assert tab.page.get_by_role("button", name="Start").is_visible()


@pytest.mark.parametrize(
    ("fault", "text"),
    [("track.dispatchEvent(new Event('ended'))", "microphone is gone"), ("context.suspend()", "has paused")],
    ids=["unplugged", "interrupted"],
)
def test_sound_that_stops_in_a_note_ends_it_and_keeps_the_take(visit, fault, text):
    tab = visit(
        create_line(create_detached_notes([62]), create_tone(69, 60)), "?midi=Piano", MIDI_PORTS + HOOKS
    )
    tab.press("Start")
    tab.wait_for(lambda: len(tab.note_ons()) == 2, "the notes")
    tab.page.wait_for_timeout(500)
    settings = tab.page.evaluate("track.getSettings()")
    assert not any(settings[name] for name in ("echoCancellation", "noiseSuppression", "autoGainControl"))
    assert tab.page.evaluate("locks") == 1
    tab.page.evaluate(fault)
    tab.wait_for_text(text)
    tab.wait_for(lambda: not left_on(tab.get_sent_messages()), "the note's end")
    assert tab.page.evaluate("locks") == 0 and saved_keys(tab.download("Save take")) == [62, 69]
    tab.press("Start")
    assert tab.wait_for(lambda: tab.note_ons()[2:], "another note")[0][1] == 62


def test_notes_in_the_background_are_sent_and_retained(visit):
    tab = visit(
        create_line(create_tone(57, 1), create_detached_notes(TUNE)), "?midi=Piano", MIDI_PORTS + HOOKS
    )
    tab.press("Start")
    tab.wait_for(tab.note_ons, "a note")
    # A hidden tab is given no frames.
    tab.page.evaluate("globalThis.requestAnimationFrame = () => 0; hide(true)")
    tab.wait_for_text("in the background")
    tab.wait_for(lambda: tab.get_stored_keys() == [57, *TUNE], "the take")
    assert [key for _, key in tab.note_ons()] == [57, *TUNE] and tab.page.evaluate("locks") == 0
    tab.page.evaluate("hide(false)")
    tab.wait_for_text("went on listening")
    assert tab.page.evaluate("locks") == 1


@pytest.mark.parametrize(
    ("script", "text"),
    [
        ("delete Navigator.prototype.requestMIDIAccess", "This browser has no Web MIDI"),
        ("navigator.requestMIDIAccess = () => Promise.reject(new Error('no'))", "refused MIDI"),
        (MIDI_PORTS, "no MIDI port named <b>Organ"),
    ],
    ids=["none", "refused", "missing"],
)
def test_without_midi_all_else_works(visit, script, text):
    tab = visit(create_detached_notes(TUNE), "?midi=<b>Organ", script)
    tab.press("Start")
    tab.wait_for_text(text)
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE, "the take")


def test_midi_port_is_taken_up_again_when_it_returns(visit):
    tab = visit(create_line(create_tone(69, 60)), "?midi=Piano")
    tab.press("Start")
    tab.wait_for(tab.note_ons, "a note")
    plug = "(state) => { access.outputs.get('Piano').state = state; access.onstatechange(); }"
    tab.page.evaluate(plug, "disconnected")
    tab.wait_for_text("no MIDI port named Piano")
    tab.page.evaluate(plug, "connected")
    tab.wait_for(lambda: len(tab.note_ons()) == 2, "the note again")
    assert not tab.page.inner_text("#messages")


def test_without_webgl_notes_are_still_sent_and_retained(visit, tmp_path):
    tab = visit(
        create_detached_notes(TUNE),
        "?midi=Piano",
        flags=[*get_microphone_flags(tmp_path / "in.wav"), "--disable-3d-apis"],
    )
    tab.press("Start")
    tab.wait_for_text("no WebGL")
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE, "the take")
    assert [key for _, key in tab.note_ons()] == TUNE


def test_editor_returns_with_the_graphics(visit):
    tab = visit(create_detached_notes(TUNE))
    tab.press("Start")
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE, "the take")
    tab.page.evaluate(
        "(globalThis.loss = canvas.getContext('webgl2').getExtension('WEBGL_lose_context')).loseContext()"
    )
    tab.wait_for_text("taken the graphics away")
    tab.page.evaluate("loss.restoreContext()")
    tab.wait_for(lambda: not tab.page.inner_text("#messages"), "the message's end")
    assert saved_keys(tab.download("Save take")) == TUNE


def test_file_that_the_server_lacks_is_named(visit, site):
    tab = visit(query="LICENSE.txt", service_workers="block")
    tab.page.route("**/violin.onnx.gzip", lambda route: route.fulfill(status=404))
    tab.page.goto(site.address)
    tab.wait_for_text("the server has no violin.onnx.gzip")
    assert tab.page.get_by_role("button", name="Start").is_disabled()
