//! The network's activations, as a scrolling picture made of tiles.

use std::collections::VecDeque;

use bowline_music::take::ActivationColumn;
use bowline_transcription::pitch_grid::{F0_BINS, F0_BINS_PER_KEY, bin_to_pitch};
use bowline_transcription::units::{HOP_SECONDS, semitones_to_ratio};
use egui::{Color32, ColorImage, Rect, TextureHandle, TextureOptions, pos2};

use crate::plot::Plot;
use crate::theme;

const TILE_FRAMES: usize = 128;
pub const TILES_PER_TWO_MINUTES: usize = 80;

struct Tile {
    columns: Vec<ActivationColumn>,
    /// Made when the tile is in view, and again after it has grown.
    texture: Option<TextureHandle>,
}

impl Tile {
    fn to_image(&self) -> ColorImage {
        let pixel = |column: &ActivationColumn, bin: usize| {
            let strength = |value: u8| f32::from(value) / 255.0;
            let f0 = theme::FLAT
                .gamma_multiply(strength(column.f0[bin]).sqrt() * f32::from(column.f0[bin] > 3));
            f0.blend(
                theme::ONSET.gamma_multiply(0.85 * strength(column.onsets[bin / F0_BINS_PER_KEY])),
            )
        };
        let pixels = (0..F0_BINS)
            .rev()
            .flat_map(|bin| self.columns.iter().map(move |column| pixel(column, bin)));
        ColorImage::new([self.columns.len(), F0_BINS], pixels.collect())
    }

    fn get_end_seconds(&self, hop_seconds: f64) -> f64 {
        self.columns[0].seconds + self.columns.len() as f64 * hop_seconds
    }
}

pub struct Heatmap {
    tiles: VecDeque<Tile>,
    max_tiles: usize,
    /// How much higher, and so faster, than it was played the network heard the audio.
    raised_semitones: u8,
    frames_per_column: usize,
}

impl Heatmap {
    pub fn new(max_tiles: usize, raised_semitones: u8) -> Self {
        Self {
            tiles: VecDeque::new(),
            max_tiles,
            raised_semitones,
            frames_per_column: 1,
        }
    }

    pub fn with_frames_per_column(self, frames_per_column: usize) -> Self {
        Self {
            frames_per_column,
            ..self
        }
    }

    fn hop_seconds(&self) -> f64 {
        HOP_SECONDS * semitones_to_ratio(self.raised_semitones) * self.frames_per_column as f64
    }

    pub fn add(&mut self, column: &ActivationColumn) {
        let hop = self.hop_seconds();
        match self.tiles.back_mut() {
            Some(tile)
                if tile.columns.len() < TILE_FRAMES
                    && tile.columns[0].raised_semitones == column.raised_semitones
                    && (tile.get_end_seconds(hop) - column.seconds).abs() < hop =>
            {
                tile.columns.push(column.clone());
                tile.texture = None;
            }
            _ => self.tiles.push_back(Tile {
                columns: vec![column.clone()],
                texture: None,
            }),
        }
        if self.tiles.len() > self.max_tiles {
            self.tiles.pop_front();
        }
    }

    pub fn paint(&mut self, plot: &Plot) {
        let hop = self.hop_seconds();
        for tile in &mut self.tiles {
            let start = tile.columns[0].seconds;
            let end = tile.get_end_seconds(hop);
            if end < plot.span.start || start > plot.span.end {
                tile.texture = None;
                continue;
            }
            let texture = tile.texture.take().unwrap_or_else(|| {
                plot.painter
                    .ctx()
                    .load_texture("heat", tile.to_image(), TextureOptions::LINEAR)
            });
            let lowering =
                f32::from(tile.columns[0].raised_semitones) + 0.5 / F0_BINS_PER_KEY as f32;
            let corner = |seconds: f64, bin: usize| {
                pos2(
                    plot.seconds_to_x(seconds - hop / 2.0),
                    plot.pitch_to_y(bin_to_pitch(bin) - lowering),
                )
            };
            let whole = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));
            plot.painter.image(
                texture.id(),
                Rect::from_min_max(corner(start, F0_BINS), corner(end, 0)),
                whole,
                Color32::WHITE,
            );
            tile.texture = Some(texture);
        }
    }
}
