use bowline_music::score::{Bar, ScoreNote};
use bowline_test_support::parse_abc;
use skrifa::MetadataProvider;

use super::durations::{NoteValue, split_duration};
use super::*;

fn count_shapes(system: &StaffSystem, is: impl Fn(&Shape) -> bool) -> usize {
    system
        .shapes
        .iter()
        .filter(|note_shape| is(&note_shape.shape))
        .count()
}

fn glyphs_of(system: &StaffSystem) -> Vec<char> {
    system
        .shapes
        .iter()
        .filter_map(|note_shape| {
            if let Shape::Glyph(glyph, ..) = note_shape.shape {
                Some(glyph)
            } else {
                None
            }
        })
        .collect()
}

#[test]
fn a_jig_is_beamed_in_threes_and_a_reel_in_fours() {
    let beams = |text| {
        count_shapes(
            &Engraver::new(&parse_abc(text)).engrave_unbroken(),
            |shape| matches!(shape, Shape::Beam(..)),
        )
    };
    assert_eq!(
        [
            beams("M:6/8\nK:D\nA|DEFGAB|"),
            beams("M:C|\nK:D\nDEFGABcd|"),
            beams("M:3/4\nK:D\nDEFGAB|")
        ],
        [2, 2, 3]
    );
}

#[test]
fn an_accidental_is_shown_once_a_bar_and_not_over_a_tie() {
    let system = Engraver::new(&parse_abc("M:2/4\nL:1/4\nK:G\n^CC|C^G-|G=F|")).engrave_unbroken();
    let signs: Vec<char> = glyphs_of(&system)
        .into_iter()
        .filter(|glyph| ('\u{E260}'..='\u{E264}').contains(glyph))
        .collect();
    assert_eq!(signs, [1, 1, 1, 0].map(glyphs::get_accidental));
    assert_eq!(
        count_shapes(&system, |shape| matches!(shape, Shape::Arc(_))),
        1
    );
}

#[test]
fn a_note_stands_on_its_line_in_each_clef() {
    let height = |text| {
        Engraver::new(&parse_abc(text)).engrave_unbroken().heads[0]
            .1
            .y
    };
    assert_eq!(
        [
            height("K:C\nC|"),
            height("K:C alto\nC|"),
            height("K:E\n^B,|")
        ],
        [5.0, 2.0, 5.5]
    );
}

#[test]
fn a_line_ends_with_the_next_ones_clef_where_that_is_another() {
    let engraver = Engraver::new(&parse_abc("M:2/4\nL:1/2\nK:C bass\nC,|C,|[K:clef=tenor]C|"));
    let [bass, tenor] = [2, 3].map(|clef| glyphs::CLEFS[clef].0);
    let clefs = |system: &StaffSystem| {
        Vec::from_iter(
            glyphs_of(system)
                .into_iter()
                .filter(|character| [bass, tenor].contains(character)),
        )
    };
    let systems = engraver.engrave_systems(&[0, 1, 2], 0.0);
    assert_eq!(
        Vec::from_iter(systems.iter().map(clefs)),
        [vec![bass], vec![bass, tenor], vec![tenor]]
    );
    assert_eq!(clefs(&engraver.engrave_systems(&[1], 0.0)[0]), [bass]);
}

#[test]
fn a_courtesy_clef_stands_before_a_bar_line_but_after_a_repeat_sign() {
    let is_last = |bar_line: &str| {
        let engraver = Engraver::new(&parse_abc(&format!(
            "M:2/4\nL:1/2\nK:C bass\nC,{bar_line}[K:clef=tenor]C|"
        )));
        let system = &engraver.engrave_systems(&[0, 1], 0.0)[0];
        let position = |is: fn(&Shape) -> bool| {
            system
                .shapes
                .iter()
                .rposition(|note_shape| is(&note_shape.shape))
                .unwrap()
        };
        position(|shape| matches!(shape, Shape::Glyph(glyph, ..) if *glyph == glyphs::CLEFS[3].0))
            > position(|shape| matches!(shape, Shape::Stroke(..)))
    };
    assert_eq!([is_last("|"), is_last(":|")], [false, true]);
}

#[test]
fn a_rest_shows_the_beat_and_a_triplet_its_number() {
    assert_eq!(
        split_duration(0.5, 3.5, 1.0, true)
            .iter()
            .map(|(value, _)| value.flags)
            .collect::<Vec<_>>(),
        [1, 0, -1]
    );
    assert_eq!(
        split_duration(0.0, 1.0 / 3.0, 1.0, false)[0].0,
        NoteValue {
            flags: 1,
            dots: 0,
            tuplet: 3
        }
    );
}

#[test]
fn lines_fill_their_width_and_the_font_has_every_sign() {
    let bars =
        "!segno!{g}A/B//c//T_d !fermata!Me~f .g!/!a|(3abc z/z//z// ^^F2 __B2 !coda!z8:|".repeat(6);
    let systems = Engraver::new(&parse_abc(&format!("M:12/8\nK:Eb\n{bars}")))
        .engrave_systems(&Vec::from_iter(0..12), 100.0);
    assert!(
        systems.len() > 2
            && systems[..systems.len() - 1]
                .iter()
                .all(|system| (system.width - 100.0).abs() < 0.01)
    );
    let font = skrifa::FontRef::new(FONT).unwrap();
    for glyph in systems.iter().flat_map(glyphs_of).chain([glyphs::HARMONIC]) {
        assert!(font.charmap().map(glyph).is_some(), "{glyph:?}");
    }
}

#[test]
fn a_score_stored_by_the_first_release_is_drawn_from_its_notes_alone() {
    let printed = parse_abc("M:3/4\nL:1/8\nK:A\nE2|A3 B c2|G2 F2 E2|d6-|d2 c2 z2|BA GF ED|A6|");
    let bare = |note: &ScoreNote| ScoreNote {
        start: note.start,
        length: note.length,
        key: note.key,
        bar: note.bar,
        ..ScoreNote::default()
    };
    let stored = Score {
        title: String::new(),
        movement: String::new(),
        bars: printed
            .bars
            .iter()
            .map(|bar| Bar {
                number: bar.number.clone(),
                ..Bar::default()
            })
            .collect(),
        notes: printed.notes.iter().map(bare).collect(),
    };
    let [mut printed, stored] =
        [printed, stored].map(|score| glyphs_of(&Engraver::new(&score).engrave_unbroken()));
    printed.retain(|glyph| !('\u{E080}'..='\u{E089}').contains(glyph));
    assert_eq!(stored, printed);
}
