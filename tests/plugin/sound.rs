//! What is played to the plugin.

use std::path::Path;

use symphonia::core::formats::TrackType;
use symphonia::core::io::MediaSourceStream;

/// The first channel, and the sample rate.
pub fn read(path: &Path) -> (Vec<f32>, f64) {
    let source = MediaSourceStream::new(
        Box::new(std::fs::File::open(path).unwrap()),
        Default::default(),
    );
    let mut format = symphonia::default::get_probe()
        .probe(
            &Default::default(),
            source,
            Default::default(),
            Default::default(),
        )
        .unwrap();
    let parameters = format
        .default_track(TrackType::Audio)
        .unwrap()
        .codec_params
        .as_ref()
        .unwrap()
        .audio()
        .unwrap()
        .clone();
    let mut decoder = symphonia::default::get_codecs()
        .make_audio_decoder(&parameters, &Default::default())
        .unwrap();
    let mut samples = Vec::new();
    let mut packet_samples = Vec::<f32>::new();
    while let Some(packet) = format.next_packet().unwrap() {
        let audio = decoder.decode(&packet).unwrap();
        audio.copy_to_vec_interleaved(&mut packet_samples);
        samples.extend(
            packet_samples
                .iter()
                .step_by(audio.spec().channels().count()),
        );
    }
    (samples, parameters.sample_rate.unwrap().into())
}
