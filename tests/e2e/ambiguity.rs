//! What was decided on is what is forwarded. A request that could be read in two ways is refused with the cause.

use postern_tests::{App, Ask, Gateway, exchange};

use crate::common::{SOAP_11, envelope, ordered, raw_get, status_of};

fn start() -> (Gateway, App) {
    let app = App::serving("text/plain", "records");
    let routes = r#"
namespaces: { r: "urn:example:repository" }
routes:
  - { name: open, match: { prefix: / }, upstream: app, public: true }
  - name: secret
    match: { prefix: /secret }
    upstream: app
    before: { policy: orders, attributes: { action.do: { header: x-do } } }
  - name: query
    match: { path: /query }
    upstream: app
    before: { policy: orders, attributes: { action.do: { query: do } } }
  - name: json
    match: { path: /json }
    upstream: app
    before: { policy: orders, attributes: { action.do: { json: $.do } } }
  - name: soap
    match: { path: /soap, soap: "r:List" }
    upstream: app
    before: { policy: orders, attributes: { action.do: { xpath: "//r:List/r:do" } } }
"#;
    (ordered(&app, routes), app)
}

#[tokio::test]
async fn the_path_that_was_matched_is_the_one_forwarded() {
    let (gateway, app) = start();
    for path in ["/open/../secret/1", "//secret/./1", "/%73ecret/%31", "/open/%2e%2E/secret//1"] {
        assert_eq!(status_of(&exchange(gateway.address(), raw_get(path, "")).await), 403, "{path}");
        assert_eq!(
            status_of(&exchange(gateway.address(), raw_get(path, "X-Do: permit\r\n")).await),
            200,
            "{path}"
        );
        assert_eq!(app.last().target, "/secret/1");
    }
}

#[tokio::test]
async fn a_path_that_servers_disagree_about_is_refused() {
    let (gateway, app) = start();
    for (path, cause) in [
        ("/open/..%2fsecret", "escaped slash"),
        ("/open/..%5Csecret", "backslash"),
        ("/open/..;/secret", "`;`"),
        ("/open/%252e%252e/secret", "escaped twice"),
        ("/open/..%20/secret", "disguised dot segment"),
        ("/../secret", "above the root"),
        ("/secret%00", "control character"),
        ("/%c0%afsecret", "not UTF-8"),
        ("/%zz", "malformed escape"),
        ("/SECRET/1", "letter case"),
        ("/secret./1", "at its end"),
        ("/query/", "at its end"),
    ] {
        let answer = exchange(gateway.address(), raw_get(path, "")).await;
        assert!(status_of(&answer) == 400 && answer.contains(cause), "{path}: {answer}");
    }
    assert!(app.seen().is_empty());
}

#[tokio::test]
async fn overrides_and_second_values_are_refused() {
    let (gateway, app) = start();
    for (target, headers, cause) in [
        ("/secret", "X-Do: permit\r\nX-HTTP-Method-Override: DELETE\r\n", "x-http-method-override"),
        ("/open", "X_Original_URL: /secret\r\n", "x-original-url"),
        ("/open?_method=DELETE", "", "_method"),
        ("/open", "Host: other.example\r\n", "exactly one host"),
        ("/secret", "X-Do: permit\r\nX-Do: deny\r\n", "more than one value"),
        ("/secret", "X-Do: permit\r\nX_Do: deny\r\n", "another spelling"),
        ("/query?do=permit&do=deny", "", "more than one value"),
        ("/query?do=permit&DO=deny", "", "another spelling"),
        ("/query?do=permit&do[]=deny", "", "another spelling"),
        ("/query?do=permit&x=1;do=deny", "", "`;`"),
    ] {
        let answer = exchange(gateway.address(), raw_get(target, headers)).await;
        assert!(status_of(&answer) == 400 && answer.contains(cause), "{target} {headers}: {answer}");
    }
    let form = gateway.post("/query?do=permit", "application/x-www-form-urlencoded", "do=deny").ask().await;
    assert!(form.status == 400 && form.text().contains("may not be in the form"), "{form:?}");
    for end in [",x", " x", ";x=\u{e9}"] {
        let request = format!(
            "POST /query?do=permit HTTP/1.1\r\nHost: a\r\nContent-Length: 7\r\n\
             Content-Type: application/x-www-form-urlencoded{end}\r\n\r\ndo=deny"
        );
        let latin1: Vec<u8> = request.chars().map(|c| c as u8).collect();
        assert_eq!(status_of(&exchange(gateway.address(), latin1).await), 400, "{end}");
    }
    assert!(app.seen().is_empty());
}

#[tokio::test]
async fn a_json_body_is_judged_whole_or_refused() {
    let (gateway, app) = start();
    for body in [
        r#"{"do":"permit","do":"deny"}"#,
        r#"{"do":"permit","\u0064o":"deny"}"#,
        r#"{"Do":"deny"}"#,
        r#"{"do":"permit"} {}"#,
        r#"{"do":"permit""#,
    ] {
        assert_eq!(gateway.post("/json", "application/json", body).ask().await.status, 400, "{body}");
    }
    assert!(app.seen().is_empty());
    let body = r#"{ "do" : "permit", "n": 1.000 }"#;
    assert_eq!(gateway.post("/json", "application/json", body).ask().await.status, 200);
    assert_eq!(app.last().text(), body);
}

#[tokio::test]
async fn a_soap_message_names_one_operation() {
    let (gateway, app) = start();
    let list = "<r:List><r:do>permit</r:do></r:List>";
    for (action, body, cause) in [
        ("\"urn:example/Delete\"", list.to_owned(), "SOAPAction does not name the operation"),
        ("", format!("{list}<r:Delete/>"), "more than one operation"),
        ("", list.replace("</r:do>", "</r:do><r:do>deny</r:do>"), "more than one value"),
        ("", list.replace("<r:do>", "<do>deny</do><r:do>"), "another namespace"),
    ] {
        let answer = gateway
            .post("/soap", "text/xml", envelope(SOAP_11, &body))
            .header("soapaction", action)
            .ask()
            .await;
        assert!(answer.status == 500 && answer.text().contains(cause), "{answer:?}");
    }
    assert!(app.seen().is_empty());
    let call = gateway
        .post("/soap", "text/xml", envelope(SOAP_11, list))
        .header("soapaction", "\"urn:example/List\"");
    assert_eq!(call.ask().await.status, 200);
}

#[tokio::test]
async fn one_request_cannot_hide_another_in_its_framing() {
    let (gateway, app) = start();
    let hidden = "GET /secret HTTP/1.1\r\nHost: a\r\n\r\n";
    let length = hidden.len();
    for framing in [
        format!("Content-Length: {}\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n{hidden}", length + 5),
        format!("Content-Length: 0\r\nContent-Length: {length}\r\n\r\n{hidden}"),
        format!("Transfer-Encoding: chunked\r\nContent-Length: 0\r\n\r\n{length:x}\r\n{hidden}\r\n0\r\n\r\n"),
        format!("Connection: content-length\r\nContent-Length: {length}\r\n\r\n{hidden}"),
        format!("Transfer-Encoding: identity, chunked\r\n\r\n0\r\n\r\n{hidden}"),
    ] {
        for method in ["GET", "POST"] {
            exchange(gateway.address(), format!("{method} /open HTTP/1.1\r\nHost: a\r\n{framing}")).await;
        }
    }
    gateway.get("/open").ask().await;
    assert!(app.seen().iter().all(|seen| seen.target == "/open"), "{:?}", app.seen());
}
