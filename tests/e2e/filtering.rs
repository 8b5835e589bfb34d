//! What is kept is kept byte for byte, and a reply that cannot be filtered is not sent.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http::Method;
use postern_tests::{Answer, App, Ask, Gateway, reply};

use crate::common::{SOAP_11, SOAP_12, envelope, ordered};

const ROUTES: &str = r##"
namespaces: { r: "urn:example:repository" }
routes:
  - name: xml
    match: { path: /xml }
    upstream: app
    after: &xml
      policy: orders
      items: { xpath: "//r:list/r:item | //r:item/r:item" }
      total: { xpath: "//r:list/@total" }
      attributes: { resource.do: { xpath: "r:do" } }
  - name: json
    match: { path: /json }
    upstream: app
    after: &json
      policy: orders
      items: { json: "$.items[*]" }
      total: { json: $.total, header: x-count }
      attributes: { resource.do: { json: $.do } }
  - name: html
    match: { path: /html }
    upstream: app
    after:
      policy: orders
      items: { css: "#records tr.record" }
      total: { css: "#count" }
      attributes: { resource.do: { css: "td.do, @data-do" } }
  - name: context
    match: { path: /context }
    upstream: app
    after:
      policy: orders
      items: { xpath: "//ward/bed" }
      attributes: { resource.do: { xpath: "../@do | /wards/@do" } }
  - name: send-xml
    match: { path: /send/xml }
    upstream: app
    before: &allowed { policy: orders, attributes: { action.do: { value: permit } } }
    request: *xml
  - name: send-json
    match: { path: /send/json }
    upstream: app
    before: *allowed
    request: *json
  - name: envelope
    match: { path: /enclosed }
    upstream: app
    after:
      <<: *xml
      inside:
        base64: { xpath: "r:content" }
        items: { xpath: "/letter | /letter/line" }
        total: { xpath: "/letter/@lines" }
        attributes: { resource.do: { xpath: "@do" } }
"##;

type Staged = (u16, Vec<(&'static str, String)>, Bytes);

/// A gateway with filtering routes, before an application that replies as the test tells it to.
pub struct Stage {
    pub gateway: Gateway,
    pub app: App,
    next: Arc<Mutex<Staged>>,
}

impl Stage {
    pub fn new() -> Self {
        let next = Arc::new(Mutex::new((204, Vec::new(), Bytes::new())));
        let staged: Arc<Mutex<Staged>> = next.clone();
        let app = App::new(move |_| {
            let (status, headers, body) = staged.lock().unwrap().clone();
            let mut reply = reply(status, "", body);
            reply.headers_mut().clear();
            for (name, value) in headers {
                reply.headers_mut().append(name, value.parse().unwrap());
            }
            reply
        });
        Self { gateway: ordered(&app, ROUTES), app, next }
    }

    pub fn answer_with(&self, status: u16, headers: &[(&'static str, &str)], body: impl AsRef<[u8]>) {
        let headers = headers.iter().map(|(name, value)| (*name, (*value).to_owned())).collect();
        *self.next.lock().unwrap() = (status, headers, Bytes::copy_from_slice(body.as_ref()));
    }

    /// What the caller gets when the application gives this reply.
    pub async fn filter(&self, path: &str, content_type: &str, body: impl AsRef<[u8]>) -> Answer {
        self.answer_with(200, &[("content-type", content_type)], body);
        self.gateway.get(path).ask().await
    }

    pub async fn assert_withheld(&self, answer: &Answer, cause: &str) {
        assert_eq!(answer.status, 502, "{cause}: {answer:?}");
        assert!(!answer.text().contains("secret"), "{answer:?}");
        let logged = self.gateway.cause(answer).await;
        assert!(logged.contains(cause), "`{logged}` does not name `{cause}`");
    }
}

pub const KEPT: &str = "<r:item><r:do>permit</r:do>open</r:item>";
pub const DENIED: &str = "<r:item><r:do>deny</r:do>secret</r:item>";
pub const JSON: &str = r#"{"total":2,"items":[{"do":"deny","text":"secret"},{"do":"permit"}]}"#;
pub const JSON_LEFT: &str = r#"{"total":1,"items":[{"do":"permit"}]}"#;

pub fn list(items: &str) -> String {
    envelope(SOAP_11, &format!("<r:list>{items}</r:list>"))
}

#[tokio::test]
async fn what_is_kept_is_kept_byte_for_byte() {
    let stage = Stage::new();
    let odd =
        "<r:item  a = '&#x41;\"' ><!-- c --><r:do>permit</r:do><e></e><![CDATA[<]]>&apos;<?p?></r:item >";
    let xml = |items: &[&str]| {
        format!("<?xml version='1.0'?>\r\n{}\r\n", list(&format!("\r\n\t{}\r\n", items.join("\r\n\t"))))
    };
    let answer = stage.filter("/xml", "text/xml", xml(&[DENIED, odd, DENIED, DENIED, KEPT, DENIED])).await;
    assert_eq!(answer.text(), xml(&[odd, KEPT]));
    assert_eq!(answer.header("content-length").unwrap(), answer.body.len().to_string());

    let odd =
        r#"{ "z":123456789012345678901234567890.10E+2, "d\u006f" : "p\u0065rmit", "a":"\/\ud83d\ude00é" }"#;
    let json = |items: &[&str]| format!("{{\"items\": [\n  {}\n] , \"n\": -0.0}}\n", items.join(",\n  "));
    let denied = r#"{"do":"deny"}"#;
    let answer = stage.filter("/json", "application/json", json(&[denied, odd, denied, odd, denied])).await;
    assert_eq!(answer.text(), json(&[odd, odd]));
}

#[tokio::test]
async fn items_nest_and_each_list_has_its_own_total() {
    let holding = |order: &str, inner: &str| format!("<r:item><r:do>{order}</r:do>{inner}</r:item>");
    let lists = |lists: [(u32, String); 3]| {
        envelope(
            SOAP_12,
            &lists.map(|(total, items)| format!("<r:list total='{total}'>{items}</r:list>")).concat(),
        )
    };
    let first = holding("permit", &format!("{DENIED}{KEPT}")) + &holding("deny", KEPT);
    let given = lists([(2, first), (0, String::new()), (40, [KEPT, DENIED, KEPT].concat())]);
    let answer = Stage::new().filter("/xml", "application/soap+xml", given).await;
    assert_eq!(answer.text(), lists([(1, holding("permit", KEPT)), (0, String::new()), (2, KEPT.repeat(2))]));
}

#[tokio::test]
async fn an_attribute_may_come_from_outside_the_item() {
    let stage = Stage::new();
    let wards = "<wards><ward do='deny'><bed/></ward><ward do='permit'><bed/></ward></wards>";
    let answer = stage.filter("/context", "text/xml", wards).await;
    assert_eq!(answer.text(), "<wards><ward do='deny'></ward><ward do='permit'><bed/></ward></wards>");
    let wards = "<wards do='permit'><ward><bed/></ward></wards>";
    assert_eq!(stage.filter("/context", "text/xml", wards).await.text(), wards);
}

#[tokio::test]
async fn a_page_is_filtered_by_css() {
    let page = |count, rows: &str| {
        format!("<!DOCTYPE html><P id=count>{count} found<TABLE ID=records>{rows}\n</TABLE>")
    };
    let (kept, denied) = (
        "\n<TR class='odd record'><TD class=do> permit <TD>&eacute;",
        "\n<tr class=record data-do=deny><td>secret",
    );
    let stage = Stage::new();
    let answer = stage.filter("/html", "text/html", page(3, &[denied, kept, denied].concat())).await;
    assert_eq!(answer.text(), page(1, kept));
    let moved = page(1, denied).replace("records", "renamed");
    stage.assert_withheld(&stage.filter("/html", "text/html", moved).await, "container").await;
}

#[tokio::test]
async fn a_reply_that_cannot_be_filtered_is_not_sent() {
    let stage = Stage::new();
    let xml = list(DENIED);
    for (path, content_type, body, cause) in [
        ("/xml", "text/xml", xml.replace("</r:list>", ""), "not well-formed"),
        ("/xml", "text/xml", format!("<!DOCTYPE a>{xml}"), "DTD"),
        ("/xml", "text/plain", xml.clone(), "Content-Type"),
        ("/xml", "application/json", JSON.into(), "Content-Type"),
        ("/xml", "text/xml; charset=ebcdic", xml.clone(), "charset"),
        ("/xml", "text/xml", xml.replace("repository", "repository:v2"), "container"),
        ("/xml", "text/xml", xml.replace("r:item", "item"), "container"),
        ("/xml", "text/xml", xml.replace("secret", "secret<r:do>permit</r:do>"), "more than one value"),
        ("/xml", "text/xml", String::new(), "root element is missing"),
        ("/json", "application/json", JSON.replace("items", "records"), "container"),
        ("/json", "application/json", r#"{"items":"secret"}"#.into(), "container"),
        ("/json", "application/json", JSON.replace("]}", r#"],"items":[]}"#), "repeated key"),
        ("/json", "application/json", JSON.repeat(2), "after the value"),
    ] {
        stage.assert_withheld(&stage.filter(path, content_type, body).await, cause).await;
    }
    let json = ("content-type", "application/json");
    for (status, headers, cause) in [
        (200, &[][..], "no Content-Type"),
        (200, &[json, ("content-encoding", "compress")], "Content-Encoding"),
        (500, &[json, ("content-encoding", "compress")], "Content-Encoding"),
        (200, &[json, ("content-encoding", "gzip")], "not valid gzip"),
        (206, &[json, ("content-range", "bytes 0-66/900")], "206"),
    ] {
        stage.answer_with(status, headers, JSON);
        stage.assert_withheld(&stage.gateway.get("/json").ask().await, cause).await;
    }
}

#[tokio::test]
async fn the_applications_own_errors_pass_and_are_filtered_if_they_hold_items() {
    let stage = Stage::new();
    let fault = |detail: &str| envelope(SOAP_11, &format!("<s:Fault><detail>{detail}</detail></s:Fault>"));
    let with_list = |items: &str| fault(&format!("<r:list>{items}</r:list>"));
    for (path, status, content_type, body, expected) in [
        ("/xml", 500, "text/xml", fault("no"), None),
        ("/xml", 200, "text/xml", fault("no"), None),
        ("/xml", 500, "text/xml", with_list(&[DENIED, KEPT].concat()), Some(with_list(KEPT))),
        ("/xml", 404, "text/html", "<!DOCTYPE html><p>Not here".into(), None),
        ("/json", 302, "text/plain", "Moved".into(), None),
        ("/json", 204, "text/plain", String::new(), None),
        ("/json", 422, "application/problem+json", r#"{"title":"No"}"#.into(), None),
        ("/json", 409, "application/json", JSON.into(), Some(JSON_LEFT.into())),
        ("/json", 500, "text/plain", JSON.into(), Some(JSON_LEFT.into())),
    ] {
        stage.answer_with(status, &[("content-type", content_type)], &body);
        let answer = stage.gateway.get(path).ask().await;
        assert_eq!((answer.status, answer.text()), (status, &*expected.unwrap_or(body)));
    }
}

#[tokio::test]
async fn ranges_validators_and_head_tell_nothing_of_what_was_removed() {
    let stage = Stage::new();
    let revealing =
        ["etag", "last-modified", "accept-ranges", "content-md5", "content-digest", "x-total-count"];
    let mut headers =
        vec![("content-type", "application/json"), ("cache-control", "public"), ("x-count", "2")];
    headers.extend(revealing.map(|name| (name, "2")));
    stage.answer_with(200, &headers, JSON);
    let conditions =
        ["range", "if-range", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];
    for (method, body) in [(Method::GET, JSON_LEFT), (Method::HEAD, "")] {
        let request = stage.gateway.request(method, "/json");
        let answer =
            conditions.iter().fold(request, |request, name| request.header(*name, "bytes=0-9")).ask().await;
        assert_eq!((answer.status, answer.text()), (200, body));
        assert_eq!(answer.header("content-length").unwrap(), JSON_LEFT.len().to_string());
        assert_eq!((answer.header("x-count"), answer.header("cache-control")), (Some("1"), Some("no-store")));
        assert_eq!(revealing.map(|name| answer.header(name)), [None; 6]);
        let seen = stage.app.last();
        assert_eq!(conditions.map(|name| seen.header(name)), [None; 6]);
    }
}

#[tokio::test]
async fn a_request_is_filtered_before_it_is_forwarded() {
    let stage = Stage::new();
    let send = stage.gateway.post("/send/json", "application/json", JSON).header("content-md5", "stale");
    assert_eq!(send.ask().await.status, 204);
    let seen = stage.app.last();
    assert_eq!(
        (seen.text(), seen.header("x-count"), seen.header("content-md5")),
        (JSON_LEFT, Some("1"), None)
    );
    assert_eq!(seen.header("content-length").unwrap(), JSON_LEFT.len().to_string());

    for (content_type, body, cause) in [
        ("text/plain", JSON.to_owned(), "Content-Type"),
        ("application/json", JSON.replace("items", "things"), "container"),
        ("application/json", JSON.replace("items", "Items"), "letter case"),
        ("application/json", JSON.replace("]}", r#"],"ITEMS":[1]}"#), "letter case"),
    ] {
        let answer = stage.gateway.post("/send/json", content_type, body).ask().await;
        assert_eq!(answer.status, 400);
        assert!(answer.text().contains(cause), "{answer:?}");
    }
    assert_eq!(stage.app.seen().len(), 1);
}

#[tokio::test]
async fn a_document_in_base64_is_filtered_inside_its_item() {
    use base64::prelude::{BASE64_STANDARD, Engine};
    let item = |order: &str, content: &str| {
        format!("<r:item><r:do>{order}</r:do><r:content>{content}</r:content></r:item>")
    };
    let letter = |order: &str, lines: &[&str]| {
        let text: String = lines.iter().map(|order| format!("<line do='{order}'>é</line>")).collect();
        BASE64_STANDARD.encode(format!("<letter do='{order}' lines='{}'>{text}</letter>", lines.len()))
    };
    let wrapped = |text: String| format!("{}\r\n  {}\n", &text[..8], &text[8..]);
    let untouched = item("permit", &wrapped(letter("permit", &["permit"])));
    let given = [
        item("permit", &wrapped(letter("permit", &["deny", "permit", "deny"]))),
        item("deny", "not even base64"),
        item("permit", &letter("deny", &["permit"])),
        untouched.clone(),
    ];
    let stage = Stage::new();
    let answer = stage.filter("/enclosed", "text/xml", list(&given.concat())).await;
    assert_eq!(answer.text(), list(&(item("permit", &letter("permit", &["permit"])) + &untouched)));

    let encoded = |text| BASE64_STANDARD.encode(text);
    for (content, cause) in
        [("secret!".into(), "base64"), (encoded("%PDF"), "well-formed"), (encoded("<memo/>"), "container")]
    {
        let answer = stage.filter("/enclosed", "text/xml", list(&item("permit", &content))).await;
        stage.assert_withheld(&answer, cause).await;
    }
}
