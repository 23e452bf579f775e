//! Makes a user's text fit to show in a terminal: short, and free of control characters.

use std::ops::Range;

/// The characters of a word that a message shows.
const LONGEST_WORD: usize = 200;
/// The bytes that are shown of a labelled span, and on each side of it.
const CONTEXT: usize = 120;

/// The parts of a model's text that are near some spans, and where those spans lie in it.
#[derive(Debug, Clone)]
pub struct Excerpt {
    pub text: String,
    pub spans: Vec<Range<usize>>,
}

/// Cuts down words that are too long to read, and control characters, which a terminal would obey.
pub fn readable(message: &str) -> String {
    let shorten = |word: &str| match word.char_indices().nth(LONGEST_WORD) {
        Some((end, _)) => format!("{}…", &word[..end]),
        None => word.to_owned(),
    };
    let words: Vec<String> = message.split(' ').map(shorten).collect();
    words.join(" ").chars().map(printable).collect()
}

fn printable(character: char) -> char {
    let is_layout = character == '\n' || character == '\t';
    if character.is_control() && !is_layout {
        '?'
    } else {
        character
    }
}

/// The start of a span: at most its first line, and at most [`CONTEXT`] bytes.
fn shown_part(text: &str, span: &Range<usize>) -> Range<usize> {
    let start = text.floor_char_boundary(span.start);
    let end = text.floor_char_boundary(span.end.clamp(start, start + CONTEXT));
    match text[start..end].find('\n') {
        Some(line_length) => start..start + line_length,
        None => start..end,
    }
}

impl Excerpt {
    /// Every line break is kept, so that the line numbers stay right.
    pub fn new(text: &str, spans: &[Range<usize>]) -> Self {
        let originals: Vec<Range<usize>> = spans.iter().map(|it| shown_part(text, it)).collect();
        let mut spans = originals.clone();
        let mut kept = String::new();
        let mut is_skipping = false;
        for (offset, character) in text.char_indices().chain([(text.len(), '\n')]) {
            for (original, moved) in originals.iter().zip(&mut spans) {
                if original.start == offset {
                    moved.start = kept.len();
                }
                if original.end == offset {
                    moved.end = kept.len();
                }
            }
            let is_near = |span: &Range<usize>| {
                offset + CONTEXT >= span.start && offset <= span.end + CONTEXT
            };
            let is_kept = character == '\n' || originals.iter().any(is_near);
            if is_kept {
                kept.push(printable(character));
            } else if !is_skipping {
                kept.push('…');
            }
            is_skipping = !is_kept;
        }
        let last_end = spans.iter().map(|span| span.end).max().unwrap_or(0);
        let needed = kept.ceil_char_boundary(last_end + 1);
        kept.truncate(kept.trim_end().len().max(needed));
        Self { text: kept, spans }
    }
}
