use super::*;

fn xml(text: &str) -> Document {
    parse("text/xml", text).unwrap()
}

#[test]
fn what_is_not_well_formed_is_refused_with_the_cause() {
    for (text, cause) in [
        ("", "root element is missing"),
        ("text<a/>", "root element is missing"),
        ("<a>", "ends inside an element"),
        ("<a></b>", "does not match"),
        ("<a></ab>", "does not match"),
        ("<a/><a/>", "after the root"),
        ("<a/>text", "after the root"),
        ("<a b/>", "no quoted value"),
        ("<a b=1/>", "no quoted value"),
        ("<a b='<'/>", "not closed"),
        ("<a b='1'c='2'/>", "not closed"),
        ("<a b='1' b='2'/>", "repeated"),
        ("<a xmlns:p='u' xmlns:q='u' p:b='1' q:b='2'/>", "repeated"),
        ("<a xmlns='u' xmlns='v'/>", "repeated"),
        ("<p:a/>", "not declared"),
        ("<a><b xmlns:p='u'/><p:c/></a>", "not declared"),
        ("<a p:b='1'/>", "not declared"),
        ("<a xmlns:p=''/>", "without a namespace"),
        ("<a xmlns:xml='u'/>", "reserved"),
        ("<a:b:c xmlns:a='u'/>", "not closed"),
        ("<1/>", "name is expected"),
        ("<a>&nbsp;</a>", "reference"),
        ("<a>&#0;</a>", "reference"),
        ("<a>&#xD800;</a>", "reference"),
        ("<a>&#+65;</a>", "reference"),
        ("<a>& b</a>", "reference"),
        ("<a>]]></a>", "CDATA"),
        ("<a><![CDATA[</a>", "CDATA"),
        ("<a><!-- -- --></a>", "comment"),
        ("<a><!--></a>", "comment"),
        ("<a>\u{1}</a>", "forbids"),
        ("<a>\u{FFFF}</a>", "forbids"),
        (" <?xml version='1.0'?><a/>", "very start"),
        ("<?xml version='2.0'?><a/>", "declaration"),
        ("<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", "DTD"),
    ] {
        assert_refused(parse("text/xml", text), cause);
    }
}

#[test]
fn a_repeat_is_found_among_many_attributes() {
    let many: String = (0..500).map(|n| format!(" a{n}=''")).collect();
    assert_eq!(values(&xml(&format!("<a{many}/>")), "/a/@*").len(), 500);
    assert_refused(parse("text/xml", format!("<a{many} a250=''/>")), "repeated");
}

#[test]
fn text_is_read_whole_however_it_is_split() {
    for content in ["a<!-- -->b&lt;", "<![CDATA[a]]>b<![CDATA[<]]>", "\r\n &#97;<?p?>&#x62;&#60;\t"] {
        let document = xml(&format!("<a>{content}</a>"));
        assert_eq!(values(&document, "/a"), ["ab<"]);
        assert_eq!(values(&document, "/a/text()"), ["ab<"]);
        assert_eq!(nodes(&document, "/a[. = 'ab<']").len(), 1);
    }
}

#[test]
fn only_the_white_space_of_xml_is_trimmed() {
    assert_eq!(values(&xml("<a> \u{A0}1\r\n2 </a>"), "a"), ["\u{A0}1\n2"]);
    assert_eq!(values(&xml("<a b='1\r\n2&#10;3'/>"), "a/@b"), ["1 2\n3"]);
}

#[test]
fn names_match_by_namespace_and_never_by_prefix() {
    let document = xml("<a xmlns='urn:r' xmlns:r='urn:other'><b>1</b><r:b>2</r:b><b xmlns=''>3</b></a>");
    assert_eq!(values(&document, "/r:a/r:b"), ["1"]);
    assert_eq!(values(&document, "/r:a/b"), ["3"]);
    assert_eq!(values(&document, "/*/*:b"), ["1", "2", "3"]);
    assert_eq!(values(&document, "//@*"), [""; 0]);
}

#[test]
fn predicates_compare_attributes_children_and_positions() {
    let document = xml("<l><i k='a'><n>1</n></i><i k='b'><n> 2 </n><n>3</n></i><i><n>10</n></i></l>");
    for (path, expected) in [
        ("//i[@k='b']/n", &["2", "3"][..]),
        ("//i[not(@k)]", &["10"]),
        ("//i[@k!='a']/@k", &["b"]),
        ("//i[n='2']/@k", &["b"]),
        ("//i[n > 2 and n < 10]/@k", &["b"]),
        ("//i[n=1 or (n=10)]", &["1", "10"]),
        ("//n[1]", &["1", "2", "10"]),
        ("/descendant::n[2]", &["2"]),
        ("//i[last()] | //i[position() < 2]", &["1", "10"]),
        ("//i[@k][2]/n[last()]", &["3"]),
        ("//i[count(n) = 2]/@k", &["b"]),
        ("//*[local-name()='n'][starts-with(., '1')]", &["1", "10"]),
        ("//n[contains(../@k, 'b')][string-length() = 1]", &["2", "3"]),
        ("//n[.=3]/ancestor::*[1]/@k", &["b"]),
    ] {
        assert_eq!(values(&document, path), expected, "{path}");
    }
}

#[test]
fn what_is_not_supported_does_not_load() {
    for (path, cause) in [
        ("", "expected a name"),
        ("/", "expected a name"),
        ("a/", "expected a name"),
        ("x:a", "prefix `x`"),
        ("a/following-sibling::b", "axis `following-sibling`"),
        ("//comment()", "`comment()`"),
        ("string(a)", "`string()`"),
        ("a[matches(., 'x')]", "`matches()`"),
        ("a[1 + 1]", "character 5: expected `]`"),
        ("a[$v]", "found `$`"),
        ("a[b = 'c]", "closing quote"),
        ("a[not()]", "number of arguments"),
        ("a[count('b')]", "takes a path"),
        ("(a)[1]", "found `(`"),
    ] {
        assert_refused(xpath(path), cause);
    }
    assert_refused(xpath(&"a[".repeat(100)), "nests too deeply");
    for path in ["//a/@b", "//a/text()", ".", "//a | //b/.."] {
        assert_refused(Items::new(xpath(path).unwrap()), "items are elements");
    }
}

#[test]
fn items_of_a_long_list_each_reach_their_own_context() {
    let list = |owner| format!("<list>{}<owner>{owner}</owner></list>", "<i><n/></i>".repeat(300));
    let document = xml(&format!("<all year='1'>{}{}</all>", list("ann"), list("bo")));
    let (relative, absolute) =
        (xpath("n/../../owner").unwrap(), xpath("/all/@year | ancestor::*/owner").unwrap());
    for (at, item) in nodes(&document, "//i").into_iter().enumerate() {
        let mut seen = String::new();
        for selector in [&relative, &absolute] {
            document.values(item, selector, &mut |value| seen.push_str(value)).unwrap();
        }
        assert_eq!(seen, if at < 300 { "ann1ann" } else { "bo1bo" });
    }
}

#[test]
fn an_empty_list_is_told_from_a_missing_one() {
    for (text, path, expected) in [
        ("<l xmlns='urn:r'/>", "//r:l/r:i", Some(0)),
        ("<m xmlns='urn:r'><i/></m>", "//r:l/r:i", None),
        ("<l xmlns='urn:new'><i/></l>", "//r:l/r:i", None),
        ("<r:l xmlns:r='urn:r'><i/></r:l>", "//r:l/r:i", None),
        ("<l><i k='b'/></l>", "/l/i[@k='a']", Some(0)),
        ("<l><i/></l>", "/l[@k]/i", None),
        ("<l/>", "/m/i | /l/i", Some(0)),
        ("<n/>", "/m/i | /l/i", None),
        ("<l xmlns='urn:r'/>", "//r:i", Some(0)),
        ("<l xmlns='urn:new'><j/></l>", "//r:i", None),
        ("<l xmlns='urn:r'><i xmlns=''/></l>", "//r:i", None),
        ("<l><i><i/></i></l>", "//i", Some(2)),
        ("<i/>", "/i", Some(1)),
        ("<i/>", "/i[@k]", Some(0)),
        ("<j/>", "/i", None),
    ] {
        assert_eq!(items(&xml(text), path), expected, "{path} in {text}");
    }
}

#[test]
fn a_long_list_without_items_still_has_its_container() {
    let document = xml(&format!("<l>{}</l>", "<other/>".repeat(500)));
    assert_eq!(items(&document, "//l/i"), Some(0));
}

#[test]
fn cutting_leaves_what_the_application_would_have_written() {
    for (text, expected) in [
        ("<l>\r\n  <x/>\r\n  <k/>\r\n  <x/>\r\n  <x/>\r\n</l>", "<l>\r\n  <k/>\r\n</l>"),
        ("<l><x/>\n<x/>\n<k/>\n</l>", "<l><k/>\n</l>"),
        ("<l>\n <k/>\n\n <x/>\n\n <k/>\n</l>", "<l>\n <k/>\n\n <k/>\n</l>"),
        ("<l>\n <x/>\n <x/>\n <x/>\n</l>", "<l>\n</l>"),
        ("<l><x><x/><k/></x><k><x/></k></l>", "<l><k></k></l>"),
        ("<p>one <x/> two <x/>three</p>", "<p>one two three</p>"),
        ("<p>]]<x/>></p>", "<p>]]<!---->></p>"),
    ] {
        assert_eq!(without(&xml(text), "//x"), expected);
    }
    assert_eq!(without(&xml("<a x='1' k='2'\n y='3' z='4'/>"), "a/@x | a/@y | a/@z"), "<a k='2'/>");
}

#[test]
fn the_root_cannot_be_cut() {
    assert!(removing(&xml("<a/>"), "/a").unwrap_err().is_nothing_left());
}

#[test]
fn new_text_stays_text() {
    let document = xml("<l xmlns:p='u' n='9'><p:t k='1' /><t><b>9</b></t><t/></l>");
    assert_eq!(
        with_text(&document, "/l/@n | /l/* | //b", "<'"),
        "<l xmlns:p='u' n='&lt;&#39;'><p:t k='1' >&lt;&#39;</p:t><t>&lt;&#39;</t><t>&lt;&#39;</t></l>"
    );
}

#[test]
fn a_nil_element_has_no_value() {
    let document =
        xml("<a xmlns:i='http://www.w3.org/2001/XMLSchema-instance'><b i:nil='1'/><c i:nil='true'>1</c></a>");
    assert_eq!(values(&document, "//b"), [""; 0]);
    assert_refused(values_from(&document, document.root(), "//c"), "nil but has content");
}

#[test]
fn a_caller_cannot_give_a_value_that_the_application_takes_for_nil() {
    let request = |inner: &str| {
        let text = format!("<a xmlns:i='http://www.w3.org/2001/XMLSchema-instance'>{inner}</a>");
        xml(&text).sent_by_caller().unwrap()
    };
    for inner in [
        "<b i:nil='true'><c>1</c></b>",
        "<b i:nil='true'><c id='1'/></b>",
        "<c nil='false'>1</c>",
        "<c i:nil='TRUE'>1</c>",
    ] {
        let document = request(inner);
        assert_refused(values_from(&document, document.root(), "//c"), "nil but has content");
    }
    assert_eq!(values(&request("<c i:nil='false'>1</c><c i:nil='true'/>"), "//c"), ["1"]);
    assert_eq!(values(&request("<c i:nil='true' reason='none'/>"), "//c/@reason"), ["none"]);
}

#[test]
fn a_caller_cannot_split_a_value_with_an_element() {
    let document = xml("<a>12<b>3</b></a>").sent_by_caller().unwrap();
    assert_refused(values_from(&document, document.root(), "/a"), "both text and elements");
}

#[test]
fn a_caller_cannot_give_a_value_in_another_namespace() {
    let request = |inner: &str| xml(&format!("<r:a xmlns:r='urn:r' xmlns:q='urn:q'>{inner}</r:a>"));
    for (inner, path) in [
        ("<id>2</id><r:id>1</r:id>", "/r:a/r:id"),
        ("<q:id>2</q:id>", "//r:id"),
        ("<q:id>2</q:id><id>1</id>", "/r:a/id"),
        ("<q:b><r:id>2</r:id></q:b><r:b><r:id>1</r:id></r:b>", "/r:a/r:b/r:id"),
        ("<r:b q:id='2' id='1'/>", "//r:b/@id"),
        ("<r:b><kind>x</kind><r:id>2</r:id></r:b>", "//r:b[r:kind = 'x']/r:id"),
        ("<r:b><r:id>1</r:id><hidden/></r:b>", "//r:b[not(r:hidden)]/r:id"),
        ("<b/><r:b/>", "count(//r:b)"),
    ] {
        let reply = request(inner);
        assert!(values_from(&reply, reply.root(), path).is_ok(), "{path}");
        let document = reply.sent_by_caller().unwrap();
        assert_refused(values_from(&document, document.root(), path), "another namespace");
    }
    let document = request("<id>2</id><r:id>1</r:id><q:b><q:id>3</q:id></q:b>").sent_by_caller().unwrap();
    assert_eq!(values(&document, "/r:a/r:id | /r:a/id"), ["2", "1"]);
    assert_eq!(values(&document, "/r:a/*:id"), ["2", "1"]);
    assert_eq!(values(&document, "//q:b/q:id"), ["3"]);
}

#[test]
fn a_caller_cannot_hide_an_element_behind_a_charset() {
    // In GBK the first `]` is half of a character, so the first section does not end there.
    let text = "<a><![CDATA[中]]><id>theirs</id><![CDATA[ ]]><id>mine</id></a>";
    assert_eq!(values(&xml(text), "//id"), ["theirs", "mine"]);
    let labelled = parse("text/xml; charset=gbk", text).unwrap();
    assert_eq!(values(&labelled, "//id"), ["mine"]);
    assert_refused(labelled.sent_by_caller(), "other markup");
    let marked = parse("text/xml", format!("\u{FEFF}<?xml version='1.0' encoding='GBK'?>{text}")).unwrap();
    assert_refused(marked.sent_by_caller(), "other markup");
    let honest = parse("text/xml; charset=gbk", b"<a><![CDATA[\xD6\xD0]]></a>").unwrap();
    assert_eq!(values(&honest.sent_by_caller().unwrap(), "/a"), ["中"]);
}

#[test]
fn a_soap_header_may_use_a_name_of_the_body() {
    let envelope =
        "<s:Envelope xmlns:s='http://www.w3.org/2003/05/soap-envelope' xmlns:r='urn:r' xmlns:q='urn:q'>
        <s:Header><q:id>2</q:id></s:Header><s:Body><r:a><r:id>1</r:id></r:a></s:Body></s:Envelope>";
    assert_eq!(values(&xml(envelope).sent_by_caller().unwrap(), "//r:id"), ["1"]);
}

#[test]
fn nesting_is_limited_and_uses_no_stack() {
    let nested = |depth| format!("{}1{}", "<a>".repeat(depth), "</a>".repeat(depth));
    assert_eq!(nodes(&xml(&nested(64)), "//a").len(), 64);
    assert_refused(parse("text/xml", nested(65)), "limit of 64 levels");
    let limits = Limits { depth: usize::MAX, ..LIMITS };
    let deep = Document::from_bytes(Format::Xml, nested(100_000).into(), limits).unwrap();
    assert_eq!(values(&deep, "//a//a[not(a)]"), ["1"]);
}
