//! Plays a score's other parts along with a recording, knowing no more at each moment than Live
//! would.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use bowline_engine::synth::{LoadedSoundFont, SoundFontSlot, SynthConfig, Synthesiser, Timbre};
use bowline_engine::{AccompanistConfig, BlockParameters, LoadedScore};
use bowline_formats::export::write_tracks;
use bowline_formats::{InputSource, Sink};
use bowline_midi::{Message, MidiOutputConfig};
use bowline_music::accompanist::Backing;
use bowline_music::take::Grid;
use bowline_session::tasks::FileTranscriber;
use bowline_transcription::Mode;
use clap::Args;
use hound::{SampleFormat, WavSpec, WavWriter};

use crate::input::Source;
use crate::output::Destination;
use crate::score_args::ScoreArguments;
use crate::transcription_args::{ListenArguments, TranscriptionJob, create_range_parser};
use crate::warn;

const FORMATS: [&str; 2] = ["mid", "wav"];
/// The samples for which the sound is made at once. A microphone hears them a block later.
const BLOCK: usize = 128;
/// For the last note's release and its hall.
const TAIL_SECONDS: f64 = 2.0;

#[derive(Args)]
pub struct Arguments {
    /// A recording of your part
    audio: PathBuf,
    #[command(flatten)]
    score: ScoreArguments,
    /// A .mid has the other parts, and a .wav has them sounded with the recording
    #[arg(short, long, value_name = "OUT")]
    output: Destination,
    /// The format, where OUT is not a file's name
    #[arg(long, value_parser = FORMATS)]
    format: Option<String>,
    /// From 0, which is strict time, to 100, which follows you closely
    #[arg(long, value_name = "PERCENT", default_value_t = 100.0 * AccompanistConfig::default().responsiveness, value_parser = create_range_parser(0.0, 100.0))]
    follow: f32,
    /// Of the introduction and of strict time, in beats a minute [default: the score's]
    #[arg(long, value_name = "BPM", value_parser = create_range_parser(20.0, 300.0))]
    tempo: Option<f32>,
    /// For a .wav: pluck, pad, lead, organ, or a SoundFont
    #[arg(long, value_name = "NAME|FILE.sf2", default_value = "pluck")]
    sound: PathBuf,
    /// The microphone hears the other parts too, with this gain
    #[arg(long, hide = true, default_value_t = 0.0)]
    feedback: f32,
    #[command(flatten)]
    listen: ListenArguments,
}

fn create_synthesiser(
    sound: &Path,
    sample_rate: f64,
    job: &TranscriptionJob,
) -> Result<Synthesiser> {
    let named = [
        ("pluck", Timbre::Pluck),
        ("pad", Timbre::Pad),
        ("lead", Timbre::Lead),
        ("organ", Timbre::Organ),
    ];
    let mut shelf = SoundFontSlot::default();
    let known = named.iter().find(|(name, _)| sound.as_os_str() == *name);
    if known.is_none() {
        ensure!(
            sound.exists(),
            "--sound takes pluck, pad, lead, organ or a SoundFont; there is no file {}",
            sound.display()
        );
        shelf.set_font(Ok(Some(LoadedSoundFont::open(sound)?)));
    }
    let sound = SynthConfig {
        accompaniment_timbre: Some(known.map_or(Timbre::Font(0), |(_, timbre)| *timbre)),
        ..SynthConfig::default()
    };
    let block_parameters = BlockParameters {
        synth_config: sound,
        transcriber_config: job.transcriber_config,
        ..BlockParameters::default()
    };
    let mut synthesiser = Synthesiser::new(sample_rate, &mut shelf, &block_parameters);
    synthesiser.configure(&block_parameters);
    shelf.error.map_or(Ok(synthesiser), |error| bail!(error))
}

struct AccompanimentMixer<'a, 'file> {
    transcriber: FileTranscriber,
    sample_rate: f64,
    /// Each with its seconds. This many of them have been sounded.
    sent: Vec<(f64, Message)>,
    rendered_count: usize,
    synthesiser: Synthesiser,
    clock: usize,
    feedback: f32,
    /// The last block's sound.
    stereo: [[f32; BLOCK]; 2],
    wav: Option<WavWriter<&'a mut Sink<'file>>>,
}

impl AccompanimentMixer<'_, '_> {
    fn process_block(&mut self, violin: [f32; BLOCK]) -> Result<()> {
        let [left, right] = &mut self.stereo;
        let heard: [f32; BLOCK] =
            std::array::from_fn(|at| violin[at] + 0.5 * self.feedback * (left[at] + right[at]));
        self.transcriber.process(&heard, &mut |frame| {
            self.sent.extend(
                frame
                    .accompaniment
                    .iter()
                    .map(|message| (frame.seconds, *message)),
            );
            Ok(())
        })?;
        self.clock += BLOCK;
        if self.wav.is_none() && self.feedback == 0.0 {
            return Ok(());
        }
        let due = self
            .sent
            .partition_point(|(seconds, _)| seconds * self.sample_rate < self.clock as f64);
        for (_, message) in &self.sent[self.rendered_count..due] {
            self.synthesiser.handle_accompaniment_message(*message);
        }
        self.rendered_count = due;
        *left = [0.0; BLOCK];
        *right = [0.0; BLOCK];
        self.synthesiser.render(&mut [left, right], 0..BLOCK);
        if let Some(file) = &mut self.wav {
            (0..BLOCK)
                .flat_map(|at| [left[at] + violin[at], right[at] + violin[at]])
                .try_for_each(|value| file.write_sample(value))?;
        }
        Ok(())
    }
}

/// Returns the messages, each with its seconds.
fn run_accompanist(
    arguments: &Arguments,
    job: &TranscriptionJob,
    source: &InputSource,
    loaded_score: Arc<LoadedScore>,
    wav: Option<&mut Sink>,
) -> Result<Vec<(f64, Message)>> {
    let mut source = Source::open(source, job.source, false)?;
    let sample_rate = source.recording.sample_rate;
    let accompanist_config = AccompanistConfig {
        is_playing: true,
        responsiveness: arguments.follow / 100.0,
        expects_score: false,
    };
    let spec = WavSpec {
        channels: 2,
        sample_rate: sample_rate as u32,
        bits_per_sample: 32,
        sample_format: SampleFormat::Float,
    };
    let mut accompaniment_mixer = AccompanimentMixer {
        transcriber: FileTranscriber::new(
            job.model_options.clone(),
            sample_rate,
            Mode::Live,
            job.transcriber_config,
            Some((loaded_score, accompanist_config)),
        )?,
        sample_rate,
        sent: Vec::new(),
        rendered_count: 0,
        synthesiser: create_synthesiser(&arguments.sound, sample_rate, job)?,
        clock: 0,
        feedback: arguments.feedback,
        stereo: [[0.0; BLOCK]; 2],
        wav: wav.map(|sink| WavWriter::new(sink, spec)).transpose()?,
    };
    let mut violin = VecDeque::new();
    let mut has_more = true;
    let mut tail = 0;
    while has_more || (tail as f64) < TAIL_SECONDS * sample_rate {
        while violin.len() < BLOCK && has_more {
            has_more = source.advance()?;
            violin.extend(source.recording.mono_samples().iter().filter(|_| has_more));
        }
        accompaniment_mixer
            .process_block(std::array::from_fn(|_| violin.pop_front().unwrap_or(0.0)))?;
        tail = if has_more || accompaniment_mixer.transcriber.accompanist().is_playing() {
            0
        } else {
            tail + BLOCK
        };
    }
    if accompaniment_mixer.transcriber.accompanist().has_feedback {
        print_line!(
            "The recording has the other parts in it too, so Bowline listened for the violin \
             among them."
        );
    }
    accompaniment_mixer
        .wav
        .map_or(Ok(()), WavWriter::finalize)?;
    Ok(accompaniment_mixer.sent)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { audio, output, .. } = arguments;
    let is_wav = output.choose_format(arguments.format.as_deref(), &FORMATS)? == "wav";
    let named = arguments.score.score.iter().chain(&arguments.listen.model);
    output.ensure_not_input(named.chain([audio, &arguments.sound]))?;
    let job = TranscriptionJob::for_solo(&arguments.listen)?;
    let measures = arguments.listen.should_measure_reference(false);
    let file = arguments.score.read(&job)?;
    let part = &file.candidates[0];
    let (backing, warnings) = file.create_backing(0);
    part.warnings.iter().chain(&warnings).for_each(warn);
    ensure!(
        !backing.parts.is_empty(),
        "the score has nothing else to play: no other part, and no chord symbols"
    );
    let names: Vec<String> = backing
        .parts
        .iter()
        .map(|other_part| other_part.name.clone())
        .collect();
    print_line!(
        "Following {}, and playing {}.",
        part.label,
        names.join(", ")
    );
    let source = if measures {
        InputSource::new_reopenable(audio)?
    } else {
        InputSource::new(audio)
    };
    let job = if measures {
        job.with_measured_reference(&source)?
    } else {
        job
    };
    let backing = Backing {
        tempo: arguments.tempo.map(Into::into),
        ..backing
    };
    let loaded_score = Arc::new(LoadedScore::new(part.score.clone(), backing, None));
    let mut notes = 0;
    output.write(|sink| {
        let sent = run_accompanist(
            arguments,
            &job,
            &source,
            loaded_score,
            is_wav.then_some(&mut *sink),
        )?;
        notes = sent
            .iter()
            .filter(|(_, message)| message.is_note_on())
            .count();
        ensure!(
            notes > 0,
            "{} does not seem to be a performance of {}",
            source.get_name(),
            part.label
        );
        let mut tracks: Vec<(&str, Vec<_>)> =
            names.iter().map(|name| (&**name, Vec::new())).collect();
        for timed in sent {
            let owner = (0..names.len()).find(|part| {
                MidiOutputConfig::default().get_part_channel(*part) == timed.1.channel()
            });
            tracks[owner.unwrap_or(0)].1.push(timed);
        }
        Ok(if is_wav {
            Ok(())
        } else {
            write_tracks(sink, tracks, &Grid::at_default_tempo())
        }?)
    })?;
    print_line!("Wrote {output}: {notes} notes.");
    Ok(())
}
