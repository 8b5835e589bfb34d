//! Messages as real stacks write them give the same result as clean ones, in requests and replies.

use std::io::Write;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use postern_tests::{App, Ask, Raw, exchange};

use crate::common::{SOAP_11, SOAP_12, envelope, ordered, status_of};
use crate::filtering::{DENIED, JSON, JSON_LEFT, KEPT, Stage, list};

/// Sends `body` through a filter as a reply and as a request. Both must come out as `left`.
async fn assert_filtered(
    stage: &Stage,
    path: &str,
    headers: &[(&'static str, &str)],
    body: &[u8],
    left: &[u8],
) {
    stage.answer_with(200, headers, body);
    let answer = stage.gateway.get(path).ask().await;
    assert_eq!(answer.body.escape_ascii().to_string(), left.escape_ascii().to_string(), "{headers:?}");
    assert_eq!(
        (answer.header("content-type"), answer.header("content-encoding")),
        (Some(headers[0].1), None)
    );

    let request = stage.gateway.post(&format!("/send{path}"), headers[0].1, body.to_vec());
    let answer =
        headers[1..].iter().fold(request, |request, (name, value)| request.header(*name, *value)).ask().await;
    assert_eq!(answer.status, 200, "{headers:?}: {answer:?}");
    let seen = stage.app.last();
    assert_eq!((&*seen.body, seen.header("content-encoding")), (left, None), "{headers:?}");
}

fn written<W: Write>(mut writer: W, bytes: &[u8]) -> W {
    writer.write_all(bytes).unwrap();
    writer
}

#[tokio::test]
async fn every_content_coding_is_read() {
    let (stage, json, level) = (Stage::new(), JSON.as_bytes(), Compression::fast());
    let gzip = |bytes: &[u8]| written(GzEncoder::new(Vec::new(), level), bytes).finish().unwrap();
    let zstd = zstd::encode_all(json, 1).unwrap();
    for (coding, body) in [
        ("gzip", gzip(json)),
        ("X-GZIP", [gzip(&json[..9]), gzip(&json[9..])].concat()),
        ("deflate", written(ZlibEncoder::new(Vec::new(), level), json).finish().unwrap()),
        ("deflate", written(DeflateEncoder::new(Vec::new(), level), json).finish().unwrap()),
        ("br", written(brotli::CompressorWriter::new(Vec::new(), 4096, 1, 22), json).into_inner()),
        ("zstd, gzip", gzip(&zstd)),
        ("zstd", zstd),
        ("identity", json.to_vec()),
    ] {
        let headers = [("content-type", "application/json"), ("content-encoding", coding)];
        assert_filtered(&stage, "/json", &headers, &body, JSON_LEFT.as_bytes()).await;
    }
}

#[tokio::test]
async fn every_charset_is_read_and_kept() {
    type Encode = fn(&str) -> Vec<u8>;
    let utf8: Encode = |text| text.into();
    let little: Encode = |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Encode = |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let western: Encode = |text| text.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect();
    let declared = |label| format!("<?xml version=\"1.0\" encoding=\"{label}\"?>");
    let stage = Stage::new();
    for (content_type, start, encode, sample) in [
        ("TEXT/XML;CHARSET=\"UTF-8\"", "\u{FEFF}".into(), utf8, "é😀"),
        ("application/soap+xml", declared("utf-16"), utf8, "é"),
        ("text/xml; charset=utf-16", "\u{FEFF}".into(), little, "é😀"),
        ("text/xml; charset=UTF-16", format!("\u{FEFF}{}", declared("UTF-16")), big, "é😀"),
        ("application/xml", declared("UTF-16BE"), big, "é"),
        ("text/xml ; charset=ISO-8859-1", String::new(), western, "é"),
        ("application/vnd.records+XML", declared("iso-8859-1"), western, "é"),
        ("text/xml", declared("Windows-1252"), western, "é€"),
    ] {
        let kept = KEPT.replace("open", sample);
        let (body, left) = (start.clone() + &list(&format!("{DENIED}{kept}")), start + &list(&kept));
        assert_filtered(&stage, "/xml", &[("content-type", content_type)], &encode(&body), &encode(&left))
            .await;
    }
    for (content_type, start, encode) in [
        ("Application/JSON", "\u{FEFF}", utf8),
        ("application/fhir+json;charset=utf-16", "\u{FEFF}", little),
        ("text/json; charset=windows-1252", "", western),
    ] {
        let [body, left] =
            [JSON, JSON_LEFT].map(|json| encode(&format!("{start}{}", json.replace("\"}]", "\",\"é\":1}]"))));
        assert_filtered(&stage, "/json", &[("content-type", content_type)], &body, &left).await;
    }
}

#[tokio::test]
async fn a_namesake_in_another_namespace_is_passed_over_in_a_reply_and_refused_in_a_request() {
    let stage = Stage::new();
    let kept = "<r:item><do xmlns='urn:other'>deny</do><r:do>permit</r:do></r:item>";
    stage.answer_with(200, &[("content-type", "text/xml")], list(&format!("{DENIED}{kept}")).as_bytes());
    assert_eq!(stage.gateway.get("/xml").ask().await.text(), list(kept));
    for items in [kept.to_owned(), format!("{KEPT}<item><do>deny</do></item>")] {
        let answer = stage.gateway.post("/send/xml", "application/xml", list(&items)).ask().await;
        assert!(answer.status >= 400 && answer.text().contains("another namespace"), "{answer:?}");
    }
    assert_eq!(stage.app.seen().len(), 1);
}

#[tokio::test]
async fn xml_means_the_same_however_it_is_spelled() {
    let stage = Stage::new();
    for item in [
        "<item xmlns='urn:example:repository'><do>ORDER</do></item>",
        "<ns2:item xmlns:ns2=\"urn:example:repository\" xmlns:r='urn:other'><ns2:do>ORDER</ns2:do><r:note/></ns2:item>",
        "<r:item><r:do><![CDATA[ORDER]]></r:do></r:item>",
        "<r:item>\r\n  <r:do>\r\n    ORDER\r\n  </r:do>\r\n</r:item>",
        "<r:item><r:do>SPLIT</r:do></r:item>",
    ] {
        let [kept, denied] = [("permit", "&#112;er<!-- deny -->mi&#x74;"), ("deny", "permit<!-- -->ted")]
            .map(|(order, split)| item.replace("ORDER", order).replace("SPLIT", split));
        let (body, left) = (list(&format!("{denied}{kept}")), list(&kept));
        assert_filtered(&stage, "/xml", &[("content-type", "text/xml")], body.as_bytes(), left.as_bytes())
            .await;
    }
}

#[tokio::test]
async fn a_denied_items_attachment_goes_with_it() {
    let stage = Stage::new();
    let mtom = "<xop:Include xmlns:xop='http://www.w3.org/2004/08/xop/include' href='cid:ID%40example.org'/>";
    for (root_type, link) in [
        ("application/xop+xml", mtom),
        ("text/xml", "<r:scan href='cid:ID@example.org'/>"),
        ("text/xml", "<r:scan>cid:ID@example.org</r:scan>"),
    ] {
        let package = |orders: &[&str]| {
            let item = |order: &&str| {
                format!("<r:item><r:do>{order}</r:do><r:data>{}</r:data></r:item>", link.replace("ID", order))
            };
            let part = |id: &str, kind: &str| {
                format!("\r\n--uuid:1\r\nContent-Type: {kind}\r\nContent-Id: <{id}@example.org>\r\n\r\n")
            };
            let mut body =
                (part("root", root_type) + &list(&orders.iter().map(item).collect::<String>())).into_bytes();
            for order in orders {
                body.extend(
                    [part(order, "image/png").as_bytes(), b"\xFF\0\r\n--", order.as_bytes()].concat(),
                );
            }
            [&*body, b"\r\n--uuid:1--\r\n"].concat()
        };
        let content_type = format!(
            "multipart/related; type=\"{root_type}\"; boundary=\"uuid:1\"; start=\"<root@example.org>\""
        );
        let headers = [("content-type", content_type.as_str())];
        assert_filtered(&stage, "/xml", &headers, &package(&["deny", "permit"]), &package(&["permit"])).await;
    }
}

#[tokio::test]
async fn a_multiref_reply_is_filtered_with_what_it_refers_to_and_a_request_is_refused_by_name() {
    let encoded = |orders: &[&str]| {
        let each = |text: &str| orders.iter().map(|order| text.replace("ID", order)).collect::<String>();
        let array = format!(
            "xmlns:e='http://schemas.xmlsoap.org/soap/encoding/' e:arrayType='r:Item[{}]'",
            orders.len()
        );
        let values =
            each("<multiRef id='ID'><r:do href='#do-ID'/></multiRef><multiRef id='do-ID'>ID</multiRef>");
        envelope(SOAP_11, &format!("<r:list {array}>{}</r:list>{values}", each("<r:item href='#ID'/>")))
    };
    let (stage, body) = (Stage::new(), encoded(&["deny", "permit"]));
    assert_eq!(stage.filter("/xml", "text/xml", &body).await.text(), encoded(&["permit"]));
    let answer = stage.gateway.post("/send/xml", "text/xml", body).ask().await;
    assert!(answer.text().contains("multiRef"), "{answer:?}");
    assert_eq!(stage.app.seen().len(), 1);
}

#[tokio::test]
async fn chunks_continue_and_http_1_0_change_nothing() {
    let stage = Stage::new();
    let head = |version: &str, more: &str| {
        format!(
            "POST /send/json HTTP/{version}\r\nHost: a\r\nConnection: close\r\nContent-Type: application/json\r\n{more}\r\n"
        )
    };
    let mut raw = Raw::connect(stage.gateway.address()).await;
    raw.send(head("1.1", "Transfer-Encoding: Chunked\r\nExpect: 100-Continue\r\n")).await;
    assert_eq!(status_of(&raw.until("\r\n\r\n").await), 100);
    raw.send(JSON.chars().map(|c| format!("1;x=y\r\n{c}\r\n")).collect::<String>() + "0\r\nX-Sum: 1\r\n\r\n")
        .await;
    assert_eq!(status_of(&raw.rest().await), 204);
    let old = head("1.0", &format!("Content-Length: {}\r\n", JSON.len())) + JSON;
    assert_eq!(status_of(&exchange(stage.gateway.address(), old).await), 204);
    assert_eq!(stage.app.seen().iter().map(|seen| seen.text()).collect::<Vec<_>>(), [JSON_LEFT; 2]);

    stage.answer_with(200, &[("content-type", "application/json"), ("transfer-encoding", "chunked")], JSON);
    let answer = exchange(stage.gateway.address(), "GET /json HTTP/1.0\r\n\r\n").await;
    assert!(answer.ends_with(&format!("\r\n\r\n{JSON_LEFT}")), "{answer}");
}

const READING: &str = r#"
namespaces: { r: "urn:example:repository" }
routes:
  - name: soap
    match: { path: /soap, soap: "r:Read" }
    upstream: app
    before: { policy: orders, attributes: { action.do: { xpath: "//r:Read/r:do" } } }
  - name: form
    match: { path: /form }
    upstream: app
    before: { policy: orders, attributes: { action.do: { form: dö } } }
"#;

#[tokio::test]
async fn a_soap_action_may_be_written_in_any_way_but_must_name_the_operation() {
    let app = App::serving("text/xml", "<done/>");
    let gateway = ordered(&app, READING);
    let call = |version| envelope(version, "<r:Read><r:do>permit</r:do></r:Read>");
    let addressed = |action: &str| {
        let header = format!(
            "<a:Action xmlns:a='http://www.w3.org/2005/08/addressing' s:mustUnderstand='1'>{action}</a:Action>"
        );
        call(SOAP_12).replace("<s:Body>", &format!("<s:Header>{header}</s:Header><s:Body>"))
    };
    for (action, passes) in [("urn:example/Read", true), ("", true), ("urn:example/Delete", false)] {
        let old = || gateway.post("/soap", "text/xml", call(SOAP_11));
        let package = format!("--b\r\nContent-Type: text/xml\r\n\r\n{}\r\n--b--", call(SOAP_11));
        for request in [
            old().header("SOAPAction", action),
            old().header("SOAPAction", format!("\"{action}\"")),
            gateway.post("/soap", "multipart/related; boundary=b", package).header("SOAPAction", action),
            gateway.post("/soap", &format!("application/soap+xml;Action=\"{action}\""), call(SOAP_12)),
            gateway.post("/soap", "application/soap+xml", addressed(action)),
        ] {
            let answer = request.ask().await;
            assert!(
                answer.text().contains(if passes { "<done/>" } else { "does not name the operation" }),
                "{answer:?}"
            );
        }
    }
    assert_eq!(gateway.post("/soap", "text/xml", call(SOAP_11)).ask().await.status, 200);
    assert_eq!(app.seen().len(), 11);
}

#[tokio::test]
async fn a_form_is_read_in_either_encoding_and_forwarded_as_it_came() {
    let app = App::serving("text/plain", "done");
    let gateway = ordered(&app, READING);
    let file =
        "Content-Disposition: form-data; name=\"scan\"; filename=\"C:\\scans\\a;b.txt\"\r\n\r\ndö=permit";
    let multipart = format!(
        "--b\r\n{file}\r\n--b\r\ncontent-disposition: Form-Data; name=\"dö\"\r\n\r\nORDER\r\n--b--\r\n"
    );
    for (content_type, form) in [
        ("application/x-www-form-urlencoded", "a=%FF&&d%C3%B6=+ORDER&b"),
        ("Application/X-WWW-Form-URLEncoded; charset=ISO-8859-1", "d%f6=ORDER"),
        ("multipart/form-data; boundary=\"b\"", &multipart),
    ] {
        for (order, status) in [("permit", 200), ("deny", 403)] {
            let answer = gateway.post("/form", content_type, form.replace("ORDER", order)).ask().await;
            assert_eq!(answer.status, status, "{form}: {answer:?}");
        }
        assert_eq!(app.last().text(), form.replace("ORDER", "permit"));
    }
}
