//! Metadata for every parameter, and allocation-free access to all of them.

use std::marker::PhantomData;

use bowline_music::theory::scale::KINDS;
use nice_plug_core::context::gui::ParamSetter;
use nice_plug_core::params::Param;
use nice_plug_core::params::internals::ParamPtr;

use self::Scope::{Player, Song, Transient};
use super::{ARTICULATIONS, BowlineParams, LOW_INSTRUMENTS, PART_SOUNDS, SOUNDS};

/// What a preset does with a parameter.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// A preset sets it, to its default if the preset has no value.
    Song,
    /// A preset sets it only if the preset has a value. The built-in presets have none.
    Player,
    /// Presets never store it.
    Transient,
}

pub struct ParameterInfo {
    pub id: &'static str,
    pub scope: Scope,
    find: fn(&BowlineParams) -> ParamPtr,
    /// For when its control is pointed at.
    pub purpose: &'static str,
}

macro_rules! entries {
    ($($id:literal $field:ident $scope:ident $purpose:literal,)*) => {
        [$(ParameterInfo { id: $id, scope: $scope, find: |params| params.$field.as_ptr(), purpose: $purpose }),*]
    };
}

pub static REGISTRY: [ParameterInfo; 47] = entries! {
    "mode" mode Player "Live sends each note at once. Studio waits 250 ms, and is more exact",
    "output" output Song "MPE gives each note a channel, and so a bend of its own",
    "bend" bend Song "Send vibrato and slides. Off gives plain keys",
    "bend_range" bend_range Song "In semitones. It must match the instrument's",
    "sensitivity" sensitivity Player "Higher finds more notes and sooner, and more of them are false. The orange marks show what is sent",
    "reference" reference Transient "The pitch of your A",
    "accompaniment" accompaniment Player "Follow the violin alone while others play",
    "transpose" transpose Song "Move every note that is sent",
    "overlap" overlap_slurs Song "Hold a note a little into the one slurred to it, as sample libraries need",
    "voice" voice Song "Play Bowline's own sound",
    "bypass" bypass Transient "Pass the audio, and neither listen nor send",
    "instrument" instrument Player "Viola reaches down to C3, also for a five-string violin",
    "input" input Transient "The channel that has the violin",
    "dry" dry Player "The violin's own level at the output",
    "velocity_trim" trim Player "Send velocity and loudness as if you played this much louder",
    "loudness" loudness Song "Where the bow's changing loudness goes",
    "legato" legato Song "Mark the slurs with CC 68",
    "ignore_echoes" ignore_echoes Player "For a delay pedal: a much softer repeat of a note is not sent",
    "hold" hold Transient "The notes that sound go on, and you play over them, as with a sustain pedal. In MPE your new notes can still bend",
    "mute" mute Transient "End every note, and send none. The picture and the take go on",
    "scale" scale Song "Move each note to the nearest in a scale, and put it in tune. Vibrato stays",
    "scale_root" scale_root Song "The scale's key note",
    "channel" channel Song "The MIDI channel of the notes",
    "split" split Song "Send low and high notes to different places",
    "split_key" split_key Song "The lowest note of the upper side",
    "lower_channel" lower_channel Song "Where the notes below the split go",
    "lower_transpose" lower_transpose Song "Move the notes below the split",
    "upper_channel" upper_channel Song "Where the notes from the split upwards go",
    "upper_transpose" upper_transpose Song "Move the notes from the split upwards",
    "program" program Song "Choose this program of the instrument that receives the notes",
    "sound" sound Song "Bowline's own sound. Only the voice is safe through loudspeakers",
    "font_program" font_program Song "The SoundFont's instrument",
    "level" level Song "The level of Bowline's own sound",
    "reverb" reverb Song "The hall around Bowline's own sound",
    "play_along" play_along Transient "Play the score's other parts with you. An introduction begins at once, and otherwise you begin",
    "follow" follow Player "0 keeps strict time. Higher follows you more closely, and waits for your notes",
    "parts_sound" parts_sound Player "The sound of the other parts. They are always sent as MIDI too",
    "expect_score" expect_score Player "While you play the score that is loaded, Live sends its notes sooner, and fewer false ones",
    "low_instrument" low_instrument Player "Cello reaches down to C2",
    "articulations" articulations Song "Tell a string library how each note is played: long, short, plucked, as a tremolo, a trill or a harmonic",
    "long_key" long_key Song "The library's key switch for long notes, and for all that have no key of their own. Middle C is C4",
    "short_key" short_key Song "The library's key switch for staccato, spiccato and martelé. Middle C is C4",
    "pizzicato_key" pizzicato_key Song "The library's key switch for plucks. Middle C is C4",
    "tremolo_key" tremolo_key Song "The library's key switch for a tremolo. Middle C is C4",
    "minor_trill_key" minor_trill_key Song "The library's key switch for a trill of a semitone. Middle C is C4",
    "major_trill_key" major_trill_key Song "The library's key switch for a trill of a tone. Middle C is C4",
    "harmonic_key" harmonic_key Song "The library's key switch for harmonics. Middle C is C4",
};

pub fn find_parameter_index(id: &str) -> Option<usize> {
    REGISTRY
        .iter()
        .position(|parameter_info| parameter_info.id == id)
}

/// A parameter of any type. Its values are in its own unit, or places in its list.
#[derive(Clone, Copy)]
pub struct ParameterHandle<'a> {
    /// In the registry.
    pub index: usize,
    /// Into parameters that outlive the handle, which makes each use of it below safe.
    pointer: ParamPtr,
    params: PhantomData<&'a BowlineParams>,
}

impl BowlineParams {
    pub fn iter_handles(&self) -> impl Iterator<Item = ParameterHandle<'_>> {
        let handle = |(index, parameter_info): (usize, &ParameterInfo)| ParameterHandle {
            index,
            pointer: (parameter_info.find)(self),
            params: PhantomData,
        };
        REGISTRY.iter().enumerate().map(handle)
    }

    /// Whether `pointer` points to one of these parameters.
    pub fn contains(&self, pointer: ParamPtr) -> bool {
        self.iter_handles().any(|handle| handle.pointer == pointer)
    }

    pub fn find_handle(&self, parameter: &impl Param) -> Option<ParameterHandle<'_>> {
        self.iter_handles()
            .find(|handle| handle.pointer == parameter.as_ptr())
    }
}

impl ParameterHandle<'_> {
    pub fn get_info(self) -> &'static ParameterInfo {
        &REGISTRY[self.index]
    }

    pub fn is_switch(self) -> bool {
        matches!(self.pointer, ParamPtr::BoolParam(_))
    }

    pub fn get_name(self) -> String {
        // SAFETY: see `pointer`.
        unsafe { self.pointer.name().into() }
    }

    pub fn get_value(self) -> f32 {
        // SAFETY: see `pointer`.
        unsafe { self.pointer.unmodulated_plain_value() }
    }

    pub fn get_default(self) -> f32 {
        // SAFETY: see `pointer`.
        self.denormalize(unsafe { self.pointer.default_normalized_value() })
    }

    /// Converts a normalized value to a plain one.
    pub fn denormalize(self, fraction: f32) -> f32 {
        // SAFETY: see `pointer`.
        unsafe { self.pointer.preview_plain(fraction) }
    }

    /// The same for a controller, which does not reach a list's reserved entries or a font's other
    /// banks.
    pub fn from_controller(self, fraction: f32) -> f32 {
        let highest = match self.get_info().id {
            "scale" => KINDS.len(),
            "sound" => SOUNDS.len() - 1,
            "parts_sound" => PART_SOUNDS.len() - 1,
            "low_instrument" => LOW_INSTRUMENTS.len() - 1,
            "articulations" => ARTICULATIONS.len() - 1,
            "font_program" => 127,
            _ => return self.denormalize(fraction),
        };
        (fraction * highest as f32).round()
    }

    fn normalize(self, value: f32) -> f32 {
        // SAFETY: see `pointer`.
        unsafe { self.pointer.preview_normalized(value) }.clamp(0.0, 1.0)
    }

    /// The value that it has after being set to this one.
    pub fn quantize(self, value: f32) -> f32 {
        self.denormalize(self.normalize(value))
    }

    /// No host is told. It only stores atomics, so the audio thread may call it.
    pub fn set(self, value: f32) {
        // SAFETY: see `pointer`.
        unsafe {
            self.pointer
                ._internal_set_normalized_value(self.normalize(value))
        };
    }

    /// As one gesture in the editor.
    pub fn set_through(self, setter: &ParamSetter, value: f32) {
        // SAFETY: see `pointer`.
        unsafe {
            setter.raw_context.raw_begin_set_parameter(self.pointer);
            setter
                .raw_context
                .raw_set_parameter_normalized(self.pointer, self.normalize(value));
            setter.raw_context.raw_end_set_parameter(self.pointer);
        }
    }
}

#[cfg(test)]
mod tests {
    use nice_plug_core::params::Params;

    use super::*;

    #[test]
    fn registry_has_every_parameter_under_its_id() {
        let params = BowlineParams::default();
        let listed: Vec<_> = params
            .iter_handles()
            .map(|handle| (handle.get_info().id.to_owned(), handle.pointer))
            .collect();
        assert_eq!(
            listed,
            params
                .param_map()
                .into_iter()
                .map(|(id, pointer, _)| (id, pointer))
                .collect::<Vec<_>>()
        );
    }
}
