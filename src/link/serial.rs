//! Opens and closes serial ports on another thread, so that they never block the runtime.
//!
//! Either can take many seconds: a USB adapter may hang, and a close waits for unsent bytes.

use std::io;
use std::pin::Pin;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tokio_serial::SerialStream;

use super::stream::Duplex;
use crate::util::parity::Parity;

/// The paths of the ports that are being closed. A port stays locked until its close returns, so
/// opening it again has to wait for that.
static CLOSING: Mutex<Vec<String>> = Mutex::new(Vec::new());
static CLOSED: Condvar = Condvar::new();

pub struct SerialPort {
    path: String,
    /// Always `Some`, until `drop` moves the stream to another thread to close it.
    stream: Option<Box<dyn Duplex>>,
}

impl SerialPort {
    pub async fn open(path: &str, baud: u32, parity: Parity) -> io::Result<Self> {
        Self::open_with(path, move |path| open_stream(path, baud, parity)).await
    }

    async fn open_with(
        path: &str,
        open: impl FnOnce(&str) -> io::Result<Box<dyn Duplex>> + Send + 'static,
    ) -> io::Result<Self> {
        let path = path.to_owned();
        let opening = spawn_blocking(move || {
            drop(CLOSED.wait_while(closing_paths(), |paths| paths.contains(&path)));
            Ok(Self { stream: Some(open(&path)?), path })
        });
        opening.await?
    }

    fn stream(&mut self) -> io::Result<Pin<&mut dyn Duplex>> {
        Ok(Pin::new(self.stream.as_deref_mut().ok_or(io::ErrorKind::NotConnected)?))
    }
}

impl Drop for SerialPort {
    fn drop(&mut self) {
        let Ok(runtime) = Handle::try_current() else { return };
        let (path, stream) = (std::mem::take(&mut self.path), self.stream.take());
        closing_paths().push(path.clone());
        runtime.spawn_blocking(move || {
            drop(stream);
            closing_paths().retain(|other| *other != path);
            CLOSED.notify_all();
        });
    }
}

impl AsyncRead for SerialPort {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        self.stream()?.poll_read(context, buffer)
    }
}

impl AsyncWrite for SerialPort {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.stream()?.poll_write(context, bytes)
    }

    // Flush and shutdown do nothing: `tokio_serial`'s block until the bytes have left the adapter.
    fn poll_flush(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

fn closing_paths() -> MutexGuard<'static, Vec<String>> {
    CLOSING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn open_stream(path: &str, baud: u32, parity: Parity) -> io::Result<Box<dyn Duplex>> {
    #[cfg(target_os = "linux")]
    if super::emulated_serial::is_needed() {
        return Ok(Box::new(super::emulated_serial::open(path, baud, parity)?));
    }
    let settings = tokio_serial::new(path, baud).parity(match parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
    });
    match SerialStream::open(&settings) {
        Ok(stream) => Ok(Box::new(stream)),
        // `tokio_serial` reports a port that another program has locked as `NoDevice`.
        Err(error) if error.kind == tokio_serial::ErrorKind::NoDevice => {
            Err(io::Error::new(io::ErrorKind::ResourceBusy, error.description))
        }
        Err(error) => Err(error.into()),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::time::Duration;

    use super::*;

    /// A port whose drop blocks until the test says so, like one that cannot send its last bytes.
    struct StuckPort(mpsc::Receiver<()>, mpsc::Sender<&'static str>);

    impl Drop for StuckPort {
        fn drop(&mut self) {
            let is_unblocked = self.0.recv_timeout(Duration::from_mins(1)).is_ok();
            self.1.send(if is_unblocked { "closed" } else { "blocked the runtime" }).unwrap();
        }
    }

    impl AsyncRead for StuckPort {
        fn poll_read(
            self: Pin<&mut Self>,
            _: &mut Context,
            _: &mut ReadBuf,
        ) -> Poll<io::Result<()>> {
            Poll::Pending
        }
    }

    #[tokio::test]
    async fn an_adapter_that_hangs_stops_no_other_task_and_is_closed_before_it_opens_again() {
        let ((unblock, unblocked), (event_sender, events)) = (mpsc::channel(), mpsc::channel());
        let stuck = StuckPort(unblocked, event_sender.clone());
        let opening = SerialPort::open_with("hangs", move |_| {
            stuck.0.recv_timeout(Duration::from_mins(1)).map_err(io::Error::other)?;
            Ok(Box::new(tokio::io::join(stuck, tokio::io::sink())))
        });
        let (port, ()) = tokio::join!(biased; opening, async { unblock.send(()).unwrap() });
        drop(port.unwrap());

        let opening = SerialPort::open_with("hangs", move |_| {
            event_sender.send("opened").unwrap();
            Ok(Box::new(tokio::io::empty()))
        });
        let other_port = async {
            SerialPort::open_with("sound", |_| Ok(Box::new(tokio::io::empty()))).await.unwrap();
            unblock.send(()).unwrap();
        };
        tokio::join!(biased; opening, other_port).0.unwrap();
        assert!(events.try_iter().eq(["closed", "opened"]));
    }
}
