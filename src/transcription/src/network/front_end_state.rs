//! Runs the front end frame by frame.

use std::sync::Arc;

use super::Network;
use super::Shape;
use super::front_end::Embedding;
use super::front_end::{MAX_TAP, TAPS};
use super::ops::RingBuffer;
use super::ops::add_rows;
use super::ops::compute_column_maxima;
use super::ops::relu;
use crate::TranscriberConfig;
use crate::features::Features;
use crate::simd::run_vectorised;
use crate::units::SUBFRAMES_PER_FRAME;

/// One run of the front end. It may step at any subframe, and reads its past at whole frames from
/// there.
pub struct FrontEndState {
    /// `BandInputs` reads the instrument and the Accompaniment setting from it.
    pub transcriber_config: TranscriberConfig,
    network: Arc<Network>,
    narrowed: RingBuffer<Arc<Vec<f32>>>,
    last: Arc<Embedding>,
    silent_subframes: usize,
}

impl FrontEndState {
    pub fn new(network: Arc<Network>, transcriber_config: TranscriberConfig) -> Self {
        let last = Embedding::zeros(network.shape);
        let narrowed = RingBuffer::new(Arc::new(last.keys.clone()), SUBFRAMES_PER_FRAME * MAX_TAP);
        Self {
            transcriber_config,
            narrowed,
            network,
            last,
            silent_subframes: 0,
        }
    }

    /// Fills a subframe without a step by repeating the previous one.
    pub fn skip_subframe(&mut self) {
        self.narrowed.repeat_newest();
        self.silent_subframes += usize::from(self.silent_subframes > 0);
    }

    pub fn forward(&mut self, features: Features) -> Arc<Embedding> {
        run_vectorised(
            #[inline(always)]
            || self.compute_embedding(features),
        )
    }

    #[inline(always)]
    fn compute_embedding(&mut self, features: Features) -> Arc<Embedding> {
        self.silent_subframes = if features.is_silent {
            self.silent_subframes + 1
        } else {
            0
        };
        if self.silent_subframes > SUBFRAMES_PER_FRAME * (MAX_TAP + 2) {
            return self.last.clone();
        }
        let front = &self.network.front;
        let Shape { key_width, .. } = self.network.shape;
        let mut partials = front
            .partials
            .forward_joined(&features.get_harmonic_rows(0));
        if let Some(band) = &front.band {
            partials = band.add_to(partials, &features, &self.transcriber_config);
        }
        let narrowed = front.narrow.forward(&relu(partials));
        self.narrowed
            .push(Arc::new(add_rows(narrowed, &front.register)));
        let change = front.change.forward_joined(
            &TAPS.map(|ago| &self.narrowed.get_at_lag(SUBFRAMES_PER_FRAME * ago)[..]),
        );
        let keys = add_rows(relu(change), self.narrowed.get_at_lag(0));
        self.last = Arc::new(Embedding {
            features,
            strongest: compute_column_maxima(&keys, key_width),
            keys,
        });
        self.last.clone()
    }
}
