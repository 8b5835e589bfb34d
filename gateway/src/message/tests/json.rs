use super::*;

fn json(text: &str) -> Document {
    parse("application/json", text).unwrap()
}

#[test]
fn what_is_not_json_is_refused_with_the_cause() {
    for (text, cause) in [
        ("", "value is expected"),
        ("[1,]", "value is expected"),
        ("[NaN]", "value is expected"),
        ("[1.]", "value is expected"),
        ("[01]", "comma or a closing"),
        ("[1}", "comma or a closing"),
        ("{]", "comma or a closing"),
        ("[[]", "comma or a closing"),
        (r#"{"a":1,}"#, "key is expected"),
        (r#"{"a" 1}"#, "colon"),
        ("{} {}", "after the value"),
        ("\"a\nb\"", "control character"),
        (r#""\x""#, "escape"),
        (r#""a"#, "not closed"),
        (r#"{"a":1,"b":2,"a":3}"#, "repeated key"),
        (r#"[{"x":{"a":1,"\u0061":2}}]"#, "repeated key"),
        (r#"{"\ud800":1}"#, "surrogate"),
    ] {
        assert_refused(parse("application/json", text), cause);
    }
    let many: String = (0..500).map(|n| format!(r#""k{n}":0,"#)).collect();
    assert_refused(parse("application/json", format!(r#"{{{many}"k499":1}}"#)), "repeated key");
}

#[test]
fn values_are_read_as_written() {
    let document = json(
        r#"{"\u0061":" \u00e9\ud83d\ude00 ","n":[12345678901234567890123,1.10,true,null],"o":{},"h":"\ud83d"}"#,
    );
    assert_eq!(values(&document, "$.a"), ["é😀"]);
    assert_eq!(values(&document, "$.n"), ["12345678901234567890123", "1.10", "true"]);
    assert_eq!(values(&document, "$.n[?@ == 12345678901234567890124]"), [""; 0]);
    assert_refused(values_from(&document, document.root(), "$.o"), "object");
    assert_refused(values_from(&document, document.root(), "$.h"), "surrogate");
}

#[test]
fn the_root_of_an_attributes_path_is_the_item() {
    let document = json(r#"[{"me":1,"l":[1,2]},{"me":2,"l":[1,2]}]"#);
    let own = |item| values_from(&document, item, "$.l[?@ == $.me]").unwrap();
    assert_eq!(nodes(&document, "$[*]").into_iter().map(own).collect::<Vec<_>>(), [["1"], ["2"]]);
}

#[test]
fn a_caller_cannot_repeat_a_key_in_another_case() {
    let text = r#"{"a":{"patients":1,"Patient\u017f":2},"b":{"id":3},"B":4,"c":5}"#;
    assert_eq!(values(&json(text), "$.a.patients"), ["1"]);
    let document = json(text).sent_by_caller().unwrap();
    assert_refused(values_from(&document, document.root(), "$.a.patients"), "letter case");
    assert_refused(values_from(&document, document.root(), "$.b.id"), "letter case");
    assert_eq!(values(&document, "$.c"), ["5"]);
}

#[test]
fn a_caller_cannot_hide_a_value_under_a_key_in_another_case() {
    let document = json(r#"{"Patient":1,"list":[{"Kind":"id","value":2}],"c":5}"#).sent_by_caller().unwrap();
    for path in ["$.patient", "$..kind", "$.list[?@.kind == 'id'].value", "$.list[?$.patient]"] {
        assert_refused(values_from(&document, document.root(), path), "letter case");
    }
    assert_eq!(values(&document, "$.list[?@.Kind == 'id'].value"), ["2"]);
}

#[test]
fn a_caller_cannot_hide_a_key_behind_a_charset() {
    // In GBK the backslash is half of a character, so the first string ends at the quote after it.
    let hiding = r#"{"a":"中\","id":"mine"}"#;
    let document = parse("application/json; charset=gbk", hiding).unwrap();
    assert_eq!(values(&document, "$.id"), ["mine"]);
    assert_refused(document.sent_by_caller(), "other markup");
    let honest = parse("application/json; charset=gbk", b"{\"a\":\"\xD6\xD0\\n\"}").unwrap();
    assert_eq!(values(&honest.sent_by_caller().unwrap(), "$.a"), ["中"]);
}

#[test]
fn what_the_rfc_does_not_allow_does_not_load() {
    for (path, cause) in [
        ("a", "expected `$`"),
        ("$.", "a name or `*`"),
        ("$.a-b", "found `-`"),
        ("$[01]", "valid index"),
        ("$[-0]", "valid index"),
        ("$[9007199254740992]", "valid index"),
        ("$[?@.a = 1]", "expected `]`"),
        ("$[?@.a == b]", "needs quotes"),
        ("$[?@.* == 1]", "several"),
        ("$[?length(@)]", "a comparison"),
        ("$[?match(@, 'a') == true]", "is a test"),
        (r"$[?match(@, '\\d')]", "I-Regexp"),
        ("$[?match(@, '(?i)a')]", "I-Regexp"),
        ("$[?size(@) == 1]", "`size()`"),
    ] {
        assert_refused(Selector::json(path), cause);
    }
}

#[test]
fn an_empty_list_is_told_from_a_missing_one() {
    for (text, path, expected) in [
        (r#"{"l":[]}"#, "$.l[*]", Some(0)),
        (r#"{"l":null}"#, "$.l[*]", Some(0)),
        (r#"{"m":[1]}"#, "$.l[*]", None),
        (r#"{"l":"[1]"}"#, "$.l[*]", None),
        (r#"{"l":{"a":1}}"#, "$.l[0:]", None),
        (r#"[{"l":[1]},{"l":"[1]"}]"#, "$[*].l[*]", None),
        (r#"[{"a":1}]"#, "$.a", None),
        (r#"{"n":1,"l":[1,2]}"#, "$.*[*]", Some(2)),
        (r#"{"l":[{"l":[1]}]}"#, "$..l[*]", Some(2)),
        ("[1]", "$[0,0]", Some(1)),
        ("{}", "$", Some(1)),
    ] {
        assert_eq!(items(&json(text), path), expected, "{path} in {text}");
    }
}

#[test]
fn cutting_leaves_what_the_application_would_have_written() {
    for (text, expected) in [
        ("[0,1,0,0,2,0]", "[1,2]"),
        ("[\n  0,\n  1.0e1,\n  0,\n  0\n]", "[\n  1.0e1\n]"),
        ("[ 0\n, 1\n, 0\n]", "[ 1\n]"),
        ("[\n  0,\n  0\n]", "[]"),
        (r#"{"a": 0, "b": [[0], 0], "\u0063": "\/", "d": 0}"#, r#"{"b": [[]], "\u0063": "\/"}"#),
    ] {
        assert_eq!(without(&json(text), "$..[?@ == 0]"), expected);
    }
    assert!(removing(&json("[]"), "$").unwrap_err().is_nothing_left());
}

#[test]
fn a_new_value_keeps_the_type_where_it_can() {
    let document = json(r#"[9,"9",{"a":9}]"#);
    assert_eq!(with_text(&document, "$..*", "2"), r#"[2,"2","2"]"#);
    assert_eq!(with_text(&document, "$[0]", "1,\"é"), r#"["1,\"\u00e9","9",{"a":9}]"#);
}

#[test]
fn nesting_is_limited_and_uses_no_stack() {
    let nested = |depth| format!("{}1{}", "[".repeat(depth), "]".repeat(depth));
    assert_eq!(nodes(&json(&nested(64)), "$..*").len(), 64);
    assert_refused(parse("application/json", nested(65)), "limit of 64 levels");
    let twice = format!("[{0},{0}]", nested(100_000));
    let deep =
        Document::from_bytes(Format::Json, twice.into(), Limits { depth: usize::MAX, ..LIMITS }).unwrap();
    assert_eq!(nodes(&deep, "$[?@ == $[0]]").len(), 2);
}

#[test]
fn tiny_values_cannot_fill_the_memory() {
    let limits = Limits { bytes: 1 << 20, ..LIMITS };
    let text = format!("[{}0]", "0,".repeat(200_000));
    assert_refused(Document::from_bytes(Format::Json, text.into(), limits), "131072 nodes");
}
