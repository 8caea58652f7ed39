//! A connection whose end is reported a little late while its client waits for an answer.
//!
//! A client that has left looks the same as one that has closed only its own half, as `nc -N` does.
//! So the second still gets a quick answer, and long work for the first is dropped.

use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};

use crate::index::http::limits;

pub(super) struct Parting<'a, S> {
    stream: S,
    is_answer_due: &'a AtomicBool,
    /// Runs from when the end was first read.
    grace: Option<Pin<Box<Sleep>>>,
}

impl<'a, S> Parting<'a, S> {
    pub(super) fn new(stream: S, is_answer_due: &'a AtomicBool) -> Self {
        Self { stream, is_answer_due, grace: None }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Parting<'_, S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let room = buffer.remaining();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        if buffer.remaining() == room && self.is_answer_due.load(Ordering::Relaxed) {
            let grace = self.grace.get_or_insert_with(|| Box::pin(sleep(limits::PARTING_TIME)));
            ready!(grace.as_mut().poll(cx));
        }
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Parting<'_, S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
