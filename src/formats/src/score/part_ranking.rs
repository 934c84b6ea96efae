//! How much a part looks like the player's, by its names, its program, its range and its texture.

use bowline_music::accompanist::Harmony;
use bowline_music::score::Score;
use bowline_transcription::Instrument;

const VIOLIN: &str = "violin violins violino violinos violini violine violinen violon violons \
                      violín violines violí violinista viool violen geige geigen fiddle fiddles \
                      fiol fele viulu skrzypce housle husle hegedű hegedu vioara violina keman \
                      скрипка скрипки βιολί vl vln vlns vn vns vno vni vlno vlni vls von vons \
                      viol vio vi";
const VIOLIN_UNSPACED: [&str; 4] = ["バイオリン", "ヴァイオリン", "小提琴", "바이올린"];
const VIOLA: &str = "viola violas viole alto altos bratsche bratschen altviool altówka альт vla \
                     vlas vle va br ヴィオラ 中提琴";
const OTHER: &str = "violone gamba bass basso basse bajo contrabass contrabasso kontrabass cb continuo piano \
     pianoforte pf pno klavier clavier keyboard cembalo clavecin harpsichord organ orgel organo \
     harp harfe guitar gitarre guitare gtr banjo lute flute flauto flöte oboe clarinet klarinette \
     bassoon fagott sax saxophone horn trumpet trombone tuba timpani drums percussion accordion \
     chords chord accompaniment accomp acc begleitung rh lh voice soprano tenor choir";
const CELLO: &str = "violoncello violoncelle violoncelli violonchelo cello celli cellos vc vlc vcl";
const BASS: &str = "bass basso basse bajo continuo gamba";
const LEADING: &str = "solo principale melody melodie lead tune";
const SECOND: &str = "2 ii 2nd second secondo zweite 3 iii ripieno";

/// General MIDI's, counted from 0.
const VIOLIN_PROGRAMS: [u8; 2] = [40, 110];
const VIOLA_PROGRAM: u8 = 41;
const CELLO_PROGRAM: u8 = 42;
const STRING_PROGRAMS: [u8; 6] = [44, 45, 48, 49, 50, 51];
const HIGHEST_KEY: u8 = 103;

#[derive(Clone, Default)]
pub struct PartMetadata {
    /// As it is shown.
    pub name: String,
    /// Its abbreviation, its instrument and the like.
    pub other_names: String,
    pub programs: Vec<u8>,
    /// It is several of the other parts at once.
    pub is_joined: bool,
    /// It may have a sample library's key switches among its notes.
    pub is_midi: bool,
    /// Its chord symbols in order, each with its quarter notes.
    pub symbols: Vec<(f64, Harmony)>,
}

/// Runs of letters and runs of digits, in lower case.
fn split_words(text: &str) -> Vec<String> {
    let letters: Vec<char> = text.to_lowercase().chars().collect();
    let runs = letters.chunk_by(|a, b| {
        a.is_alphabetic() && b.is_alphabetic() || a.is_numeric() && b.is_numeric()
    });
    runs.map(String::from_iter).collect()
}

impl PartMetadata {
    fn has_any_word(&self, list: &str) -> bool {
        let words = split_words(&format!("{} {}", self.name, self.other_names));
        list.split_whitespace()
            .any(|known| words.iter().any(|word| word == known))
    }

    fn names_violin(&self) -> bool {
        self.has_any_word(VIOLIN) || VIOLIN_UNSPACED.iter().any(|word| self.name.contains(word))
    }

    pub fn is_violin(&self) -> bool {
        self.names_violin()
            || self
                .programs
                .iter()
                .any(|program| VIOLIN_PROGRAMS.contains(program))
    }

    /// General MIDI's: its own, or else a bowed string's if it is named so, or else the piano.
    pub fn get_program(&self) -> u8 {
        let strings = [
            (self.names_violin(), VIOLIN_PROGRAMS[0]),
            (self.has_any_word(VIOLA), VIOLA_PROGRAM),
            (self.has_any_word(CELLO), CELLO_PROGRAM),
        ];
        let named = strings
            .into_iter()
            .find_map(|(is_so, program)| is_so.then_some(program));
        self.programs
            .first()
            .copied()
            .filter(|program| *program < 128)
            .or(named)
            .unwrap_or(0)
    }

    /// Its name or its program is that of an instrument whose part the player would not read.
    pub fn is_other_instrument(&self, instrument: Instrument) -> bool {
        self.score_metadata(instrument) < -1.0
    }

    fn score_metadata(&self, instrument: Instrument) -> f32 {
        let has = |programs: &[u8]| {
            self.programs
                .iter()
                .any(|program| programs.contains(program))
        };
        // One who plays a viola or a five-string may well read a violin's part.
        let as_viola = if instrument == Instrument::Viola {
            1.5
        } else {
            -0.2
        };
        let is_cellist = instrument == Instrument::Cello;
        let as_violin = if is_cellist { -0.2 } else { 1.0 };
        let by_name = match (
            self.names_violin(),
            self.has_any_word(VIOLA),
            self.has_any_word(OTHER) || self.has_any_word(CELLO),
        ) {
            _ if is_cellist && self.has_any_word(CELLO) => 6.0,
            _ if is_cellist && self.has_any_word(BASS) => 1.0,
            (true, _, false) => 6.0 * as_violin,
            (true, _, true) => as_violin,
            (_, true, false) => 6.0 * as_viola,
            (_, _, true) => -3.0,
            _ => 0.0,
        };
        let by_program = match () {
            _ if is_cellist && has(&[CELLO_PROGRAM]) => 5.0,
            _ if has(&VIOLIN_PROGRAMS) => 5.0 * as_violin,
            _ if has(&[VIOLA_PROGRAM]) => 5.0 * as_viola,
            _ if has(&STRING_PROGRAMS) => 1.0,
            _ => -f32::from(!self.programs.is_empty()),
        };
        by_name + by_program + f32::from(self.has_any_word(LEADING))
            - f32::from(self.has_any_word(SECOND))
            - 4.0 * f32::from(self.is_joined)
    }
}

/// Higher is likelier. `score` is `None` for a part that could not be read.
pub fn score_part(metadata: &PartMetadata, score: Option<&Score>, instrument: Instrument) -> f32 {
    let Some(Score { notes, .. }) = score else {
        return metadata.score_metadata(instrument) - 3.0;
    };
    let fraction = |count: usize| count as f32 / notes.len() as f32;
    let range = instrument.open_strings()[0]..=HIGHEST_KEY;
    let outside = fraction(
        notes
            .iter()
            .filter(|note| !range.contains(&note.key))
            .count(),
    );
    let stacked = fraction(
        notes
            .windows(2)
            .filter(|pair| pair[1].start < pair[0].start + 0.5 * pair[0].length)
            .count(),
    );
    let height = notes.iter().map(|note| f32::from(note.key)).sum::<f32>() / notes.len() as f32;
    // A violinist mostly has the top line, and a cellist the bottom one.
    let octaves = height / 12.0;
    let by_height = if instrument == Instrument::Cello {
        10.3 - octaves
    } else {
        octaves
    }
    .min(6.3);
    // Parts that are alike but for a few notes keep the score's order, which has the first violin
    // first.
    let by_notes =
        by_height + 0.4 * (notes.len() as f32).ln() - 6.0 * stacked - 8.0 * outside.sqrt();
    metadata.score_metadata(instrument) + by_notes.round() - 6.0
}
