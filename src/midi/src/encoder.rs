//! Encodes note events as MIDI: channels, keys, bends and controllers.

use bowline_transcription::units::Pitch;
use bowline_transcription::{Articulation, Attack, Event, ExpressionFrame, NoteId};

use crate::active_note::{ActiveNote, CentreFilter, SustainSource};
use crate::articulations::{Ornament, Switch};
use crate::channel_state::ChannelState;
use crate::glissando::GlissandoDetector;
use crate::{Controller, DRUM_CHANNEL, Message, MidiOutputConfig, to_seven_bits};

/// With a scale set, a glissando changes key at this many semitones from the played key.
const SCALE_STEP_THRESHOLD: f32 = 1.0;
const OVERLAP_SECONDS: f64 = 0.03;
/// A tremolo or a trill goes on over a gap of up to this between its notes.
const MAX_ORNAMENT_GAP_SECONDS: f64 = 0.08;
/// The delay until the controllers are reset after an interruption. It lets the release decay
/// first.
pub const INTERRUPTED_SECONDS: f64 = 0.4;
const BEND_RANGE: u8 = 0;
const MPE_ZONE: u8 = 6;

pub struct MidiEncoder {
    output_config: MidiOutputConfig,
    /// Oldest first.
    active_notes: Vec<ActiveNote>,
    channel_states: [ChannelState; 16],
    /// The time of the last frame.
    now: f64,
    has_announced: bool,
    /// The receiver has been told of an MPE zone.
    is_zone_open: bool,
    is_muted: bool,
    note_on_count: u32,
}

fn find_articulation(id: NoteId, events: &[Event]) -> Articulation {
    let current = |event: &Event| match *event {
        Event::Articulation(current, articulation) if current == id => Some(articulation),
        _ => None,
    };
    events.iter().rev().find_map(current).unwrap_or_default()
}

impl MidiEncoder {
    pub fn new(output_config: MidiOutputConfig) -> Self {
        let channel_states = std::array::from_fn(|number| ChannelState::new(number as u8));
        Self {
            output_config,
            active_notes: Vec::new(),
            channel_states,
            now: 0.0,
            has_announced: false,
            is_zone_open: false,
            is_muted: false,
            note_on_count: 0,
        }
    }

    /// Applies new settings. Any change but the trim ends the notes, because a receiver must not be
    /// reconfigured under one.
    pub fn set_output(&mut self, output_config: MidiOutputConfig, out: &mut Vec<Message>) {
        if (MidiOutputConfig {
            trim_db: self.output_config.trim_db,
            ..output_config
        }) != self.output_config
        {
            let long = self.output_config.articulations.get_long_switch();
            for channel_state in &mut self.channel_states {
                channel_state.reset_switch(long, self.now, out);
            }
            self.end_all_notes(out);
        }
        self.output_config = output_config;
    }

    /// A note that is in progress when the mute ends is not sent.
    pub fn set_muted(&mut self, is_muted: bool, out: &mut Vec<Message>) {
        if !std::mem::replace(&mut self.is_muted, is_muted) && is_muted {
            self.end_all_notes(out);
        }
    }

    /// Holds the sounding notes at the centre of their vibrato, until `release_pedal`.
    pub fn hold_notes(&mut self, out: &mut Vec<Message>) {
        self.release_notes(|active_note| active_note.release_seconds().is_some(), out);
        for index in 0..self.active_notes.len() {
            let note = self.active_notes[index];
            let is_newest = self.active_notes[index + 1..]
                .iter()
                .all(|newer| newer.channel != note.channel);
            if self.output_config.bend && is_newest {
                let fraction = self.compute_bend(&note, note.centre_filter.pitch)
                    / f32::from(self.output_config.bend_semitones());
                self.channel_states[usize::from(note.channel)].send_bend(fraction, false, out);
            }
            self.active_notes[index].sustain = SustainSource::BowAndPedal;
        }
    }

    /// Ends the notes that only the pedal holds.
    pub fn release_pedal(&mut self, out: &mut Vec<Message>) {
        self.release_notes(
            |active_note| active_note.sustain == SustainSource::Pedal,
            out,
        );
        for active_note in self
            .active_notes
            .iter_mut()
            .filter(|active_note| active_note.is_sustained_by_pedal())
        {
            active_note.sustain = SustainSource::Bow;
        }
    }

    /// Returns the serial number and the untransposed key of each note that is down.
    pub fn pressed_keys(&self) -> impl Iterator<Item = (u32, u8)> {
        self.active_notes
            .iter()
            .map(|active_note| (active_note.serial_number, active_note.key))
    }

    /// Returns the brightness messages that only MPE sends, for the built-in synthesiser.
    pub fn encode_unsent_brightness(&self, events: &[Event]) -> impl Iterator<Item = Message> {
        events
            .iter()
            .filter(|_| !self.output_config.mpe)
            .filter_map(|event| {
                let (Event::Start(id, _, expression) | Event::Move(id, expression)) = *event else {
                    return None;
                };
                let channel = self
                    .find_channel(id)
                    .filter(|channel| self.get_frozen_bend(*channel).is_none())?;
                Some(
                    Controller::Brightness
                        .create_message(channel, to_seven_bits(expression.brightness)),
                )
            })
    }

    /// Sends the bend range again before the next note that follows a silence.
    pub fn request_announcement(&mut self) {
        self.has_announced = false;
    }

    /// Ends every note and centres every bend. The controllers follow in the next
    /// `INTERRUPTED_SECONDS`.
    pub fn end_all_notes(&mut self, out: &mut Vec<Message>) {
        self.release_notes(|_| true, out);
        for channel_state in &mut self.channel_states {
            channel_state.release_switch(f64::INFINITY, out);
            channel_state.centre_bend(out);
            channel_state.advance_resets(self.now + INTERRUPTED_SECONDS);
        }
        self.has_announced = false;
    }

    /// Sends the MPE zone and the bend range, and `program` if there is one.
    pub fn send_setup(&mut self, program: Option<u8>, out: &mut Vec<Message>) {
        // Controller values left by earlier settings would otherwise apply to the new notes.
        for channel_state in &mut self.channel_states {
            channel_state.send_due_resets(f64::INFINITY, out);
        }
        // The zone comes first, because it resets its members' ranges.
        if self.output_config.mpe || self.is_zone_open {
            self.channel_states[0].send_rpn(MPE_ZONE, self.output_config.zone_size(), out);
        }
        for channel in self.output_config.note_channels() {
            self.channel_states[usize::from(channel)].send_rpn(
                BEND_RANGE,
                self.output_config.bend_semitones(),
                out,
            );
        }
        for channel in self.output_config.program_channels() {
            out.extend(program.map(|program| Message::program_change(channel, program)));
        }
        self.has_announced = true;
        self.is_zone_open = self.output_config.mpe;
    }

    /// Encodes one frame's events. It must be called for empty frames too, because some messages
    /// are timed.
    pub fn encode_events(&mut self, seconds: f64, events: &[Event], out: &mut Vec<Message>) {
        self.now = seconds;
        let landed = self.finish_glissando(events);
        let starts = events
            .iter()
            .filter(|event| matches!(event, Event::Start(..)))
            .count();
        for event in events {
            match *event {
                Event::Start(id, _, expression) if Some(id) == landed => {
                    self.update_note(id, expression, out)
                }
                Event::Start(id, attack, expression) => self.start_note(
                    id,
                    attack,
                    find_articulation(id, events),
                    starts > 1,
                    expression,
                    out,
                ),
                Event::Move(id, expression) => self.update_note(id, expression, out),
                Event::End(id) => self.end_note(id, out),
                Event::Articulation(..) | Event::SubthresholdDetection(_) => {}
            }
        }
        self.release_notes(
            |active_note| {
                active_note
                    .release_seconds()
                    .is_some_and(|at| at <= seconds)
            },
            out,
        );
        for channel_state in &mut self.channel_states {
            channel_state.release_switch(seconds, out);
            if self
                .active_notes
                .iter()
                .all(|active_note| active_note.channel != channel_state.number)
            {
                channel_state.send_due_resets(seconds, out);
            }
        }
    }

    /// Returns the time of the next timed message.
    pub fn get_next_due_time(&self) -> Option<f64> {
        let is_idle = |channel_state: &&ChannelState| {
            self.active_notes
                .iter()
                .all(|active_note| active_note.channel != channel_state.number)
        };
        let rests = self
            .channel_states
            .iter()
            .filter(is_idle)
            .filter_map(ChannelState::get_next_reset_time);
        let switches = self
            .channel_states
            .iter()
            .filter_map(ChannelState::switch_ends_at);
        self.active_notes
            .iter()
            .filter_map(ActiveNote::release_seconds)
            .chain(rests)
            .chain(switches)
            .reduce(f64::min)
    }

    /// The channel on which a note is down.
    pub fn find_channel(&self, id: NoteId) -> Option<u8> {
        self.active_notes
            .iter()
            .find(|active_note| active_note.id == id)
            .map(|active_note| active_note.channel)
    }

    /// If a glissando has just stepped to the key of a new slurred note, continues it as that note
    /// and returns its ID.
    fn finish_glissando(&mut self, events: &[Event]) -> Option<NoteId> {
        events.iter().find_map(|event| {
            let Event::Start(
                id,
                Attack {
                    key, slurred: true, ..
                },
                _,
            ) = *event
            else {
                return None;
            };
            let active_note = self.active_notes.iter_mut().find(|active_note| {
                active_note.played_key == key
                    && active_note.glissando_detector.has_just_stepped(self.now)
                    && events.contains(&Event::End(active_note.id))
            })?;
            active_note.id = id;
            active_note.glissando_detector = GlissandoDetector::new(self.now);
            Some(id)
        })
    }

    /// Returns the channel with the fewest notes, and of those the one released longest ago.
    fn allocate_mpe_channel(&self) -> u8 {
        let load = |channel: &u8| {
            self.active_notes
                .iter()
                .filter(|active_note| active_note.channel == *channel)
                .count()
        };
        let released = |channel: &u8| self.channel_states[usize::from(*channel)].released_at;
        self.output_config
            .note_channels()
            .filter(|channel| *channel != DRUM_CHANNEL)
            .min_by(|a, b| {
                load(a)
                    .cmp(&load(b))
                    .then(released(a).total_cmp(&released(b)))
            })
            .unwrap_or(0)
    }

    /// Returns the bend of `channel` in semitones, if the pedal holds a note there. Its bend and
    /// loudness are then frozen.
    fn get_frozen_bend(&self, channel: u8) -> Option<f32> {
        let is_frozen = self.active_notes.iter().any(|active_note| {
            active_note.channel == channel && active_note.is_sustained_by_pedal()
        });
        let range = f32::from(self.output_config.bend_semitones());
        is_frozen.then(|| self.channel_states[usize::from(channel)].bend_share() * range)
    }

    /// Returns the bend in semitones. With a scale set, it is the deviation from the note's centre.
    fn compute_bend(&self, note: &ActiveNote, pitch: Pitch) -> f32 {
        if note
            .ornament
            .is_some_and(|ornament| ornament.has_switch && ornament.keys[0] != ornament.keys[1])
        {
            return 0.0;
        }
        pitch
            - if self.output_config.scale.is_some() {
                note.centre_filter.pitch
            } else {
                note.key.into()
            }
    }

    fn snap_to_scale(&self, key: u8, pitch: Pitch) -> u8 {
        self.output_config
            .scale
            .map_or(key, |scale| scale.get_nearest_key(key, pitch))
    }

    /// Returns whether a note of `ornament` is down. If so, it continues as note `id` on `key`.
    fn continue_ornament(&mut self, ornament: Ornament, id: NoteId, key: u8) -> bool {
        let Some(active_note) = self
            .active_notes
            .iter_mut()
            .find(|active_note| active_note.ornament == Some(ornament))
        else {
            return false;
        };
        let sustain_source = if active_note.is_sustained_by_pedal() {
            SustainSource::BowAndPedal
        } else {
            SustainSource::Bow
        };
        active_note.id = id;
        active_note.played_key = key;
        active_note.glissando_detector = GlissandoDetector::new(self.now);
        active_note.sustain = sustain_source;
        true
    }

    fn start_note(
        &mut self,
        id: NoteId,
        attack: Attack,
        articulation: Articulation,
        is_in_chord: bool,
        expression: ExpressionFrame,
        out: &mut Vec<Message>,
    ) {
        let output_config = self.output_config;
        let can_bend = output_config.bend
            && output_config.bend_semitones() >= 2
            && output_config.scale.is_none();
        let ornament =
            output_config
                .articulations
                .find_ornament(attack.key, articulation, can_bend);
        if ornament.is_some_and(|ornament| self.continue_ornament(ornament, id, attack.key)) {
            return self.update_note(id, expression, out);
        }
        let key = ornament.map_or(attack.key, |ornament| ornament.keys[0]);
        let Some(split_side) = output_config.get_side(key).filter(|_| !self.is_muted) else {
            return;
        };
        let is_legato = attack.slurred && (output_config.mpe || !is_in_chord);
        self.release_notes(
            |active_note| {
                active_note.release_seconds().is_some()
                    && (!is_legato || active_note.ornament.is_some())
            },
            out,
        );
        let channel = if self.output_config.mpe {
            self.allocate_mpe_channel()
        } else {
            split_side.channel
        };
        let frozen_bend = self.get_frozen_bend(channel).unwrap_or(0.0);
        let note = ActiveNote {
            id,
            serial_number: 0,
            channel,
            played_key: attack.key,
            key: self
                .snap_to_scale(key, expression.pitch - Pitch::from(attack.key - key))
                .saturating_add_signed(-frozen_bend.round() as i8),
            transposition: self.output_config.transposition + split_side.transposition,
            velocity: to_seven_bits(self.output_config.apply_trim(attack.velocity)),
            glissando_detector: GlissandoDetector::new(self.now),
            centre_filter: CentreFilter::new(expression.pitch),
            sustain: SustainSource::Bow,
            ornament,
        };
        self.send_note_on(
            note,
            is_legato,
            output_config
                .articulations
                .get_switch(attack.key, articulation),
            expression,
            out,
        );
    }

    fn send_note_on(
        &mut self,
        note: ActiveNote,
        is_legato: bool,
        switch: Option<Switch>,
        expression: ExpressionFrame,
        out: &mut Vec<Message>,
    ) {
        let channel = note.channel;
        let is_same_key = |active_note: &ActiveNote| {
            active_note.channel == channel && active_note.sent_key() == note.sent_key()
        };
        // Striking it again would break the drone.
        if let Some(active_note) = self
            .active_notes
            .iter_mut()
            .find(|active_note| is_same_key(active_note) && active_note.is_sustained_by_pedal())
        {
            *active_note = ActiveNote {
                serial_number: active_note.serial_number,
                sustain: SustainSource::BowAndPedal,
                ..note
            };
            return;
        }
        self.release_notes(is_same_key, out);
        // Legato puts many synthesisers into mono, where this note would swallow the one that
        // stays.
        let joins = self.active_notes.iter().any(|active_note| {
            active_note.channel == channel && active_note.release_seconds().is_none()
        });
        if !self.has_announced && self.active_notes.is_empty() {
            self.send_setup(None, out);
        }
        if let Some(switch) = switch {
            self.channel_states[usize::from(channel)].send_switch(switch, self.now, out);
        }
        self.send_expression(note, expression, true, out);
        if self.output_config.legato {
            self.channel_states[usize::from(channel)].set_legato(is_legato && !joins, out);
        }
        out.push(Message::note_on(channel, note.sent_key(), note.velocity));
        self.note_on_count = self.note_on_count.wrapping_add(1);
        self.active_notes.push(ActiveNote {
            serial_number: self.note_on_count,
            ..note
        });
    }

    fn update_note(&mut self, id: NoteId, expression: ExpressionFrame, out: &mut Vec<Message>) {
        let Some(index) = self
            .active_notes
            .iter()
            .position(|active_note| active_note.id == id)
        else {
            return;
        };
        let is_frozen = self
            .get_frozen_bend(self.active_notes[index].channel)
            .is_some();
        let output_config = self.output_config;
        let range = if output_config.scale.is_some() {
            SCALE_STEP_THRESHOLD
        } else {
            output_config.bend_semitones().into()
        };
        let active_note = &mut self.active_notes[index];
        active_note.centre_filter.update(expression.pitch);
        let steps = active_note.glissando_detector.should_change_key(
            self.now,
            expression.pitch - Pitch::from(active_note.played_key),
            range,
        );
        if steps && output_config.bend && !is_frozen {
            let played_key = expression.pitch.round() as u8;
            active_note.played_key = played_key;
            active_note.centre_filter = CentreFilter::new(expression.pitch);
            let next = ActiveNote {
                key: self.snap_to_scale(played_key, expression.pitch),
                ..self.active_notes[index]
            };
            if next.key != self.active_notes[index].key {
                self.release_notes(|active_note| active_note.id == id, out);
                return self.send_note_on(
                    ActiveNote {
                        ornament: None,
                        ..next
                    },
                    true,
                    None,
                    expression,
                    out,
                );
            }
        }
        let note = self.active_notes[index];
        let is_newer =
            |newer: &ActiveNote| newer.channel == note.channel && newer.release_seconds().is_none();
        // Notes on one channel share its bend, which follows the newest.
        if !self.active_notes[index + 1..].iter().any(is_newer) {
            self.send_expression(note, expression, false, out);
        }
    }

    fn end_note(&mut self, id: NoteId, out: &mut Vec<Message>) {
        let Some(active_note) = self
            .active_notes
            .iter_mut()
            .find(|active_note| active_note.id == id)
        else {
            return;
        };
        if active_note.is_sustained_by_pedal() {
            active_note.sustain = SustainSource::Pedal;
        } else if active_note.ornament.is_some() {
            active_note.sustain = SustainSource::Overlap(self.now + MAX_ORNAMENT_GAP_SECONDS);
        } else if self.output_config.overlap_slurs {
            active_note.sustain = SustainSource::Overlap(self.now + OVERLAP_SECONDS);
        } else {
            self.release_notes(|active_note| active_note.id == id, out);
        }
    }

    fn send_expression(
        &mut self,
        note: ActiveNote,
        expression: ExpressionFrame,
        is_new: bool,
        out: &mut Vec<Message>,
    ) {
        if self.get_frozen_bend(note.channel).is_some() {
            return;
        }
        let output_config = self.output_config;
        let bend = self.compute_bend(&note, expression.pitch);
        let channel_state = &mut self.channel_states[usize::from(note.channel)];
        if output_config.bend {
            channel_state.send_bend(
                bend / f32::from(output_config.bend_semitones()),
                is_new,
                out,
            );
        }
        if let Some(controller) = output_config.loudness_controller() {
            channel_state.send_controller(
                controller,
                to_seven_bits(output_config.apply_trim(expression.loudness)),
                is_new,
                out,
            );
        }
        if output_config.mpe {
            channel_state.send_controller(
                Controller::Brightness,
                to_seven_bits(expression.brightness),
                is_new,
                out,
            );
        }
    }

    fn release_notes(&mut self, chosen: impl Fn(&ActiveNote) -> bool, out: &mut Vec<Message>) {
        while let Some(index) = self.active_notes.iter().position(&chosen) {
            let note = self.active_notes.remove(index);
            out.push(Message::note_off(note.channel, note.sent_key()));
            self.channel_states[usize::from(note.channel)].released_at = self.now;
        }
    }
}
