//! One exchange on an HTTP/1 connection, which goes back to its endpoint once both bodies have ended.

use std::future::poll_fn;
use std::io::ErrorKind;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::header::CONTENT_LENGTH;
use http::{Method, Response, StatusCode};
use hyper::body::{Body as _, Frame, SizeHint};
use tokio::task::JoinSet;

use super::link::{Link, Outgoing, longest_silence};
use super::{Endpoint, UpstreamError};
use crate::body::{Body, BoxError};
use crate::http1::{self, Delimiting, Framing, Parsed, ReadError, Reader, SendError, Wire, Writer};

const LONGEST_HEAD: usize = 256 << 10;
/// A socket takes this much whether or not the application reads.
const SENT_AT_ONCE: usize = 16 << 10;

pub async fn send(
    mut wire: Box<Wire>,
    request: &Outgoing<'_>,
    target: [&str; 2],
    body: Body,
    endpoint: &Arc<Endpoint>,
) -> Result<Response<Body>, UpstreamError> {
    let delimiting = match body.size_hint().exact() {
        Some(0) if !request.headers.contains_key(CONTENT_LENGTH) => Delimiting::Unstated,
        Some(length) => Delimiting::Length(length),
        None => Delimiting::Chunks,
    };
    // An application that never reads such a body would take it for a next request, which nobody has judged.
    let is_last = request.is_alone
        || !matches!(delimiting, Delimiting::Unstated | Delimiting::Length(0))
            && (request.method.is_safe() || request.method == Method::DELETE);
    let mut head = wire.writer.head(request.spelling);
    head.request_line(request.method, target);
    head.field("host", request.host.unwrap_or(&endpoint.authority).as_bytes());
    head.fields(request.headers);
    request.added.iter().for_each(|(name, value)| head.field(name, value));
    if is_last {
        head.field("connection", b"close");
    }
    head.finish(delimiting);

    let (parsed, mut connection) = if matches!(&body, Body::Whole(bytes) if bytes.len() <= SENT_AT_ONCE) {
        wire.writer.send(body, delimiting).await.map_err(|error| UpstreamError::of_exchange(&error))?;
        let reader = &mut wire.reader;
        let parsed = poll_fn(|cx| poll_reply(reader, cx, request.method, true)).await;
        (parsed.map_err(|error| UpstreamError::of_exchange(&error))?, Connection::Whole(wire))
    } else {
        Box::pin(upload(*wire, body, delimiting, request.method, endpoint)).await?
    };
    let Parsed { head, framing, is_persistent, .. } = parsed;
    if head.status() == StatusCode::SWITCHING_PROTOCOLS {
        let Connection::Whole(wire) = connection else {
            return Err(UpstreamError::Broken("it switched protocols in the middle of a request".into()));
        };
        return Ok(head.map(|()| Body::Tunnel(wire)));
    }
    let is_reused = is_persistent && !is_last;
    if let Some(whole) = framing.take_whole(&mut connection.reader().buffer) {
        connection.end(endpoint, is_reused);
        return Ok(head.map(|()| Body::Whole(whole)));
    }
    connection.reader().stall.limit = longest_silence(head.headers(), endpoint);
    let download = Download { connection: Some(connection), framing, endpoint: endpoint.clone(), is_reused };
    Ok(head.map(|()| Body::stream(download)))
}

type Reply = Parsed<Response<()>>;

/// The head of the final reply. Interim ones are passed over.
fn poll_reply(
    reader: &mut Reader,
    cx: &mut Context<'_>,
    method: &Method,
    is_timed: bool,
) -> Poll<Result<Reply, ReadError>> {
    let head = loop {
        match reader.poll_head(cx, LONGEST_HEAD, |buffer, limit| http1::reply(buffer, limit, method)) {
            Poll::Ready(Ok(reply)) if matches!(reply.head.status().as_u16(), 100 | 102..200) => {}
            head => break head,
        }
    };
    if is_timed { Poll::Ready(ready!(reader.stall.watch(cx, head))?) } else { head }
}

/// Sends a body from a task of its own, since the application may reply before it has read it all.
async fn upload(
    Wire { mut reader, mut writer }: Wire,
    body: Body,
    delimiting: Delimiting,
    method: &Method,
    endpoint: &Endpoint,
) -> Result<(Reply, Connection), UpstreamError> {
    let (mut upload, mut sent) = (JoinSet::new(), None);
    upload.spawn(async move { writer.send(body, delimiting).await.map(|()| writer) });
    let reply = poll_fn(|cx| {
        match upload.poll_join_next(cx) {
            Poll::Ready(Some(Ok(Ok(writer)))) => sent = Some(writer),
            Poll::Ready(Some(Ok(Err(error @ SendError::Body(_))))) => {
                return Poll::Ready(Err(UpstreamError::of_exchange(&error)));
            }
            Poll::Ready(Some(Ok(Err(SendError::Io(error))))) if error.kind() == ErrorKind::TimedOut => {
                return Poll::Ready(Err(UpstreamError::TimedOut(endpoint.timeout)));
            }
            // An application that has stopped reading may have said why.
            _ => {}
        }
        // An upload that still moves is not silence, and one that does not has its own limits.
        poll_reply(&mut reader, cx, method, upload.is_empty())
            .map_err(|error| UpstreamError::of_exchange(&error))
    });
    let reply = reply.await?;
    Ok(match sent {
        Some(writer) => (reply, Connection::Whole(Box::new(Wire { reader, writer }))),
        None => (reply, Connection::Uploading(Box::new((reader, upload)))),
    })
}

enum Connection {
    Whole(Box<Wire>),
    /// The task gives the writer back. Dropping it ends the upload.
    Uploading(Box<(Reader, JoinSet<Result<Writer, SendError>>)>),
}

impl Connection {
    fn reader(&mut self) -> &mut Reader {
        match self {
            Self::Whole(wire) => &mut wire.reader,
            Self::Uploading(halves) => &mut halves.0,
        }
    }

    /// The reply has ended.
    fn end(mut self, endpoint: &Arc<Endpoint>, is_reused: bool) {
        self.reader().stall.limit = endpoint.timeout;
        match self {
            Self::Whole(wire) if is_reused => endpoint.keep(Link::Http1(wire)),
            // The next request must not wait behind the rest of the upload.
            Self::Uploading(halves) if is_reused => {
                let ((reader, mut upload), endpoint) = (*halves, endpoint.clone());
                tokio::spawn(async move {
                    if let Ok(Some(Ok(Ok(writer)))) =
                        tokio::time::timeout(endpoint.timeout, upload.join_next()).await
                    {
                        endpoint.keep(Link::Http1(Box::new(Wire { reader, writer })));
                    }
                });
            }
            _ => {}
        }
    }
}

struct Download {
    connection: Option<Connection>,
    framing: Framing,
    endpoint: Arc<Endpoint>,
    is_reused: bool,
}

impl hyper::body::Body for Download {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.get_mut();
        let Some(connection) = &mut this.connection else { return Poll::Ready(None) };
        let data = ready!(connection.reader().poll_body(cx, &mut this.framing))?;
        if let Some(connection) = this.connection.take_if(|_| this.framing == Framing::DONE) {
            connection.end(&this.endpoint, this.is_reused);
        }
        Poll::Ready(data.map(|data| Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        self.framing == Framing::DONE
    }

    fn size_hint(&self) -> SizeHint {
        self.framing.size_hint()
    }
}
