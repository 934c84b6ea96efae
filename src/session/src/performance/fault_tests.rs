//! Any order of playing, pedals, presets and a host's faults. The rig checks every block for
//! allocation.

use std::sync::atomic::Ordering::Relaxed;

use assert_no_alloc::assert_no_alloc;
use bowline_engine::synth::LoadedSoundFont;
use bowline_engine::synth::test_support::build_soundfont;
use bowline_engine::{BlockParameters, EngineHarness, Sequence};
use bowline_midi::Message;
use bowline_music::take::HostTime;
use bowline_music::theory::Metre;
use bowline_test_support::{RATE, generate_tone};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::tests::create_control_change;
use super::{Binding, Target, read_presets};
use crate::Session;
use crate::params::{REGISTRY, find_parameter_index};

const NEXT: u8 = 80;
const MUTE: u8 = 81;

#[derive(Clone, Debug)]
enum Step {
    Play(Vec<u8>, u16),
    Garbage(f32),
    Block(usize),
    /// An index in the registry, and a fraction of the range.
    Set(usize, f32),
    Receive(Message),
    /// A keyboard's key goes down on the first or the second channel, where the violin's notes are
    /// too.
    Key(u8, u8),
    LiftKeys,
    Font(bool),
    /// With whether it loops.
    PlayBack(Option<bool>),
    Tune(bool),
    Reset,
    Crash,
    Stall(bool),
    Refuse(bool),
    Transport(Option<u8>),
}

fn step() -> impl Strategy<Value = Step> {
    let pedal = (
        prop::sample::select(vec![64, 64, NEXT, MUTE]),
        any::<bool>(),
    );
    let fraction = prop_oneof![Just(0.0), Just(1.0), 0.0..1.0f32];
    prop_oneof![
        12 => (prop::collection::vec(55..96u8, 0..3), 5..400u16).prop_map(|(keys, milliseconds)| Step::Play(keys, milliseconds)),
        1 => prop::sample::select(vec![f32::NAN, f32::NEG_INFINITY, 1e-40, 1.0]).prop_map(Step::Garbage),
        1 => prop::sample::select(vec![17, 128, 512, 4096, 60_000]).prop_map(Step::Block),
        8 => (0..REGISTRY.len(), fraction).prop_map(|(index, fraction)| Step::Set(index, fraction)),
        5 => pedal.prop_map(|(number, is_down)| Step::Receive(create_control_change(number, 127 * u8::from(is_down)))),
        2 => (0..16u8).prop_map(|program| Step::Receive(Message::program_change(0, program))),
        1 => (0..2u8, 55..96u8).prop_map(|(channel, key)| Step::Key(channel, key)),
        1 => Just(Step::LiftKeys),
        1 => any::<bool>().prop_map(Step::Font),
        1 => any::<Option<bool>>().prop_map(Step::PlayBack),
        1 => prop::bool::weighted(0.3).prop_map(Step::Tune),
        1 => Just(Step::Reset),
        1 => Just(Step::Crash),
        1 => any::<bool>().prop_map(Step::Stall),
        1 => any::<bool>().prop_map(Step::Refuse),
        1 => any::<Option<u8>>().prop_map(Step::Transport),
    ]
}

struct Scenario {
    session: Session,
    engine: EngineHarness,
    note_offs: Vec<Message>,
}

impl Scenario {
    fn new() -> Self {
        let session = Session::default();
        let set = include_bytes!("../../../../tests/fixtures/presets-1.json");
        session
            .setup
            .set_list
            .add(read_presets("set.json", set).unwrap())
            .unwrap();
        for (controller, target) in [
            (NEXT, Target::NextPreset),
            (
                MUTE,
                Target::Parameter(find_parameter_index("mute").unwrap()),
            ),
        ] {
            session.setup.midi_learn_map.bind(Binding {
                controller,
                target,
                toggles: false,
            });
        }
        Self {
            engine: EngineHarness::with_link(session.editor_link().clone(), RATE),
            session,
            note_offs: Vec::new(),
        }
    }

    fn apply(&mut self, step: Step) {
        let Self {
            session,
            engine: engine_harness,
            note_offs,
        } = self;
        let BlockParameters {
            transport,
            is_declared_offline: declared_offline,
            ..
        } = engine_harness.block_parameters;
        engine_harness.block_parameters = assert_no_alloc(|| BlockParameters {
            transport,
            is_declared_offline: declared_offline,
            ..session.params.get_block_parameters()
        });
        session.editor_link().collect_garbage();
        match step {
            Step::Play(keys, milliseconds) => {
                let pitches: Vec<f32> = keys.iter().map(|key| f32::from(*key) + 0.2).collect();
                engine_harness.play(&generate_tone(&pitches, f64::from(milliseconds) / 1e3));
            }
            Step::Garbage(value) => _ = engine_harness.play(&[value; 700]),
            Step::Block(length) => engine_harness.block_size = length,
            Step::Set(index, fraction) => {
                if let Some(handle) = session.params.iter_handles().nth(index) {
                    handle.set(handle.from_controller(fraction));
                }
            }
            Step::Receive(message) => engine_harness.incoming.extend(
                (!assert_no_alloc(|| session.handle_midi_control(message))).then_some((0, message)),
            ),
            Step::Key(channel, key) => {
                engine_harness
                    .incoming
                    .push((0, Message::note_on(channel, key, 80)));
                note_offs.push(Message::note_off(channel, key));
            }
            Step::LiftKeys => engine_harness
                .incoming
                .extend(note_offs.drain(..).map(|message| (0, message))),
            Step::Font(is_whole) => {
                let bytes = &build_soundfont(100)[usize::from(!is_whole)..];
                session.editor_link().lock_font().set_font(
                    LoadedSoundFont::read("test.sf2", bytes, bytes.len() as u64).map(Some),
                );
            }
            Step::PlayBack(loops) => {
                let messages = [
                    (0.0, Message::pitch_bend(0, 0.3)),
                    (0.0, Message::note_on(0, 69, 90)),
                    (0.2, Message::note_off(0, 69)),
                ];
                session
                    .editor_link()
                    .playback
                    .play(loops.map(|loops| Sequence::new(messages, 0.3, loops)));
            }
            Step::Tune(is_tuning) => session
                .editor_link()
                .commands
                .is_tuning
                .store(is_tuning, Relaxed),
            Step::Reset => engine_harness.engine.reset(),
            Step::Crash => engine_harness.crash_worker(),
            Step::Stall(stalled) => engine_harness.stall_worker(stalled),
            Step::Refuse(refusing) => engine_harness.is_refusing = refusing,
            Step::Transport(bar) => {
                engine_harness.block_parameters.transport = Some(HostTime {
                    tempo: 90.0,
                    metre: Metre::COMMON,
                    bars: bar.map(f64::from),
                    uncounted: None,
                })
            }
        }
    }
}

#[test]
fn preset_that_is_chosen_in_a_held_note_leaves_none_on() {
    let mut scenario = Scenario::new();
    // The second time, it changes no parameter.
    for _ in 0..2 {
        let start = [
            Step::Receive(create_control_change(64, 0)),
            Step::Play(vec![], 300),
            Step::Play(vec![69], 300),
        ];
        for step in start.into_iter().chain([
            Step::Receive(create_control_change(64, 127)),
            Step::Play(vec![], 300),
        ]) {
            scenario.apply(step);
        }
        assert_eq!(
            scenario.engine.count_hanging_notes(),
            2,
            "one key and one bend"
        );
        for step in [
            Step::Receive(Message::program_change(0, 0)),
            Step::Play(vec![], 30),
        ] {
            scenario.apply(step);
        }
        assert_eq!(scenario.engine.count_hanging_notes(), 0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 40, ..Default::default() })]

    #[test]
    fn no_sequence_leaves_a_note_a_bend_or_a_controller(steps in prop::collection::vec(step(), 15..70)) {
        let (mut scenario, hold) = (Scenario::new(), find_parameter_index("hold").unwrap());
        let feet_off = [Step::Receive(create_control_change(64, 0)), Step::Set(hold, 0.0), Step::LiftKeys, Step::PlayBack(None)];
        let mended = [Step::Stall(false), Step::Refuse(false), Step::Block(256), Step::Play(vec![], 1500)];
        steps.into_iter().chain(feet_off).chain(mended).for_each(|step| scenario.apply(step));
        prop_assert_eq!(scenario.engine.count_hanging_notes(), 0);
        scenario.apply(Step::Play(vec![], 1000));
        prop_assert_eq!(scenario.engine.count_moved_controllers(), 0);
    }
}
