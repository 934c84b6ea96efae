//! Plays the built-in synthesiser on the system's output, which may disconnect and reconnect while
//! the input runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};

use anyhow::{Context, Result};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{BufferSize, Stream, StreamConfig};
use rtrb::{Consumer, Producer, RingBuffer};

use cpal::ErrorKind;

const BLOCK: u32 = 512;
/// If the two devices' clocks drift apart, the sound's delay can grow to no more than this.
const RING_SAMPLES: usize = 2048;

/// The ring's consumer, which is returned when its stream is dropped. The input callback owns the
/// producer.
struct BorrowedConsumer {
    consumer: Option<Consumer<f32>>,
    return_sender: Sender<Consumer<f32>>,
}

impl BorrowedConsumer {
    fn next(&mut self) -> Option<f32> {
        self.consumer.as_mut()?.pop().ok()
    }
}

impl Drop for BorrowedConsumer {
    fn drop(&mut self) {
        self.consumer
            .take()
            .into_iter()
            .for_each(|sound| _ = self.return_sender.send(sound));
    }
}

/// Interpolates at the fraction `at` between the second and third samples.
fn catmull_rom([a, b, c, d]: [f32; 4], at: f32) -> f32 {
    b + 0.5 * at * (c - a + at * (2.0 * a - 5.0 * b + 4.0 * c - d + at * (3.0 * (b - c) + d - a)))
}

pub struct AudioOutput {
    sample_rate: u32,
    stream: Option<Stream>,
    /// Set by the driver's callback for errors.
    is_lost: Arc<AtomicBool>,
    return_sender: Sender<Consumer<f32>>,
    returned: Receiver<Consumer<f32>>,
}

impl AudioOutput {
    /// The output is silent until `ensure_open`.
    pub fn new(sample_rate: u32) -> (Self, Producer<f32>) {
        let (near, far) = RingBuffer::new(RING_SAMPLES);
        let (lender, returned) = channel();
        _ = lender.send(far);
        (
            Self {
                sample_rate,
                stream: None,
                is_lost: Arc::default(),
                return_sender: lender,
                returned,
            },
            near,
        )
    }

    /// Opens the output, unless it is playing.
    pub fn ensure_open(&mut self) -> Result<()> {
        self.stream.take_if(|_| self.is_lost.swap(false, Relaxed));
        if self.stream.is_none() {
            self.stream = Some(self.open().context("Bowline's own sound cannot play")?);
        }
        Ok(())
    }

    /// At the output's own rate: asking for another would change the hardware's. Where the two
    /// differ, a cubic curve joins the samples, which adds no delay to speak of.
    fn open(&self) -> Result<Stream> {
        let device = cpal::default_host()
            .default_output_device()
            .context("there is no output device")?;
        let config = StreamConfig {
            buffer_size: BufferSize::Fixed(BLOCK),
            ..device.default_output_config()?.config()
        };
        let channels = usize::from(config.channels);
        let step = self.sample_rate as f32 / config.sample_rate as f32;
        let sound = self
            .returned
            .try_recv()
            .context("the last output is still closing")?;
        let mut consumer = BorrowedConsumer {
            consumer: Some(sound),
            return_sender: self.return_sender.clone(),
        };
        // Discards queued samples, which would add latency.
        while consumer.next().is_some() {}
        let mut last = [0.0; 4];
        let mut position = 0.0;
        let fill = move |block: &mut [f32], _: &_| {
            for frame in block.chunks_mut(channels) {
                position += step;
                while position >= 1.0 {
                    last = [last[1], last[2], last[3], consumer.next().unwrap_or(0.0)];
                    position -= 1.0;
                }
                frame.fill(catmull_rom(last, position));
            }
        };
        let is_lost = self.is_lost.clone();
        let watch = move |error| _ = is_lost.fetch_or(is_loss(&error), Relaxed);
        let stream = device.build_output_stream(config, fill, watch, None)?;
        stream.play()?;
        Ok(stream)
    }
}

pub fn is_loss(error: &cpal::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::DeviceNotAvailable | ErrorKind::StreamInvalidated
    )
}
