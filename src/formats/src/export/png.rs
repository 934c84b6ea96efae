//! The Monitor picture of a whole recording, in rows.

use std::io::{self, Write};

use bowline_music::take::{ActivationColumn, Take};
use bowline_music::theory::spelling::{NoteNames, estimate_signature};
use bowline_render::heatmap::Heatmap;
use bowline_render::plot::{Plot, get_default_key_range, get_key_range};
use bowline_render::rasterizer::{Rasterizer, write_png};
use bowline_render::{monitor, theme};
use bowline_transcription::Instrument;
use egui::{Context, Pos2, RawInput, Rect, Vec2, vec2};

const ROW: Vec2 = vec2(1600.0, 420.0);
const ROW_SECONDS: f64 = 16.0;
/// A longer recording gets longer rows.
const MAX_ROWS: f64 = 30.0;
/// Beyond this many, neighbouring frames are drawn as one.
const MAX_COLUMNS: usize = 16_000;

pub struct MonitorImage {
    columns: Vec<ActivationColumn>,
    frames: usize,
    frames_per_column: usize,
    raised_semitones: u8,
}

fn merge_column(column: &mut ActivationColumn, other: &ActivationColumn) {
    let chain = column.f0.iter_mut().chain(&mut column.onsets);
    for (value, other) in chain.zip(other.f0.iter().chain(&other.onsets)) {
        *value = *other.max(value);
    }
}

impl MonitorImage {
    pub fn new(raised_semitones: u8) -> Self {
        Self {
            columns: Vec::new(),
            frames: 0,
            frames_per_column: 1,
            raised_semitones,
        }
    }

    pub fn add(&mut self, column: ActivationColumn) {
        if self.frames == MAX_COLUMNS * self.frames_per_column {
            let mut is_second = false;
            self.columns.dedup_by(|next, retained| {
                is_second = !is_second;
                is_second.then(|| merge_column(retained, next)).is_some()
            });
            self.frames_per_column *= 2;
        }
        match self
            .columns
            .last_mut()
            .filter(|_| !self.frames.is_multiple_of(self.frames_per_column))
        {
            Some(last) => merge_column(last, &column),
            None => self.columns.push(column),
        }
        self.frames += 1;
    }

    pub fn write(&self, out: impl Write, take: &Take, instrument: Instrument) -> io::Result<()> {
        let names = NoteNames::in_key(estimate_signature(take.notes.iter().map(|note| note.key)));
        let length = take.now.max(1.0);
        let rows = (length / ROW_SECONDS).ceil().min(MAX_ROWS) as usize;
        let context = Context::default();
        let mut rasterizer = Rasterizer::default();
        theme::apply(&context);
        let paint = |row: usize| {
            let span = length * row as f64 / rows as f64..length * (row + 1) as f64 / rows as f64;
            let mut heatmap = Heatmap::new(usize::MAX, self.raised_semitones)
                .with_frames_per_column(self.frames_per_column);
            for column in self
                .columns
                .iter()
                .filter(|column| (span.start - 1.0..span.end).contains(&column.seconds))
            {
                heatmap.add(column);
            }
            let frame = Rect::from_min_size(Pos2::ZERO, ROW);
            let mut output = context.run_ui(
                RawInput {
                    screen_rect: Some(frame),
                    ..RawInput::default()
                },
                |ui| {
                    let keys = get_key_range(take, &span, monitor::MIN_KEYS, instrument)
                        .unwrap_or(get_default_key_range(instrument));
                    monitor::paint(
                        &Plot::new(
                            ui.painter(),
                            frame.shrink(10.0),
                            span.clone(),
                            keys,
                            instrument,
                            &names,
                        ),
                        take,
                        &mut heatmap,
                    );
                },
            );
            let unused = rasterizer.update(&mut output.textures_delta);
            let image = rasterizer.paint(&context.tessellate(output.shapes, 1.0), ROW, 1.0);
            rasterizer.free_textures(&unused);
            image
        };
        write_png(
            out,
            [ROW.x as usize, rows * ROW.y as usize],
            (0..rows).map(paint),
        )
    }
}
