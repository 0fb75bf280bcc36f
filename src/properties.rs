//! What must hold for each parser on any input. The property tests and the fuzzer both run these.

use crate::breakpoints::hit_count::HitCount;
use crate::breakpoints::log_message::{self, Part};
use crate::dap::{Incoming, framing};
use crate::launch::environment;
use crate::os::Os;
use crate::sources::paths;
use crate::syntax::{Input, Snippet, Source, lexical, simple_expression};
use crate::values::{Format, quoted};
use crate::vm::{Address, DartString, Event, parse_json};

/// # Panics
/// If a property does not hold, or there is no such parser.
pub fn check(parser: &str, bytes: &[u8]) {
    let text = &String::from_utf8_lossy(bytes);
    match parser {
        "framing" => framing(bytes),
        "uris" => uris(text, bytes),
        "paths" => paths(text),
        "logpoints" => logpoints(text),
        "hit-counts" => hit_counts(text),
        "expressions" => expressions(text),
        "commands" => commands(text),
        "dart" => dart(text),
        "tool-messages" => tool_messages(text),
        "test-events" => test_events(text),
        "env-files" => env_files(text),
        "places" => places(text),
        "tasks" => tasks(text),
        "remote-paths" => remote_paths(text),
        "vm-json" => vm_json(bytes),
        _ => panic!("there is no parser named {parser}"),
    }
}

fn framing(bytes: &[u8]) {
    let mut input = bytes;
    while let Ok(Some(body)) = framing::read_frame(&mut input) {
        Incoming::parse(&body);
    }
    let twice = framing::frame(bytes).repeat(2);
    let mut input = std::io::BufReader::with_capacity(3, &twice[..]);
    for expected in [Some(bytes), Some(bytes), None] {
        assert_eq!(framing::read_frame(&mut input).unwrap().as_deref(), expected);
    }
}

fn uris(text: &str, bytes: &[u8]) {
    let _ = Address::from_info_file(bytes);
    crate::logging::redact(text);
    if let Ok(address) = Address::parse(text) {
        assert!(address.websocket().starts_with("ws://") && address.websocket().ends_with("/ws"));
        for form in [address.websocket().to_owned(), address.http()] {
            assert_eq!(Address::parse(&form).as_ref(), Ok(&address), "{form}");
        }
    }
}

fn paths(text: &str) {
    for (os, path) in [
        (Os::Linux, format!("/{text}")),
        (Os::Mac, format!("/{text}")),
        (Os::Windows, format!("C:\\{text}")),
    ] {
        paths::from_uri(os, text);
        let back = paths::from_uri(os, &paths::to_uri(os, &path)).unwrap();
        assert_eq!(back, if os == Os::Windows { path.replace('/', "\\") } else { path.clone() });
        let comparable = paths::comparable(os, &path);
        assert_eq!(paths::comparable(os, &format!("{path}/x/..")), comparable);
    }
    if let Some(location) = crate::output::find_location(text) {
        assert!(location.file.ends_with(".dart") && location.line > 0 && location.column > 0);
    }
}

fn logpoints(text: &str) {
    for part in log_message::parse(text) {
        assert!(!matches!(part, Part::Code(code) if code.is_empty() || !text.contains(&code)));
    }
    let escaped = text.replace('{', "\\{").replace('}', "\\}");
    assert_eq!(
        log_message::parse(&escaped),
        Vec::from_iter((!text.is_empty()).then(|| Part::Text(text.to_owned())))
    );
}

fn hit_counts(text: &str) {
    if let Ok(count) = HitCount::parse(text) {
        let number: u64 =
            text.chars().filter(char::is_ascii_digit).collect::<String>().parse().unwrap();
        let is_strict = text.contains(['<', '>']) && !text.contains('=');
        assert_eq!(count.accepts(number), !is_strict);
    }
}

fn expressions(text: &str) {
    let (expression, format) = Format::default().take_suffixes(text);
    let with_suffix = format!("{expression},nq");
    assert_eq!(
        format.take_suffixes(&with_suffix),
        (expression, Format { no_quotes: true, ..format })
    );
    if let Some(parsed) = simple_expression::parse(text) {
        assert!(
            Snippet::parse(text).is_none_or(|snippet| !snippet.assigns()),
            "what the adapter answers by itself has no effects"
        );
        // Brackets count towards the parser's limit, which no short text reaches.
        if text.len() < 40 {
            assert_eq!(simple_expression::parse(&format!("( {text} )")), Some(parsed));
        }
    }
    let literal = quoted(&text.encode_utf16().collect::<Vec<_>>());
    let has_escapes = literal != format!("\"{text}\"");
    let expected = (!has_escapes).then(|| simple_expression::Expression::Text(text.to_owned()));
    assert_eq!(simple_expression::parse(&literal), expected);
}

fn dart(text: &str) {
    assert!(text.contains(lexical::bare_expression(text)));
    assert!(lexical::closing_brace(text).is_none_or(|at| text[at..].starts_with('}')));
    assert!(lexical::receiver(text).is_none() || text.contains('.'));
    if let Some(snippet) = Snippet::parse(text) {
        let accesses = snippet.accesses();
        assert!(accesses.iter().all(|access| snippet.text_of(access).contains(&access.name)));
        assert_eq!(snippet.replacing([]).encode_utf16().count(), text.encode_utf16().count());
    }
    assert!(lexical::callee(text).is_none() || text.contains('('));
    if let Some(input) = Input::parse(text) {
        assert!(input.declarations().iter().all(|it| input.body("kept").contains(&it.name)));
    }
    let program = format!("f(a) async {{\n{text}\n}}");
    let source = Source::of_text(&program).unwrap();
    let stops: Vec<_> = (0..program.len().min(200)).step_by(3).collect();
    for &offset in &stops {
        let plan = source.plan(source.lines.line(offset), &stops);
        assert!(plan.is_none_or(|plan| plan.accepted.iter().all(|stop| stops.contains(stop))));
        source.resolve("a", offset);
        source.departure(offset, true);
        source.hover_span(offset).and_then(|span| source.hovered(span));
        source.return_at(offset);
        source.handles_future(offset);
        source.test_at(offset);
        assert!(source.names_used_before(offset).iter().all(|(name, _)| program.contains(name)));

        assert!(source.calls_ahead(offset, &stops).iter().all(|call| stops.contains(&call.stop)));
    }
    let toned: String = source.tones(0..program.len()).into_iter().map(|(text, _)| text).collect();
    assert!(!text.is_ascii() || toned.replace('\r', "\n") == program.replace('\r', "\n"));
    let writes = source.writes("a").unwrap_or_default();
    assert!(writes.iter().all(|write| write.span.contains(&write.name_at)));
    assert!(writes.is_empty() || crate::syntax::may_write(text, "a").is_some());
}

fn test_events(text: &str) {
    const EVENT: &str =
        r#"{"test":{"name":"{\"type\":\"a\",\"time\":1}"},"type":"testStart","time":2}"#;
    let line = format!("{text}{EVENT}\n");
    let (before, event) = crate::testing::split_event(&line);
    assert_eq!((before, event.map(|event| event.get())), (text, Some(EVENT)));
}

fn tool_messages(text: &str) {
    let line = format!("{text}{}\n", r#"[{"event":"a","params":{"list":[{"event":"b"}]}}]"#);
    let (before, message) = crate::launch::flutter::split_message(&line).unwrap();
    assert_eq!((before, &*message.event), (text, "a"));
}

fn env_files(text: &str) {
    let lines = text.matches(['\n', '\r']).count() + 1;
    assert!(environment::parse(text).err().is_none_or(|line| (1..=lines).contains(&line)));
    if !text.contains(['\'', '\r', '\0', '\\']) {
        assert_eq!(
            environment::parse(&format!("A='{text}'")),
            Ok(vec![("A".to_owned(), text.to_owned())])
        );
    }
}

fn commands(text: &str) {
    let line = format!(":{text}");
    let (name, rest) = crate::console::split(&line);
    assert!(!name.contains(char::is_whitespace) && line.ends_with(rest));
    let (word, options) = crate::console::complete(&line);
    assert!(line.ends_with(word) && options.iter().all(|(option, _)| option.starts_with(word)));
}

fn places(text: &str) {
    if let Ok(read) = crate::client::Breakpoint::parse(text) {
        assert!(read.condition.is_none_or(|it| !it.is_empty() && text.trim().ends_with(&it)));
    }
    let read = crate::client::Breakpoint::parse(&format!("a.dart:1 if x{text}")).unwrap();
    assert_eq!(read.condition.unwrap(), format!("x{text}").trim());
}

fn tasks(text: &str) {
    let entry = format!("\n@ 1 io\n<asynchronous suspension>\n{text}");
    for task in crate::stack::tasks::parse(&entry) {
        assert!(task.stack.iter().all(|it| text.contains(&it.function) && text.contains(&it.uri)));
    }
}

fn remote_paths(text: &str) {
    use crate::sources::{Mapping, remote};
    let mappings =
        ["/app", r"C:\app"].map(|it| Mapping { local: "here".into(), remote: it.into() });
    for start in ["", "/app/", "file:///app/", r"c:\APP\"] {
        let local = remote::to_local(&mappings, &format!("{start}{text}")).unwrap_or("here".into());
        assert!(local.starts_with("here") && local.iter().all(|name| name != ".."), "{local:?}");
    }
    remote::roots_for(text, &format!("file:///{text}"));
}

fn vm_json(bytes: &[u8]) {
    let _ = parse_json::<Event>(bytes);
    let units: Vec<u16> =
        bytes.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
    let json =
        format!("\"{}\"", units.iter().map(|unit| format!("\\u{unit:04x}")).collect::<String>());
    assert_eq!(parse_json::<DartString>(json.as_bytes()).unwrap().0, units);
    assert_eq!(parse_json::<String>(json.as_bytes()).unwrap(), String::from_utf16_lossy(&units));
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

    /// Inputs are mostly a parser's own tokens, so that they get past its first check.
    fn holds(parser: &str, tokens: &'static [&str]) {
        let token = prop::sample::select(tokens).prop_map(|token| token.as_bytes().to_vec());
        let piece = prop_oneof![8 => token, 1 => any::<char>().prop_map(|c| c.to_string().into_bytes()), 1 => any::<[u8; 1]>().prop_map(Vec::from)];
        let config = Config { cases: 2_000, failure_persistence: None, ..Config::default() };
        let mut runner =
            TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
        let check = |pieces: Vec<Vec<u8>>| {
            super::check(parser, &pieces.concat());
            Ok(())
        };
        runner.run(&prop::collection::vec(piece, 0..10), check).unwrap();
    }

    #[test]
    fn framing() {
        holds(
            "framing",
            &[
                "Content-Length: ",
                "2",
                "99999999999999999999",
                "\r\n",
                "\r\n\r\n",
                "{}",
                "{\"seq\":",
                "\"command\"",
            ],
        );
    }

    #[test]
    fn uris() {
        holds(
            "uris",
            &[
                "http://", "ws://", "h", "[::1]", ":1", "/", "AbCd123=", "/ws", "?uri=", "#",
                "%3D", "%2F", " ", ".",
            ],
        );
    }

    #[test]
    fn paths() {
        holds(
            "paths",
            &["file:", "/", "//", "\\", "..", ".", "c:", "%", "%41", "a", "É", " ", ".dart", ":1"],
        );
    }

    #[test]
    fn logpoints() {
        holds("logpoints", &["{", "}", "${", "\\", "'", "\"", "x", " ", "$"]);
    }

    #[test]
    fn hit_counts() {
        holds("hit-counts", &[">", "<", "=", "%", " ", "0", "5", "18446744073709551615", "-", "+"]);
    }

    #[test]
    fn expressions() {
        holds(
            "expressions",
            &[
                "a",
                "1",
                "0x",
                ".",
                "(",
                ")",
                "[",
                "]",
                "!",
                "=",
                "-",
                "+",
                "<",
                "&&",
                "'",
                " ",
                ",h",
                ";",
                " as dynamic",
            ],
        );
    }

    #[test]
    fn dart() {
        holds(
            "dart",
            &[
                "a",
                ".",
                "..",
                "?",
                "(",
                ")",
                "=>",
                "{",
                "}",
                ";",
                "\n",
                "'",
                "$",
                "/*",
                "await ",
                "if (a) ",
                "a.b((a) => a);",
            ],
        );
    }

    #[test]
    fn test_events() {
        holds("test-events", &["{", "{\"", "\"type\":\"a\",", "\"time\":1", "}", "\\", " "]);
    }

    #[test]
    fn tool_messages() {
        holds("tool-messages", &["[", "[{", "\"event\":", "}]", "\"", " "]);
    }

    #[test]
    fn env_files() {
        holds("env-files", &["A", "=", "\"", "'", "\\", "$", "{", "}", " ", "#", "\n", "export "]);
    }

    #[test]
    fn commands() {
        holds("commands", &[":", "set", "events", "he", "gc", "o", " ", "\t", "\u{3000}"]);
    }

    #[test]
    fn places() {
        holds("places", &["a", ".dart", ":", "1", "0", " ", "if", "(", "package:", "C:\\", "."]);
    }

    #[test]
    fn tasks() {
        holds("tasks", &["#1 ", "f", " (", ")", "file:///a", ":", "1", "\n", "\n@ ", " "]);
    }

    #[test]
    fn remote_paths() {
        holds("remote-paths", &["/", "\\", "..", "%2e", "%2F", "%5C", "a", "c:", "file:", "É"]);
    }

    #[test]
    fn vm_json() {
        holds("vm-json", &["{\"kind\":", "\"", "\\ud800", "\\udc00", "\\", "}", "ؠ", "ܐ"]);
    }
}
