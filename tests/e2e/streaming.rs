//! Bodies that no rule reads flow while they are still being sent.

use postern_tests::{Gateway, Raw, Site, exchange};
use tokio::net::TcpListener;

use crate::common::{ORDERS, raw_get, status_of};

const ROUTES: &str = "routes:
  - name: guarded
    match: { prefix: / }
    upstream: app
    before: { policy: orders, attributes: { action.do: { header: x-do } } }
";

/// A gateway with a `before` decision, and the socket of its application.
async fn start() -> (Gateway, TcpListener) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let site = Site::new();
    site.env("APP", format!("http://{}", listener.local_addr().unwrap()));
    (site.serve(&format!("{ORDERS}{ROUTES}limits: {{ body: 8B }}\n")), listener)
}

/// Sends a request's head, and returns both ends once the application has it.
async fn open(gateway: &Gateway, listener: &TcpListener, method: &str, headers: &str) -> (Raw, Raw) {
    let mut caller = Raw::connect(gateway.address()).await;
    caller.send(format!("{method} / HTTP/1.1\r\nHost: a\r\nX-Do: permit\r\n{headers}\r\n")).await;
    let mut app = Raw::new(listener.accept().await.unwrap().0);
    app.until("\r\n\r\n").await;
    (caller, app)
}

async fn reload(gateway: &Gateway) {
    gateway.reload_after(|| gateway.site.configure(&format!("{ORDERS}routes: []"))).await.unwrap();
}

#[tokio::test]
async fn both_bodies_flow_before_either_has_ended() {
    let (gateway, listener) = start().await;
    let (mut caller, mut app) = open(&gateway, &listener, "POST", "Transfer-Encoding: chunked\r\n").await;
    caller.send("a\r\nfirst part\r\n").await;
    app.until("first part").await;
    app.send("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nb\r\nfirst reply\r\n").await;
    caller.until("first reply").await;
    caller.send("9\r\nlast part\r\n0\r\n\r\n").await;
    assert!(app.until("0\r\n\r\n").await.contains("last part"));
    app.send("a\r\nlast reply\r\n0\r\n\r\n").await;
    assert!(caller.until("0\r\n\r\n").await.contains("last reply"));
}

#[tokio::test]
async fn an_application_can_refuse_an_upload_before_its_end() {
    let (gateway, listener) = start().await;
    let (mut caller, mut app) = open(&gateway, &listener, "PUT", "Content-Length: 1000000\r\n").await;
    caller.send("the start").await;
    app.send("HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n").await;
    assert_eq!(status_of(&caller.until("\r\n\r\n").await), 413);
    // The half-used connection must not carry another caller's request.
    let (mut next, mut fresh) = open(&gateway, &listener, "GET", "").await;
    fresh.send("HTTP/1.1 204 No Content\r\n\r\n").await;
    assert_eq!(status_of(&next.until("\r\n\r\n").await), 204);
}

#[tokio::test]
async fn bytes_after_a_reply_never_reach_the_next_caller() {
    let (gateway, listener) = start().await;
    let (mut caller, mut app) = open(&gateway, &listener, "GET", "").await;
    app.send(
        "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nokHTTP/1.1 200 OK\r\nContent-Length: 6\r\n\r\nsecret",
    )
    .await;
    caller.until("\r\n\r\nok").await;
    caller.send(raw_get("/", "X-Do: permit\r\n")).await;
    let mut fresh = Raw::new(listener.accept().await.unwrap().0);
    fresh.until("\r\n\r\n").await;
    fresh.send("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nown").await;
    assert!(caller.rest().await.ends_with("\r\n\r\nown"));
}

#[tokio::test]
async fn a_body_that_the_application_may_never_read_is_the_last_on_its_connection() {
    let (gateway, listener) = start().await;
    let hidden = "DELETE /secret HTTP/1.1\r\nHost: a\r\n\r\n";
    let sized = format!("Content-Length: {}\r\n\r\n{hidden}", hidden.len());
    let chunked = format!("Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{hidden}\r\n0\r\n\r\n", hidden.len());
    for (method, body) in
        [("GET", &sized), ("HEAD", &sized), ("OPTIONS", &chunked), ("DELETE", &sized), ("POST", &sized)]
    {
        let mut caller = Raw::connect(gateway.address()).await;
        caller.send(format!("{method} / HTTP/1.1\r\nHost: a\r\nX-Do: permit\r\n{body}")).await;
        let mut app = Raw::new(listener.accept().await.unwrap().0);
        let is_last = app.until("\r\n\r\n").await.to_ascii_lowercase().contains("connection: close");
        assert_eq!(is_last, method != "POST", "{method}");
        app.until(hidden).await;
        app.send("HTTP/1.1 204 No Content\r\n\r\n").await;
        assert_eq!(status_of(&caller.until("\r\n\r\n").await), 204);
        if is_last {
            app.rest().await;
        }
    }
}

#[tokio::test]
async fn continue_is_sent_only_to_a_caller_who_is_permitted() {
    let (gateway, listener) = start().await;
    let expect = "Expect: 100-continue\r\nContent-Length: 4\r\n";
    let (mut caller, mut app) = open(&gateway, &listener, "PUT", expect).await;
    assert_eq!(status_of(&caller.until("\r\n\r\n").await), 100);
    caller.send("ping").await;
    assert_eq!(app.until("ping").await, "ping");

    let mut denied = Raw::connect(gateway.address()).await;
    denied.send(format!("PUT / HTTP/1.1\r\nHost: a\r\nX-Do: deny\r\n{expect}\r\n")).await;
    assert_eq!(status_of(&denied.until("\r\n\r\n").await), 403);
}

#[tokio::test]
async fn server_sent_events_outlive_a_reload() {
    let (gateway, listener) = start().await;
    let (mut caller, mut app) = open(&gateway, &listener, "GET", "").await;
    app.send("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: one\n\n").await;
    caller.until("data: one\n\n").await;
    reload(&gateway).await;
    app.send("data: two\n\n").await;
    caller.until("data: two\n\n").await;
}

const UPGRADE: &str = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: a2V5\r\n";

#[tokio::test]
async fn a_websocket_passes_after_a_permit_and_outlives_a_reload() {
    let (gateway, listener) = start().await;
    let denied = exchange(gateway.address(), raw_get("/", &format!("X-Do: deny\r\n{UPGRADE}"))).await;
    assert_eq!(status_of(&denied), 403);

    let (mut caller, mut app) = open(&gateway, &listener, "GET", UPGRADE).await;
    app.send("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\ngreeting")
        .await;
    let head = caller.until("\r\n\r\n").await.to_lowercase();
    assert!(status_of(&head) == 101 && head.contains("upgrade: websocket"), "{head}");
    caller.until("greeting").await;
    reload(&gateway).await;
    caller.send("a frame").await;
    app.until("a frame").await;
    app.send("its echo").await;
    drop(app);
    assert_eq!(caller.rest().await, "its echo");
}
