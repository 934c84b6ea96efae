//! A SoundFont for the tests.

fn build_chunk(id: &str, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [id.as_bytes(), &(body.len() as u32).to_le_bytes(), &body].concat()
}

fn encode_u16s(values: &[u16]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

fn build_record(name: &str, fields: &[u16]) -> Vec<u8> {
    [format!("{name:\0<20}").into_bytes(), encode_u16s(fields)].concat()
}

/// One looped cosine of `period` samples, which at 100 is in tune. The program `Sine` is the first
/// of bank 0, and `Octave` the sixth of bank 1.
pub fn build_soundfont(period: u16) -> Vec<u8> {
    let instrument = 41;
    let coarse_tune = 51;
    let sample_modes = 54;
    let sample = 53;
    let wave = |index: u16| {
        (20_000.0 * (std::f32::consts::TAU * f32::from(index) / f32::from(period)).cos()) as i16
            as u16
    };
    let preset =
        |name, program, bank, zone| build_record(name, &[program, bank, zone, 0, 0, 0, 0, 0, 0]);
    let header = build_record(
        "Cosine",
        &[
            0,
            0,
            3 * period,
            0,
            period,
            0,
            2 * period,
            0,
            44_000,
            0,
            69,
            0,
            1,
        ],
    );
    let tables = [
        build_chunk(
            "phdr",
            &[
                &preset("Sine", 0, 0, 0),
                &preset("Octave", 5, 1, 1),
                &preset("EOP", 0, 0, 2),
            ],
        ),
        build_chunk("pbag", &[&encode_u16s(&[0, 0, 1, 0, 3, 0])]),
        build_chunk("pmod", &[&[0; 10]]),
        build_chunk(
            "pgen",
            &[&encode_u16s(&[
                instrument,
                0,
                coarse_tune,
                12,
                instrument,
                0,
                0,
                0,
            ])],
        ),
        build_chunk(
            "inst",
            &[&build_record("Cosine", &[0]), &build_record("EOI", &[1])],
        ),
        build_chunk("ibag", &[&encode_u16s(&[0, 0, 2, 0])]),
        build_chunk("imod", &[&[0; 10]]),
        build_chunk("igen", &[&encode_u16s(&[sample_modes, 1, sample, 0, 0, 0])]),
        build_chunk("shdr", &[&header, &build_record("EOS", &[0; 13])]),
    ];
    let info = build_chunk(
        "LIST",
        &[b"INFO", &build_chunk("ifil", &[&encode_u16s(&[2, 1])])],
    );
    let samples = build_chunk(
        "LIST",
        &[
            b"sdta",
            &build_chunk(
                "smpl",
                &[&encode_u16s(&(0..4 * period).map(wave).collect::<Vec<_>>())],
            ),
        ],
    );
    build_chunk(
        "RIFF",
        &[
            b"sfbk",
            &info,
            &samples,
            &build_chunk("LIST", &[b"pdta", &tables.concat()]),
        ],
    )
}
