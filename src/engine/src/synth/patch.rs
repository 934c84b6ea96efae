//! The definitions of the pad, the lead, the pluck and the organ.

pub struct Patch {
    /// The amplitude of a partial, counted from 1, before the filter.
    pub partial: fn(u8) -> f32,
    /// For each oscillator: its detuning in cents, and its pan from -1 (left) to 1 (right).
    pub oscillators: &'static [(f32, f32)],
    /// The cutoff of a two-pole low-pass filter, for an A4 of medium loudness and brightness.
    pub cutoff_hz: f32,
    pub resonance_q: f32,
    /// These three are time constants. With a decay, the note dies away while its key is down, high
    /// partials first.
    pub attack_seconds: f32,
    pub decay_seconds: Option<f32>,
    pub release_seconds: f32,
    /// The level of the loudest note, as the amplitude of a sine of the same power.
    pub level: f32,
}

fn get_sawtooth_amplitude(partial: u8) -> f32 {
    f32::from(partial).recip()
}

pub const PAD: Patch = Patch {
    partial: get_sawtooth_amplitude,
    oscillators: &[(0.0, 0.0), (-7.0, -0.8), (7.0, 0.8)],
    cutoff_hz: 1500.0,
    resonance_q: 0.7,
    attack_seconds: 0.07,
    decay_seconds: None,
    release_seconds: 0.22,
    level: 0.2,
};

pub const LEAD: Patch = Patch {
    // A saw, with a square wave added.
    partial: |partial| get_sawtooth_amplitude(partial) * if partial % 2 == 1 { 1.0 } else { 0.55 },
    oscillators: &[(0.0, 0.0)],
    cutoff_hz: 2400.0,
    resonance_q: 2.2,
    attack_seconds: 0.004,
    decay_seconds: None,
    release_seconds: 0.03,
    level: 0.22,
};

pub const PLUCK: Patch = Patch {
    // A string that is plucked at a seventh of its length.
    partial: |partial| {
        (std::f32::consts::PI * f32::from(partial) / 7.0).sin()
            * get_sawtooth_amplitude(partial).powf(1.5)
    },
    oscillators: &[(-1.5, -0.4), (1.5, 0.4)],
    cutoff_hz: 4200.0,
    resonance_q: 0.7,
    attack_seconds: 0.001,
    decay_seconds: Some(0.7),
    release_seconds: 0.18,
    level: 0.3,
};

pub const ORGAN: Patch = Patch {
    // Stops of 8, 4, 2 2/3 and 2 feet, and a mixture.
    partial: |partial| match partial {
        1 => 1.0,
        2 => 0.8,
        3 => 0.45,
        4 => 0.5,
        6 | 8 => 0.3,
        12 | 16 => 0.15,
        _ => 0.0,
    },
    oscillators: &[(-2.0, -0.5), (2.0, 0.5)],
    cutoff_hz: 3000.0,
    resonance_q: 0.6,
    attack_seconds: 0.008,
    decay_seconds: None,
    release_seconds: 0.035,
    level: 0.2,
};
