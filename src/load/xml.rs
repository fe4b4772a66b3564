//! XML's escapes, which UPPAAL's files and both forms of libFAUDES's use.

/// The character that an escape at the start of `text` stands for, and the escape's length.
pub(super) fn escape(text: &str) -> Option<(char, usize)> {
    const LONGEST: usize = "#x0010FFFF;".len();
    let rest = text.strip_prefix('&')?;
    let name = &rest[..rest.bytes().take(LONGEST).position(|byte| byte == b';')?];
    let character = match name {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "quot" => '"',
        "apos" => '\'',
        _ => {
            let digits = name.strip_prefix('#')?;
            let code = digits.strip_prefix('x').map_or(digits.parse(), |hex| u32::from_str_radix(hex, 16));
            char::from_u32(code.ok()?)?
        }
    };
    Some((character, name.len() + "&;".len()))
}

/// `text` with its escapes undone. An `&` that starts none stays as it is.
pub(super) fn unescape(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some(at) = text.find('&') {
        let (character, length) = escape(&text[at..]).unwrap_or(('&', 1));
        plain.extend(text[..at].chars().chain([character]));
        text = &text[at + length..];
    }
    plain + text
}

/// The name of the first element, if `text` starts as markup does.
pub(super) fn root(mut text: &str) -> Option<&str> {
    loop {
        text = text.trim_start();
        let preamble = [("%", "\n"), ("<!--", "-->"), ("<?", "?>"), ("<!", ">"), ("]", ">")];
        match preamble.iter().find(|(start, _)| text.starts_with(start)) {
            Some((_, end)) => text = text.split_once(end)?.1,
            None => return text.strip_prefix('<')?.split(|c: char| !c.is_alphanumeric()).next(),
        }
    }
}
