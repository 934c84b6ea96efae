//! What the words over a staff mean, in Italian, English, German and French.

use bowline_music::score::{Direction, NavigationMark, TempoMarking};

const MAX_SHOWN: usize = 40;
/// The first list that has a word decides. A word that ends in `*` stands for all that begin so.
const TEMPO_WORDS: [(TempoMarking, &str); 6] = [
    (
        TempoMarking::Resumed,
        "a+tempo in+tempo im+tempo im+zeitmass tempo+i tempo+1 tempo+primo tempo+1o au+mouv* \
         1er+mouv*",
    ),
    (
        TempoMarking::Free,
        "rubato cadenza cadence kadenz ad+lib* piacere libero liberamente librement freely frei \
         recit* senza+misura senza+tempo colla+parte colla+voce free+time slow+air",
    ),
    (
        TempoMarking::Slowing,
        "rit ritard* riten* rall* allarg* slarg* calando morendo smorz* perdendo* slent* tratten* \
         cédez cedez ralenti* retenu* élargi* zurückhalt* langsamer zögernd slower slowing \
         broader broadening hold+back",
    ),
    (
        TempoMarking::Quickening,
        "accel* accél* stringendo affrett* incalz* stretto animando pressez pressant serrez \
         animez schneller drängend beschleunig* faster quicker",
    ),
    (TempoMarking::Pause, "g+p gp lunga pause"),
    (
        TempoMarking::Tempo(None),
        "grave largo larghetto larghissimo largamente lento lent lentement adagio adagietto \
         andante andantino moderato modéré allegretto allegro vivace vivo vif vite presto \
         prestissimo mosso moto animato animé agitato maestoso sostenuto tranquillo tempo \
         movimento langsam mässig mäßig bewegt lebhaft rasch schnell ruhig slow slowly moderately \
         fast quickly lively brisk*",
    ),
];
const FEELS: [(TempoMarking, &str); 2] = [
    (
        TempoMarking::Straight,
        "straight even+eighths even+8ths no+swing swing+off",
    ),
    (
        TempoMarking::Swung,
        "swing* swung shuffle* hornpipe* strathspey* schottische* barndance* fling* inégal* \
         inegal*",
    ),
];
const UNDIVIDED: &str = "unis* uniti non+div* zus zusammen tutti";
const DIVIDED: &str = "div divisi divise* divisé* geteilt";
const SLIDES: &str = "gliss* port portamento";

/// Whether `text` has any word or pair of words of a list.
fn has_any_word(text: &str, list: &str) -> bool {
    let lower = text.to_lowercase().replace("string.", "stringendo");
    let words: Vec<&str> = lower
        .split(|character: char| !character.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let fits = |(known, word): (&str, &&str)| {
        known
            .strip_suffix('*')
            .map_or(known == *word, |stem| word.starts_with(stem))
    };
    let is_said = |entry: &str| {
        words
            .windows(entry.split('+').count())
            .any(|run| entry.split('+').zip(run).all(fits))
    };
    list.split_whitespace().any(is_said)
}

/// Whether the name of a dance or of a feel asks for swing, or for none.
pub fn parse_feel(text: &str) -> Option<TempoMarking> {
    FEELS
        .iter()
        .find(|(_, list)| has_any_word(text, list))
        .map(|(marking, _)| *marking)
}

/// What they say of the tempo and of the feel.
pub fn parse_directions(text: &str, at: f64) -> Vec<Direction> {
    let marking = TEMPO_WORDS
        .iter()
        .find(|(_, list)| has_any_word(text, list))
        .map(|(marking, _)| *marking);
    let mut message = text
        .replace(char::is_control, " ")
        .trim()
        .chars()
        .take(MAX_SHOWN)
        .collect();
    marking
        .into_iter()
        .chain(parse_feel(text))
        .map(|marking| Direction {
            at,
            marking,
            text: std::mem::take(&mut message),
        })
        .collect()
}

/// Whether the players divide from here on, if the words say.
pub fn parse_divisi(text: &str) -> Option<bool> {
    if has_any_word(text, UNDIVIDED) {
        Some(false)
    } else {
        has_any_word(text, DIVIDED).then_some(true)
    }
}

pub fn is_slide(text: &str) -> bool {
    has_any_word(text, SLIDES)
}

/// The sign that a direction's words stand for.
pub fn parse_navigation_mark(text: &str) -> Option<NavigationMark> {
    let letters: String = text
        .to_lowercase()
        .chars()
        .filter(|letter| letter.is_alphabetic())
        .collect();
    let has = |short: &str, long: &str| {
        letters.strip_prefix(short).is_some_and(|rest| {
            ["", "al", "senza", "con"].iter().any(|next| {
                if next.is_empty() {
                    rest.is_empty()
                } else {
                    rest.starts_with(next)
                }
            })
        }) || letters.contains(long)
            || letters.ends_with(short) && text.contains("D.")
    };
    match letters.as_str() {
        _ if has("ds", "dalsegno") => Some(NavigationMark::DalSegno),
        _ if has("dc", "dacapo") => Some(NavigationMark::DaCapo),
        "fine" | "fin" => Some(NavigationMark::Fine),
        "tocoda" | "alcoda" | "allacoda" | "dacoda" => Some(NavigationMark::ToCoda),
        "coda" => Some(NavigationMark::Coda),
        _ => None,
    }
}
