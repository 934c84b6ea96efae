//! Paints egui's triangles without a graphics card, for pictures in files.

use std::collections::HashMap;
use std::io::{self, Write};

use egui::epaint::{ImageData, Primitive, Vertex};
use egui::{
    ClippedPrimitive, Color32, ColorImage, Pos2, Rect, TextureId, TexturesDelta, Vec2, pos2,
};

#[derive(Default)]
pub struct Rasterizer {
    textures: HashMap<TextureId, ColorImage>,
}

fn to_channels(colour: Color32) -> [f32; 4] {
    colour.to_array().map(f32::from)
}

/// Bilinear.
fn sample_texture(texture: &ColorImage, uv: Vec2) -> [f32; 4] {
    let [width, height] = texture.size;
    let x = (uv.x * width as f32 - 0.5).max(0.0);
    let y = (uv.y * height as f32 - 0.5).max(0.0);
    let texel = |right: usize, down: usize| {
        to_channels(
            texture[(
                (x as usize + right).min(width - 1),
                (y as usize + down).min(height - 1),
            )],
        )
    };
    let mix = |a: [f32; 4], b: [f32; 4], fraction: f32| {
        std::array::from_fn(|channel| a[channel] + fraction * (b[channel] - a[channel]))
    };
    mix(
        mix(texel(0, 0), texel(1, 0), x.fract()),
        mix(texel(0, 1), texel(1, 1), x.fract()),
        y.fract(),
    )
}

fn fill_triangle(
    canvas: &mut ColorImage,
    clip: Rect,
    texture: &ColorImage,
    vertices: [Vertex; 3],
    scale: f32,
) {
    let [a, b, c] = vertices.map(|vertex| vertex.pos * scale);
    let side = |from: Pos2, to: Pos2, point: Pos2| {
        f64::from(to.x - from.x) * f64::from(point.y - from.y)
            - f64::from(to.y - from.y) * f64::from(point.x - from.x)
    };
    let area = side(a, b, c);
    let bounds = Rect::from_points(&[a, b, c]).intersect(clip);
    if area == 0.0 {
        return;
    }
    for y in bounds.top() as usize..(bounds.bottom().ceil() as usize).min(canvas.height()) {
        for x in bounds.left() as usize..(bounds.right().ceil() as usize).min(canvas.width()) {
            // A little off centre, so that no pixel lies on an edge that two triangles share.
            let point = pos2(x as f32 + 0.503, y as f32 + 0.509);
            let weights = [side(b, c, point), side(c, a, point), side(a, b, point)]
                .map(|weight| (weight / area) as f32);
            if weights.iter().any(|weight| *weight < 0.0) {
                continue;
            }
            let texel = sample_texture(
                texture,
                (0..3).fold(Vec2::ZERO, |uv, corner| {
                    uv + weights[corner] * vertices[corner].uv.to_vec2()
                }),
            );
            let tint = |channel: usize| {
                (0..3)
                    .map(|corner| weights[corner] * f32::from(vertices[corner].color[channel]))
                    .sum::<f32>()
            };
            let [red, green, blue, alpha] =
                std::array::from_fn(|channel| (tint(channel) * texel[channel] / 255.0 + 0.5) as u8);
            canvas[(x, y)] =
                canvas[(x, y)].blend(Color32::from_rgba_premultiplied(red, green, blue, alpha));
        }
    }
}

impl Rasterizer {
    /// Takes a pass's new textures, and returns those that may be freed once it is painted.
    pub fn update(&mut self, delta: &mut TexturesDelta) -> Vec<TextureId> {
        for (id, changes) in delta.set.drain() {
            for change in changes {
                let ImageData::Color(image) = change.image;
                match (change.pos, self.textures.get_mut(&id)) {
                    (Some([left, top]), Some(texture)) => {
                        for (index, pixel) in image.pixels.iter().enumerate() {
                            texture[(left + index % image.width(), top + index / image.width())] =
                                *pixel
                        }
                    }
                    _ => _ = self.textures.insert(id, (*image).clone()),
                }
            }
        }
        delta.free.drain().collect()
    }

    pub fn free_textures(&mut self, ids: &[TextureId]) {
        self.textures.retain(|id, _| !ids.contains(id));
    }

    pub fn paint(&self, primitives: &[ClippedPrimitive], size: Vec2, scale: f32) -> ColorImage {
        let mut canvas = ColorImage::filled(
            [(size.x * scale) as usize, (size.y * scale) as usize],
            crate::theme::CANVAS,
        );
        for ClippedPrimitive {
            clip_rect,
            primitive,
        } in primitives
        {
            if let Primitive::Mesh(mesh) = primitive
                && let Some(texture) = self.textures.get(&mesh.texture_id)
            {
                for corners in mesh.indices.as_chunks::<3>().0 {
                    fill_triangle(
                        &mut canvas,
                        *clip_rect * scale,
                        texture,
                        std::array::from_fn(|corner| mesh.vertices[corners[corner] as usize]),
                        scale,
                    );
                }
            }
        }
        canvas
    }
}

/// The `bands` lie one under the other, and each is made only when it is written.
pub fn write_png(
    mut out: impl Write,
    [width, height]: [usize; 2],
    bands: impl IntoIterator<Item = ColorImage>,
) -> io::Result<()> {
    let mut encoder = png::Encoder::new(&mut out, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    let mut stream = writer.stream_writer()?;
    for band in bands {
        for line in band.pixels.chunks(width) {
            stream.write_all(
                &line
                    .iter()
                    .flat_map(|pixel| [pixel.r(), pixel.g(), pixel.b()])
                    .collect::<Vec<u8>>(),
            )?;
        }
    }
    stream.finish()?;
    Ok(writer.finish()?)
}
