//! The way of an answer from the thread that works on it to the connection.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::body::{Body, Bytes, Frame};
use tokio::sync::mpsc;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};

use crate::error::Result;
use crate::index::http::limits;
use crate::index::http::wire::{Fault, Reply};

/// Pieces of an answer that may wait for a slow client.
const WAITING: usize = 2;

/// Short frames are sent together, until they have so many bytes.
const PIECE_BYTES: usize = 1 << 20;

pub(super) struct Sender(mpsc::Sender<Vec<u8>>);

/// A response's body: the work's frames, and a sign of life while there are none.
pub(super) struct Frames {
    /// `None` once the time is up.
    work: Option<mpsc::Receiver<Vec<u8>>>,
    pulse: Interval,
    deadline: Instant,
}

pub(super) fn channel(time_limit: Duration) -> (Sender, Frames) {
    let (sender, receiver) = mpsc::channel(WAITING);
    let now = Instant::now();
    let mut pulse = interval_at(now + limits::PULSE, limits::PULSE);
    pulse.set_missed_tick_behavior(MissedTickBehavior::Delay);
    (Sender(sender), Frames { work: Some(receiver), pulse, deadline: now + time_limit })
}

impl Sender {
    /// Blocks while the client is behind.
    pub(super) fn send(&self, replies: Vec<Reply>) -> Result<()> {
        let mut replies = replies.into_iter();
        while let Some(first) = replies.next() {
            let mut piece = first.encode();
            while piece.len() < PIECE_BYTES
                && let Some(next) = replies.next()
            {
                piece.extend(next.encode());
            }
            self.0.blocking_send(piece).map_err(|_| invalid!("the client has left"))?;
        }
        Ok(())
    }
}

impl Body for Frames {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let late = Instant::now() > self.deadline;
        let frames = match self.work.as_mut().map(|work| work.poll_recv(cx)) {
            None | Some(Poll::Ready(None)) => None,
            Some(_) if late => {
                self.work = None;
                Some(Reply::Failed(Fault::Other("the time limit has passed".into())).encode())
            }
            Some(Poll::Ready(frames)) => {
                self.pulse.reset();
                frames
            }
            Some(Poll::Pending) => {
                ready!(self.pulse.poll_tick(cx));
                Some(Reply::Working.encode())
            }
        };
        Poll::Ready(frames.map(|frames| Ok(Frame::data(frames.into()))))
    }
}
