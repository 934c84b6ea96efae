use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use bowline_formats::{InputSource, Sink};
use bowline_offline::separation::Separator;
use bowline_transcription::TranscriberConfig;
use clap::Args;
use hound::{SampleFormat, WavSpec, WavWriter};

use crate::input::{Source, SourceArguments};
use crate::output::Destination;
use crate::transcription_args::InstrumentName;

/// A WAV file counts its bytes in 32 bits.
const MAX_SAMPLES: usize = 1_070_000_000;

#[derive(Args)]
pub struct Arguments {
    /// A recording of a violin with an accompaniment
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Where the violin goes
    #[arg(short, long, value_name = "VIOLIN.wav")]
    output: Destination,
    /// Where everything else goes. The two files sum to the recording
    #[arg(long, value_name = "REST.wav")]
    rest: Option<Destination>,
    /// What is played
    #[arg(long, default_value = "violin")]
    instrument: InstrumentName,
    #[command(flatten)]
    source: SourceArguments,
}

pub fn run(
    Arguments {
        input,
        output,
        rest,
        instrument,
        source,
    }: &Arguments,
) -> Result<()> {
    let outputs = || std::iter::once(output).chain(rest);
    outputs().try_for_each(|destination| {
        destination
            .choose_format(None, &["wav"])
            .and_then(|_| destination.ensure_not_input([input]))
    })?;
    ensure!(
        !rest.iter().any(|rest| output.is_same_path(&rest.0)),
        "the violin and the rest need different files"
    );
    let transcriber_config = TranscriberConfig {
        instrument: (*instrument).into(),
        ..TranscriberConfig::default()
    };
    let mut source = Source::open(&InputSource::new(input), *source, false)?;
    output
        .write(|violin| match rest {
            Some(rest) => rest
                .write(|rest| separate_stems(&mut source, transcriber_config, violin, Some(rest))),
            None => separate_stems(&mut source, transcriber_config, violin, None),
        })
        .with_context(|| format!("cannot separate {}", input.display()))?;
    for destination in outputs() {
        print_line!("Wrote {destination}.");
    }
    Ok(())
}

fn separate_stems(
    source: &mut Source,
    transcriber_config: TranscriberConfig,
    violin_sink: &mut Sink,
    rest_sink: Option<&mut Sink>,
) -> Result<()> {
    let mut more = source.advance()?;
    let channels = source.recording.channels;
    let sample_rate = source.recording.sample_rate;
    let spec = WavSpec {
        channels: channels.try_into()?,
        sample_rate: sample_rate as u32,
        bits_per_sample: 32,
        sample_format: SampleFormat::Float,
    };
    let mut violin_file = WavWriter::new(violin_sink, spec)?;
    let mut rest_file = rest_sink
        .map(|sink| WavWriter::new(sink, spec))
        .transpose()?;
    let mut separator = Separator::new(sample_rate, channels, transcriber_config)?;
    let mut mixture = Vec::new();
    let mut violin = Vec::new();
    let silence = vec![0.0; 1024 * channels];
    while more || !mixture.is_empty() {
        if more {
            let recording = &source.recording;
            ensure!(
                recording.samples_read as usize * channels < MAX_SAMPLES,
                "it is too long for a WAV file"
            );
            mixture.extend_from_slice(recording.interleaved_samples());
            separator.push(
                recording.interleaved_samples(),
                recording.mono_samples(),
                &mut violin,
            )?;
            more = source.advance()?;
        } else {
            separator.push(&silence, &silence[..1024], &mut violin)?;
        }
        let count = violin.len().min(mixture.len());
        for (violin, mixture) in violin.drain(..count).zip(mixture.drain(..count)) {
            violin_file.write_sample(violin)?;
            rest_file
                .iter_mut()
                .try_for_each(|file| file.write_sample(mixture - violin))?;
        }
    }
    violin_file.finalize()?;
    Ok(rest_file.map_or(Ok(()), WavWriter::finalize)?)
}
